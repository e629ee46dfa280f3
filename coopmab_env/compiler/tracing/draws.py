"""A compiled formula's own random draws, on symbols and on arrays alike."""

from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.tracing.functions import box_muller
from coopmab_env.compiler.tracing.symbols import (
    Symbol,
)
from coopmab_env.game.problem.rules import Rules


class HashedDraws:
    """Stands in for a `Seat`'s generator, and gives NumPy the draws of a `ChoosingSeat`."""

    def __init__(self, keys: Array, rules: Rules) -> None:
        self._keys, self._rules = keys[:, None, None], rules

    def begin(self, step: int) -> None:
        """Start a round."""
        n_agents = self._rules.n_agents
        self._turn = np.arange(step * n_agents, (step + 1) * n_agents, dtype=np.uint64)[:, None]
        self._count = 0

    def random(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return fraction(self._bits(shape), 40)

    def standard_normal(self, shape: tuple[int, ...], dtype: Any) -> Any:
        bits = self._bits(shape)
        return box_muller(fraction(bits, 40), fraction(bits, 8))

    def _bits(self, shape: tuple[int, ...]) -> Any:
        self._count += 1
        draw = self._count * self._rules.n_arms + np.arange(shape[-1], dtype=np.uint64)
        return hashed(self._keys, self._turn, draw)


def hashed(key: Any, turn: Any, draw: Any) -> Any:
    """Hash the episode's key with the round and the seat, and then with the draw and the arm."""
    return chance.scramble(chance.scramble(key + turn * chance.GOLDEN) + draw * chance.GOLDEN)


def fraction(bits: Any, shift: int) -> Any:
    """Return 24 of a hash's bits as a float32 in [0, 1)."""
    whole = (bits >> shift) & (2**24 - 1)
    if isinstance(whole, Symbol):
        return Symbol("fraction", np.float32, whole)
    return whole.astype(np.float32) * 2.0**-24
