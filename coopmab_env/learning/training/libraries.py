"""JAX, imported when it is first used, so that the methods can be listed without it."""

import importlib
from typing import Any


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)


jax: Any = _Deferred("jax")
jnp: Any = _Deferred("jax.numpy")
