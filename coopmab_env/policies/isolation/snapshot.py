"""Noticing and undoing what a trial does to a user's objects, which a copy may still share."""

import collections
import types
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.policies.isolation.reach import globals_named, reachable, users_own

_ABSENT = object()


class _Watched(NamedTuple):
    path: str
    read: Callable[[], Any]
    write: Callable[[Any], None]


class Snapshot:
    """The attributes, containers, arrays, closures, class attributes and globals of a policy."""

    def __init__(self, policy: object) -> None:
        found = reachable(policy, into_libraries=False)
        self._kept = [(each, each.read()) for path, held in found for each in _watched(path, held)]

    def changes(self) -> list[str]:
        """Return the paths of whatever is no longer as it was."""
        return [
            each.path + name for each, then in self._kept for name in _changed(then, each.read())
        ]

    def restore(self) -> None:
        """Undo the changes."""
        for each, then in self._kept:
            if _changed(then, each.read()):
                each.write(then)


def _watched(path: str, held: Any) -> Iterator[_Watched]:
    if isinstance(held, dict | list | set | collections.deque):
        yield _Watched(path, lambda: _entries(held), lambda then: _refill(held, then))
    elif isinstance(held, np.ndarray):
        if held.flags.writeable and held.nbytes <= 2**24 and not held.dtype.hasobject:
            yield _Watched(path, held.copy, lambda then: np.copyto(held, then))
    elif isinstance(held, types.FunctionType):
        for name, cell in zip(held.__code__.co_freevars, held.__closure__ or (), strict=True):
            yield _attributes(f"{path}.{name}", cell, lambda: ["cell_contents"])
        if users_own(held.__module__):
            yield from _watched(path, vars(held))
            yield _variables(path, held.__globals__, globals_named(held.__code__)[0])
    elif isinstance(held, types.ModuleType):
        if users_own(held.__name__):
            yield _variables(path, vars(held), [name for name in vars(held) if name[0] != "_"])
    elif isinstance(held, type):
        if users_own(held.__module__):
            yield _attributes(path, held, lambda: [k for k in vars(held) if k[:2] != "__"], vars)
    elif users_own(type(held).__module__) or isinstance(held, types.SimpleNamespace):
        slots = list(getattr(type(held), "__slots__", ()))
        yield _attributes(path, held, lambda: [*getattr(held, "__dict__", ()), *slots])


def _attributes(path: str, held: Any, names: Callable[[], list[str]], view: Any = None) -> _Watched:
    def value(name: str) -> Any:
        try:
            return view(held)[name] if view else getattr(held, name)
        except (AttributeError, ValueError):  # an empty slot or cell
            return _ABSENT

    def write(then: dict[str, Any]) -> None:
        base: Any = type if isinstance(held, type) else object
        for name in {*names(), *then}:
            if then.get(name, _ABSENT) is not _ABSENT:
                if value(name) is not then[name]:
                    base.__setattr__(held, name, then[name])
            elif value(name) is not _ABSENT:
                base.__delattr__(held, name)

    return _Watched(path, lambda: {name: value(name) for name in names()}, write)


def _variables(path: str, space: dict[str, Any], names: list[str]) -> _Watched:
    def write(then: dict[str, Any]) -> None:
        for name in names:
            space.pop(name, None)
        space.update(then)

    return _Watched(path, lambda: {name: space[name] for name in names if name in space}, write)


def _entries(held: Any) -> Any:
    return dict(held) if isinstance(held, dict) else list(held)


def _refill(held: Any, then: Any) -> None:
    held.clear()
    if isinstance(held, dict):
        for key, value in then.items():
            held[key] = value
    elif isinstance(held, set):
        held.update(then)
    else:
        held.extend(then)


def _changed(then: Any, now: Any) -> list[str]:
    """Compare two readings. Numbers and text count by value, and all else by identity."""
    if isinstance(then, np.ndarray):
        return [""] * (then.tobytes() != now.tobytes())
    if isinstance(then, list):
        return [""] * (len(then) != len(now) or not all(map(_same, then, now)))
    keys = {**then, **now}
    return [f".{key}" for key in keys if not _same(then.get(key, _ABSENT), now.get(key, _ABSENT))]


def _same(first: Any, second: Any) -> bool:
    plain = type(first) is type(second) and isinstance(first, str | int | float | np.generic)
    return first is second or (plain and bool(first == second))
