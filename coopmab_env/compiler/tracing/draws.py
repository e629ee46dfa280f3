"""A compiled formula's own random draws, on symbols and on arrays alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.game.problem.rules import Rules


class HashedDraws:
    """Stands in for a `Seat`'s generator, and gives NumPy the draws of a `ChoosingSeat`."""

    def __init__(self, keys: Array, rules: Rules, seats: Sequence[int]) -> None:
        self._keys, self._rules = keys[:, None, None], rules
        self._seats = np.array(seats, np.uint64)[:, None]

    def begin(self, step: int) -> None:
        """Start a round."""
        self._turn, self._count = self._seats + np.uint64(step * self._rules.n_agents), 0

    def random(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return fraction(self._bits(shape), 40)

    def standard_normal(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return box_muller(self._bits(shape))

    def _bits(self, shape: tuple[int, ...]) -> Any:
        self._count += 1
        draw = self._count * self._rules.n_arms + np.arange(shape[-1], dtype=np.uint64)
        return hashed(self._keys, self._turn, draw)


def hashed(key: Any, turn: Any, draw: Any) -> Any:
    """Hash the episode's key with the round and the seat, and then with the draw and the arm."""
    return chance.scramble(chance.scramble(key + turn * chance.GOLDEN) + draw * chance.GOLDEN)


def fraction(bits: Any, shift: int) -> Any:
    """Return 24 of a hash's bits as a float32 in [0, 1)."""
    return ((bits >> shift) & (2**24 - 1)).astype(np.float32) * 2.0**-24


def box_muller(bits: Any) -> Any:
    """Return a standard normal draw from a hash."""
    angle = (fraction(bits, 8) - 0.5) * math.pi
    terms = [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)]
    return np.sqrt(-2 * np.log(1 - fraction(bits, 40))) * angle * polynomial(angle * angle, terms)


def polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    """Return the sum of `coefficients[n] * x**n`, by Horner's rule."""
    result: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result
