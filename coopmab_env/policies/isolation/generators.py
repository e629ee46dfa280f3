"""The random generators that a policy draws from, and seeding them anew for each block.

A policy that ignores the seed given to `reset` would otherwise repeat its draws in every copy.
"""

import contextlib
import hashlib
import pickle
import random
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from coopmab_env.policies.isolation.reach import reachable

GLOBAL_TORCH = threading.RLock()  # held while a model samples from PyTorch's one global generator


def generators_of(policy: object) -> dict[str, Any]:
    """Return the global generators of Python, NumPy and PyTorch, and a policy's own, by path."""
    found: dict[str, Any] = {"python": random, "numpy": np.random}
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    if torch := sys.modules.get("torch"):
        found["torch"], kinds = torch.default_generator, (*kinds, torch.Generator)
    for path, held in reachable(policy):
        if isinstance(held, kinds) and not isinstance(held, random.SystemRandom):
            found[path] = held
    return found


def fingerprints(generators: Mapping[str, Any]) -> dict[str, bytes]:
    """Return a digest of each generator's state."""
    digests = {}
    for path, generator in generators.items():
        state = _state(generator)
        contents = pickle.dumps(state.numpy() if hasattr(state, "numpy") else state)
        digests[path] = hashlib.sha256(contents).digest()
    return digests


def reseed(generators: Mapping[str, Any], seed: int, salts: Mapping[str, bytes]) -> None:
    """Seed each generator from `seed`, its path, and the fingerprint that its owner gave it."""
    for path, generator in generators.items():
        salt = salts.get(path, b"") if path.startswith(".") else b""
        digest = hashlib.sha256(f"{seed}{path}".encode() + salt).digest()
        number = int.from_bytes(digest[:8]) >> 1
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(number).state
        elif hasattr(generator, "manual_seed"):
            with GLOBAL_TORCH:
                generator.manual_seed(number)
        else:
            generator.seed(number if hasattr(generator, "getstate") else divmod(number, 2**32))


@contextlib.contextmanager
def left_as_they_were(generators: Mapping[str, Any]) -> Iterator[None]:
    """Restore the generators afterwards, so that an evaluation does not disturb a training run."""
    states = [(generator, _state(generator)) for generator in generators.values()]
    try:
        yield
    finally:
        for generator, state in states:
            if isinstance(generator, np.random.Generator):
                generator.bit_generator.state = state
            else:
                (getattr(generator, "set_state", None) or generator.setstate)(state)


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return (getattr(generator, "get_state", None) or generator.getstate)()
