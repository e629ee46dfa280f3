"""Copies of an agent: as objects for this process, and as bytes for others.

Only copies ever play. So a user's object stays as it was, and no block, seat or team can learn from
another through it.
"""

import contextlib
import copy
import io
import pickle
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator
from typing import Any

from coopmab_env.policies.generators import fingerprint, is_generator, reseed

_INSTALLED = (sys.prefix, sys.base_prefix, *sysconfig.get_paths().values())
_PICKLING = threading.RLock()  # cloudpickle has one list of loose files for all threads


class Original:
    """An agent as it is now, with its closures, from which any number of copies can be made."""

    def __init__(self, agent: object) -> None:
        self._agent = agent
        self._met: dict[int, Any] = {}  # the classes, functions and generators within it, by id
        self._pickle: bytes | None = None
        with contextlib.suppress(Exception), _loose_files_by_value() as cloudpickle:
            writer = cloudpickle.Pickler(contents := io.BytesIO())
            writer.persistent_id = self._key_if_shared
            writer.dump(agent)
            self._pickle = contents.getvalue()

    def copy(self, seed: int) -> tuple[Any, dict[str, Any]]:
        """Return a copy and its own generators, which are seeded from `seed` and their states."""
        try:
            agent, parts = (
                self._deep_copy() if self._pickle is None else self._unpickled(self._pickle)
            )
        except Exception as error:  # whatever a user's object raises
            raise ValueError(
                f"it cannot be copied ({error}), and only copies play. Open such a resource in "
                "reset, or leave it out in __getstate__"
            ) from error
        found = enumerate(filter(is_generator, parts))
        generators = {f"{place} {fingerprint(each)}": each for place, each in found}
        reseed(generators, seed)
        return agent, generators

    def shared_generators(self) -> dict[str, Any]:
        """Return the generators that all copies share, as attributes of a class or a module."""
        namespaces: dict[int, tuple[str, Any]] = {}
        for held in self._met.values():
            classes = held.__mro__ if isinstance(held, type) else ()
            for each in [held, *(method for kind in classes for method in vars(kind).values())]:
                if isinstance(each, types.FunctionType):
                    namespaces[id(each.__globals__)] = each.__module__, each.__globals__
            namespaces |= {id(kind): (kind.__name__, vars(kind)) for kind in classes}
        return {
            f"{owner}.{name}": value
            for owner, namespace in namespaces.values()
            for name, value in list(namespace.items())
            if is_generator(value) and id(value) not in self._met
        }

    def _key_if_shared(self, held: Any) -> int | None:
        """Unpickling a class would edit it, and JAX's arrays and compiled code cannot change."""
        is_shared = isinstance(held, type) or type(held).__module__.startswith("jaxlib")
        if is_shared or isinstance(held, types.FunctionType) or is_generator(held):
            self._met[id(held)] = held
        return id(held) if is_shared else None

    def _unpickled(self, contents: bytes) -> tuple[Any, list[Any]]:
        reader = _Reader(io.BytesIO(contents))
        reader.shared = self._met
        return reader.load(), list(reader.memo.copy().values())

    def _deep_copy(self) -> tuple[Any, list[Any]]:
        """Some PyTorch modules cannot be pickled, such as those with `weight_norm`."""
        memo: dict[int, Any] = {}
        return copy.deepcopy(self._agent, memo), list(memo.values())


class _Reader(pickle.Unpickler):
    shared: dict[int, Any]
    memo: Any

    def persistent_load(self, key: int) -> Any:
        return self.shared[key]


def packed(policy: object) -> bytes:
    """Pickle a policy with the code of the user's own loose files, which workers cannot import."""
    try:
        with _loose_files_by_value() as cloudpickle:
            contents: bytes = cloudpickle.dumps(policy)
    except Exception as error:  # whatever a user's object raises
        raise ValueError(
            f"the policy cannot be sent to other processes ({error}); leave out the executor"
        ) from error
    return contents


def is_installed(file: str) -> bool:
    """Whether a module's file belongs to Python or to an installed package."""
    return file.startswith(_INSTALLED)


@contextlib.contextmanager
def _loose_files_by_value() -> Iterator[Any]:
    import cloudpickle

    with _PICKLING:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [(name, module) for name, module in list(sys.modules.items()) if "." not in name]
        loose = [each for name, each in modules if name not in already and _is_loose(name, each)]
        try:
            for module in loose:
                cloudpickle.register_pickle_by_value(module)
            yield cloudpickle
        finally:
            for module in loose:
                cloudpickle.unregister_pickle_by_value(module)


def _is_loose(name: str, module: object) -> bool:
    """Whether a module is a single file of the user's own."""
    names = getattr(module, "__dict__", {})
    if not isinstance(file := names.get("__file__"), str) or "__path__" in names:
        return False
    is_users = name.startswith("coopmab_user_") or not is_installed(file)
    return is_users and names.get("__name__") == name and file.endswith(".py")
