"""The array libraries, and stand-ins for them, as several test modules use them."""

import dataclasses
from typing import Any

import array_api_compat.numpy
import numpy as np
import pytest

from coopmab_env.game.tensors.backends import Backend, Sampler
from coopmab_env.game.tensors.game import TensorGame
from coopmab_env.integrations.adapters import _ScoringAdapter

LIBRARIES = [
    pytest.param("jax", marks=pytest.mark.jax),
    pytest.param("torch", marks=pytest.mark.trainers),
]


def key_of(backend, seed, device=None):
    if backend == "numpy":
        return seed
    if backend == "jax":
        import jax

        return jax.random.key(seed)
    import torch

    return torch.Generator(device or "cpu").manual_seed(seed)


class NumpyBackend(Backend):
    """Lets the default tests play the tensor game's rules, without JAX or PyTorch."""

    xp = array_api_compat.numpy

    def detached(self, tensor):
        return tensor

    def sampler(self, key, *_):
        rng = np.random.default_rng(key)
        return Sampler(rng.random, rng.standard_normal)


def on_any(backend, scenario, **arguments):
    library = NumpyBackend("numpy", None) if backend == "numpy" else Backend.of(backend, None)
    return TensorGame(scenario, library, arguments.get("signal", "sample"))


@dataclasses.dataclass
class NumpyPolicy(_ScoringAdapter):
    """The adapters' shared work, without their libraries."""

    function: Any

    def _call(self, inputs, state):
        return self.function(*inputs, *state)


def constant(scores):
    return lambda rows: np.broadcast_to(scores, (len(rows), *np.shape(scores))) * 1.0
