"""Noticing and undoing what a trial does to a user's objects, which a copy may still share.

Each kind of object is read as a dict of its contents, and can be written back from one.
"""

import collections
import contextlib
import functools
import pickle
import types
import warnings
from collections.abc import Iterator, Sized
from typing import Any, TypeAlias

import numpy as np

from coopmab_env.policies.isolation.reach import globals_named, reachable, users_own

Contents: TypeAlias = dict[Any, Any]
_LARGEST_ARRAY = 2**24  # bytes


class Snapshot:
    """The attributes, containers, arrays, closures, class attributes and globals of a policy."""

    def __init__(self, policy: object) -> None:
        self._kept = [
            (path, store, store.read())
            for path, held in reachable(policy, into_libraries=False)
            for store in _stores_of(held)
        ]

    def changes(self) -> list[str]:
        """Return the paths of whatever is no longer as it was."""
        return [
            f"{path}.{key}" if isinstance(key, str) else path
            for path, store, then in self._kept
            for key in _changed_keys(then, store.read())
        ]

    def restore(self) -> None:
        """Undo the changes."""
        for _, store, then in self._kept:
            if _changed_keys(then, store.read()):
                store.write(then)


def opaque_states(policy: object) -> dict[str, bytes | None]:
    """Return the pickles of what a `Snapshot` cannot look into, such as counters and frames.

    None stands for an iterator that cannot be pickled, whose state is unknown.
    """
    return {
        path: _pickled(held)
        for path, held in reachable(policy, into_libraries=False)
        if not _is_transparent(held) and not any(_stores_of(held))
    }


def _is_transparent(held: Any) -> bool:
    """Whether all its state lies in parts that are reached by themselves."""
    fixed = tuple, frozenset, type, types.ModuleType, types.MethodType, functools.partial
    return isinstance(held, fixed) or type(held).__module__.startswith("coopmab_")


def _pickled(held: Any) -> bytes | None:
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        return pickle.dumps(held)
    if isinstance(held, Iterator):
        return None
    parts = getattr(held, "__dict__", {}).values()  # such as a queue, which holds a lock
    return repr([len(part) for part in parts if isinstance(part, Sized)]).encode()


class _Store:
    """Something that holds state. This base class serves a dict, or some of its keys."""

    def __init__(self, held: Any, keys: list[str] | None = None) -> None:
        self.held, self.keys = held, keys

    def read(self) -> Contents:
        keys = list(self.held) if self.keys is None else self.keys
        return {key: self.held[key] for key in keys if key in self.held}

    def write(self, then: Contents) -> None:
        for key in self.read():
            del self.held[key]
        for key, value in then.items():
            self.held[key] = value


class _Collection(_Store):
    def read(self) -> Contents:
        return dict(enumerate(self.held))

    def write(self, then: Contents) -> None:
        self.held.clear()
        add_all = self.held.update if isinstance(self.held, set) else self.held.extend
        add_all(then.values())


class _Array(_Store):
    def read(self) -> Contents:
        return {0: self.held.tobytes()}

    def write(self, then: Contents) -> None:
        self.held[...] = np.frombuffer(then[0], self.held.dtype).reshape(self.held.shape)


class _Attributes(_Store):
    """Those of a class, or those of an object with its slots."""

    def read(self) -> Contents:
        contents = dict(getattr(self.held, "__dict__", {}))
        if isinstance(self.held, type):
            return {name: value for name, value in contents.items() if not name.startswith("__")}
        for name in getattr(type(self.held), "__slots__", ()):
            with contextlib.suppress(AttributeError):
                contents[name] = getattr(self.held, name)
        return contents

    def write(self, then: Contents) -> None:
        base: Any = type if isinstance(self.held, type) else object  # which is never frozen
        for name in _changed_keys(then, self.read()):
            if name in then:
                base.__setattr__(self.held, name, then[name])
            else:
                base.__delattr__(self.held, name)


class _Closure(_Store):
    def read(self) -> Contents:
        contents = {}
        for name, cell in self._cells().items():
            with contextlib.suppress(ValueError):  # it is not bound yet
                contents[name] = cell.cell_contents
        return contents

    def write(self, then: Contents) -> None:
        for name, value in then.items():
            self._cells()[name].cell_contents = value

    def _cells(self) -> dict[str, types.CellType]:
        return dict(zip(self.held.__code__.co_freevars, self.held.__closure__ or (), strict=True))


def _stores_of(held: Any) -> Iterator[_Store]:
    if isinstance(held, dict):
        yield _Store(held)
    elif isinstance(held, list | set | collections.deque):
        yield _Collection(held)
    elif isinstance(held, np.ndarray):
        if held.flags.writeable and held.nbytes <= _LARGEST_ARRAY and not held.dtype.hasobject:
            yield _Array(held)
    elif isinstance(held, types.FunctionType):
        yield _Closure(held)
        if users_own(held.__module__):
            yield _Store(vars(held))
            yield _Store(held.__globals__, globals_named(held.__code__)[0])
    elif isinstance(held, types.ModuleType):
        if users_own(held.__name__):
            yield _Store(vars(held), [name for name in vars(held) if not name.startswith("_")])
    elif isinstance(held, type):
        if users_own(held.__module__):
            yield _Attributes(held)
    elif users_own(type(held).__module__) or isinstance(held, types.SimpleNamespace):
        yield _Attributes(held)


def _changed_keys(then: Contents, now: Contents) -> list[Any]:
    def is_kept(key: Any) -> bool:
        return key in then and key in now and _same(then[key], now[key])

    return [key for key in {**then, **now} if not is_kept(key)]


def _same(first: Any, second: Any) -> bool:
    """Numbers and text count by value, and all else by identity."""
    if first is second:
        return True
    is_plain = isinstance(first, str | bytes | int | float | np.generic)
    return is_plain and type(first) is type(second) and bool(first == second)
