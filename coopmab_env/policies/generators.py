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
from typing import Any, TypeAlias

import numpy as np

Generators: TypeAlias = Mapping[str, Any]  # by a name that is the same in every process

GLOBAL_DRAWS = threading.RLock()  # held by whoever draws from generators that all threads share


def is_generator(held: object) -> bool:
    """Whether this is a generator of Python, NumPy or PyTorch that can be seeded."""
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    if torch := sys.modules.get("torch"):
        kinds = (*kinds, torch.Generator)
    return issubclass(type(held), kinds) and not isinstance(held, random.SystemRandom)


def torch_generators() -> dict[str, Any]:
    """Return PyTorch's global generators: that of the CPU, and that of each GPU in use."""
    if not (torch := sys.modules.get("torch")):
        return {}
    of_gpus = {f"cuda:{index}": each for index, each in enumerate(torch.cuda.default_generators)}
    return {"torch": torch.default_generator, **of_gpus}


def global_generators() -> dict[str, Any]:
    """Return those of Python, NumPy and PyTorch."""
    return {"python": random, "numpy": np.random, **torch_generators()}


def fingerprint(generator: Any) -> str:
    """Return a digest of a generator's state."""
    state = _state(generator)
    return hashlib.sha256(
        pickle.dumps(state.numpy() if hasattr(state, "numpy") else state)
    ).hexdigest()


def fingerprints(generators: Generators) -> list[str]:
    """Return digests that change whenever one of the generators is drawn from."""
    return [fingerprint(generator) for generator in generators.values()]


def reseed(generators: Generators, seed: int) -> None:
    """Seed each generator from `seed` and its name."""
    for name, generator in generators.items():
        number = int.from_bytes(hashlib.sha256(f"{seed}{name}".encode()).digest()[:8]) >> 1
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(number).state
        elif hasattr(generator, "manual_seed"):
            with GLOBAL_DRAWS:
                generator.manual_seed(number)
        elif hasattr(generator, "getstate"):
            generator.seed(number)
        else:  # NumPy's older kind takes 32 bits at a time
            generator.seed(divmod(number, 2**32))


@contextlib.contextmanager
def left_as_they_were(generators: Generators) -> Iterator[None]:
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
