"""What a policy holds: its attributes, closures and the globals that its code names."""

import collections
import contextlib
import dis
import functools
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_MOST_OBJECTS = 20_000
_HEAP_TYPE = 1 << 9  # the flag of a class that is not built into Python
_PLAIN = (str, bytes, int, float, complex, type(None), np.generic)
# Their code holds no state of a user's, and their objects lead everywhere.
_LIBRARIES = sys.stdlib_module_names | {
    *("coopmab_agents", "coopmab_env", "jax", "jaxlib"),
    *("gymnasium", "matplotlib", "networkx", "numba", "numpy", "pandas"),
    *("pettingzoo", "scipy", "stable_baselines3", "tensordict", "torch", "torchrl"),
}


def reachable(policy: object, into_libraries: bool = True) -> Iterator[tuple[str, Any]]:
    """Yield the objects within reach of a policy, nearest first, each with a path that names it.

    A copy of the policy gives the same paths. The search is bounded, so it may miss what is deep.
    """
    seen, waiting = {id(policy): policy}, collections.deque([("", policy)])
    while waiting:
        path, held = waiting.popleft()
        yield path, held
        for name, part in _parts(held) if into_libraries or _is_open(held) else ():
            if not isinstance(part, _PLAIN) and id(part) not in seen and len(seen) < _MOST_OBJECTS:
                seen[id(part)] = part
                waiting.append((f"{path}.{name}", part))


def _is_open(held: object) -> bool:
    """Whether an object is a user's, a plain container or function, or one of our own policies."""
    module = module_of(type(held))
    ours = ("coopmab_agents", "coopmab_env.policies", "coopmab_env.integrations")
    plain = ("builtins", "collections", "functools", "types")
    return isinstance(held, type) or users_own(module) or module in plain or module.startswith(ours)


def _parts(held: Any) -> Iterator[tuple[object, Any]]:
    if isinstance(held, dict):
        named = ((k if isinstance(k, str) else i, v) for i, (k, v) in enumerate(list(held.items())))
        yield from named
    elif isinstance(held, list | tuple | collections.deque):
        yield from zip(range(_MOST_OBJECTS), held, strict=False)
    elif isinstance(held, functools.partial):
        yield from enumerate([held.func, held.args, held.keywords])
    elif isinstance(held, types.MethodType | types.BuiltinMethodType | staticmethod | classmethod):
        yield from ((name, getattr(held, name, None)) for name in ("__self__", "__func__"))
    elif isinstance(held, types.FunctionType):
        yield from _named_by(held)
    elif isinstance(held, type):
        if users_own(module_of(held)):
            yield from ((k, v) for k, v in sorted(vars(held).items()) if not k.startswith("_abc"))
            yield "bases", held.__bases__
    elif not isinstance(held, types.ModuleType | np.ndarray):
        yield from list(getattr(held, "__dict__", {}).items())
        slots = getattr(type(held), "__slots__", ())
        yield from ((name, getattr(held, name, None)) for name in slots if name != "__weakref__")
        yield "class", type(held)


def _named_by(function: types.FunctionType) -> Iterator[tuple[object, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it is not bound yet
            yield name, cell.cell_contents
    if not users_own(module_of(function)):
        return
    yield "defaults", [function.__defaults__, function.__kwdefaults__]
    yield from list(vars(function).items())
    names, attributes = globals_named(function.__code__)
    for name in names:
        yield name, (value := function.__globals__.get(name))
        if isinstance(value, types.ModuleType) and users_own(value.__name__):
            yield from ((f"{name}.{inner}", vars(value).get(inner)) for inner in attributes)


@functools.lru_cache(maxsize=4096)
def globals_named(code: types.CodeType) -> tuple[list[str], list[str]]:
    """Return the globals that some code uses, and all the names in it.

    `co_names` alone would take `self.agent` for a global `agent`, and so for a shared one.
    """
    loaded = [each.argval for each in dis.get_instructions(code) if "_GLOBAL" in each.opname]
    names = list(code.co_names)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            inner_loaded, inner_names = globals_named(inner)
            loaded, names = loaded + inner_loaded, names + inner_names
    return loaded, names


def module_of(held: Any) -> str:
    """Return the module whose code a class or a function is, whatever name it has taken.

    It is empty for code that was run by `exec`.
    """
    if isinstance(held, types.FunctionType):
        name = held.__globals__.get("__name__") or ""
        return name if getattr(sys.modules.get(name), "__dict__", None) is held.__globals__ else ""
    name = getattr(held, "__module__", None) or "builtins"
    is_made_in_python = isinstance(held, type) and bool(held.__flags__ & _HEAP_TYPE)
    return "" if name == "builtins" and is_made_in_python else name


def users_own(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in _LIBRARIES
