"""Changing a scenario's arms by a short text or a number, as commands and sweeps do."""

import os
import re
from typing import Any

from coopmab_env.basics.files import as_path
from coopmab_env.game.arms.defaults import are_default
from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.arms.families import ArmFamily
from coopmab_env.game.arms.settings import arms_from_settings, arms_to_settings

_LIKE_A_FILE = re.compile(r".*\.(csv|tsv|txt|dat|xlsx?|gz)(:|$)", re.IGNORECASE)


def changed_arms(
    base: ArmFamily,
    text: str | None = None,
    sigma: float | None = None,
    shuffle: bool | None = None,
) -> ArmFamily:
    """Apply `--arms`, `--sigma` and `--shuffle`. Within one family, the rest stays as in `base`."""
    if text is not None and (source := _file_and_columns(text)):
        shuffle = getattr(base, "shuffle", None) if shuffle is None else shuffle
        return Empirical.from_file(**source, shuffle=shuffle, sigma=sigma)
    settings = arms_to_settings(base)
    if text is not None:
        family, _, values = text.rpartition(":")
        if family and family.casefold() != settings["family"]:
            settings = {"family": family}
        elif isinstance(base, Empirical):
            raise ValueError(
                f"these arms come from data; name another family, as in gaussian:{text}"
            )
        settings = {key: value for key, value in settings.items() if key not in ("means", "n_arms")}
        settings |= _count_or_means(values, text)
        if "means" in settings:
            settings.pop("prior", None)
            if "sigma" in settings and sigma is None and are_default(base):
                raise ValueError(
                    f"the means {text} need a sigma to go with them, as in --sigma 1. The default "
                    f"arms have a sigma of {base.sigma:g}"
                )
    if sigma is not None:
        settings["sigma"] = sigma
    if shuffle is not None:
        settings["shuffle"] = shuffle
    return arms_from_settings(settings)


def _file_and_columns(text: str) -> dict[str, Any] | None:
    """Read FILE, FILE:A,B,C or FILE:ARM:REWARD. The file's own name may hold colons."""
    if text.strip().isdecimal():
        return None
    ends = [len(text), *(colon.start() for colon in re.finditer(":", text))]
    found = [end for end in ends if os.path.isfile(as_path(text[:end]))]  # noqa: PTH113
    if not found and (named := _LIKE_A_FILE.match(text)):
        raise FileNotFoundError(f"there is no file {named[0].removesuffix(':')}")
    if not found or found[0] == len(text):
        return {"path": text} if found else None
    path, columns = text[: found[0]], text[found[0] + 1 :].split(":")
    if len(columns) > 2 or not all(columns):
        raise ValueError(
            f"cannot read --arms {text!r}; write FILE:A,B,C or a log as FILE:ARM:REWARD"
        )
    if len(columns) == 1:
        return {"path": path, "columns": [name.strip() for name in columns[0].split(",")]}
    return {"path": path, "arm": columns[0], "reward": columns[1]}


def _count_or_means(values: str, text: str) -> dict[str, Any]:
    if "." not in values and re.search(r"\d,\d", values) and re.search(r"\d,?[\s;]+-?\d", values):
        raise ValueError(
            f"--arms {text!r} could hold decimal commas. Write decimals with a point, as in "
            "0.9,0.5; or whole numbers without spaces"
        )
    if values.strip().isdecimal():
        return {"n_arms": int(values)}
    try:
        return {"means": [float(word) for word in values.strip("[], ").split(",")]}
    except ValueError:
        raise ValueError(
            f"cannot read --arms {text!r}; write a count (5), means (1,0.8,0.5), or either "
            "after a family (bernoulli:0.9,0.5). There is no file of that name either"
        ) from None
