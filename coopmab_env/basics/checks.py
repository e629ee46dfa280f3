"""Checks on single values, with errors that say what was given and what would be right."""

import difflib
import importlib.util
import inspect
import math
import numbers
import reprlib
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from coopmab_env.basics.limits import MAX_MAGNITUDE


def whole(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int in [low, high]. A float such as 1e3 counts if it is whole."""
    value = _unwrapped(value)
    number = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(number, numbers.Integral) and not isinstance(number, bool):
        checked = int(number)
        if checked >= low and (high is None or checked <= high):
            return checked
    wanted = f"of {low:,} or more" if high is None else f"from {low:,} to {high:,}"
    raise ValueError(f"{name} must be a whole number {wanted}, got {_shown(value)}")


def real(
    name: str, value: object, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE
) -> float:
    """Return `value` as a finite float in [low, high]."""
    value = _unwrapped(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if math.isfinite(value) and low <= float(value) <= high:
            return float(value)
        value = float(value)
    wanted = f"from {low:g} to {high:g}"
    raise ValueError(f"{name} must be a finite number {wanted}, got {_shown(value)}")


def flag(name: str, value: object) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def choice(what: str, value: object, options: Iterable[str]) -> str:
    """Return the option that `value` names, ignoring letter case and '-' against '_'."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    for option in options:
        if _fold(option) == _fold(str(value)):
            return option
    raise ValueError(f"unknown {what} {value!r}. {suggestion(str(value), options)}")


def by_name(
    what: str, pairs: Iterable[tuple[str, Any]], options: Iterable[str] | None = None
) -> dict[str, Any]:
    """Return values under the options that their keys name. Each may be named only once."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        name = key if options is None else choice(what, key, options)
        if name in values:
            raise ValueError(
                f"{name} is given twice, as {_shown(values[name])} and as {_shown(value)}; keep one"
            )
        values[name] = value
    return values


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return a sentence with the option nearest to `word`, if any is near, and all the options."""
    by_fold = {_fold(option): option for option in options}
    nearest = difflib.get_close_matches(_fold(word), by_fold, n=1)
    guess = f"Did you mean {by_fold[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {listing(by_fold.values(), most=30)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and count those past the first `most`."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def required(module: str, by_what: str, extra: str) -> None:
    """Say in one line what to install, if a module is missing."""
    if not importlib.util.find_spec(module):
        raise ModuleNotFoundError(
            f"{by_what} needs {module}; in the project's folder, run: pip install '.[{extra}]'"
        )


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    package = str(Path(__file__).parents[1])
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith((package, "<string>")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _unwrapped(value: Any) -> Any:
    """Return the number in an array or tensor of no dimensions."""
    return value.item() if getattr(value, "shape", None) == () else value


def _shown(value: object) -> str:
    return ("the text " if isinstance(value, str) else "") + reprlib.repr(value)


def _fold(word: str) -> str:
    return word.strip().casefold().replace("_", "-").replace(" ", "-")
