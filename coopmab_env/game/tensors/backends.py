"""What the array API leaves to each library: its random numbers, and where its tensors live."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.checks import choice, required


class Sampler(NamedTuple):
    """Each call gives fresh float32 draws of a shape."""

    uniform: Callable[[tuple[int, ...]], Any]
    normal: Callable[[tuple[int, ...]], Any]


class Backend(NamedTuple):
    """A library's name, and the device of its tensors. JAX places them by itself."""

    name: str
    device: Any

    @classmethod
    def of(cls, name: str, device: Any) -> "Backend":
        """Return a backend that is installed."""
        name = choice("backend", name, ["jax", "torch"])
        required(name, "this tensor game", "jax" if name == "jax" else "train")
        if name == "jax" and device is not None:
            raise ValueError("device= is for PyTorch; with JAX, use jax.default_device")
        return cls(name, device)

    @property
    def xp(self) -> Any:
        """The library's array API."""
        if self.name == "jax":
            import jax.numpy

            return jax.numpy
        import array_api_compat.torch

        return array_api_compat.torch

    def constant(self, values: Any) -> Any:
        """Return NumPy's values as a tensor, with any floats in float32."""
        array = np.array(values)
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        if self.name == "jax":
            import jax

            with jax.ensure_compile_time_eval():  # in case the game is made inside jit
                return self.xp.asarray(array)
        return self.xp.asarray(array, device=self.device)

    def zeros(self, *shape: int, dtype: Any = None) -> Any:
        """Return zeros, in float32 by default."""
        return self.xp.zeros(shape, dtype=dtype or self.xp.float32, device=self.device)

    def detached(self, tensor: Any) -> Any:
        """Return the same values, through which no gradient flows."""
        if self.name == "jax":
            import jax

            return jax.lax.stop_gradient(tensor)
        return tensor.detach()

    def sampler(self, key: Any, steps: Any = None) -> Sampler:
        """Return the draws of a JAX key, or of a `torch.Generator`.

        With the games' `steps`, a JAX key gives other draws than at a reset or in another round.
        """
        if self.name == "jax":
            from jax import random

            if steps is not None:
                key = random.fold_in(random.fold_in(key, 2**29), steps.sum())
            keys = (random.fold_in(key, count) for count in itertools.count(2**30))
            return Sampler(
                lambda shape: random.uniform(next(keys), shape, np.float32),
                lambda shape: random.normal(next(keys), shape, np.float32),
            )
        import torch

        if key is not None and not isinstance(key, torch.Generator):
            raise ValueError(f"key must be a torch.Generator, or None for the global one: {key!r}")
        how = {"generator": key, "device": self.device, "dtype": torch.float32}
        return Sampler(
            lambda shape: torch.rand(shape, **how), lambda shape: torch.randn(shape, **how)
        )
