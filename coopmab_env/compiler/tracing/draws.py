"""A compiled formula's own random draws, on symbols and on arrays alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.game.problem.rules import Rules


class HashedDraws:
    """Stands in for a `Seat`'s generator. The keys, seats and arms are uint64, and broadcast."""

    def __init__(self, keys: Any, seats: Any, arms: Any, rules: Rules) -> None:
        self._keys, self._seats, self._arms, self._rules = keys, seats, arms, rules

    def begin(self, step: Any) -> None:
        """Start a round."""
        self._turn, self._count = self._seats + step * self._rules.n_agents, 0

    def random(self, shape: Sequence[int], dtype: Any) -> Any:
        return _fraction(self._bits(shape) >> 40)

    def standard_normal(self, shape: Sequence[int], dtype: Any) -> Any:
        """By the method of Box and Muller."""
        bits = self._bits(shape)
        angle = (_fraction(bits >> 8) - 0.5) * math.pi
        terms = [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)]
        radius = np.sqrt(-2 * np.log(1 - _fraction(bits >> 40)))
        return radius * angle * polynomial(angle * angle, terms)

    def _bits(self, shape: Sequence[int]) -> Any:
        """Hash the episode's key with the round and the seat, and then with the draw and arm."""
        self._count += 1
        draw = self._count * self._rules.n_arms + (self._arms if shape[-1] > 1 else 0)
        first = chance.scramble(self._keys + self._turn * chance.GOLDEN)
        return chance.scramble(first + np.multiply(draw, chance.GOLDEN))


def draws_of(keys: Array, rules: Rules, seats: Sequence[int]) -> HashedDraws:
    """Return, for NumPy, the draws that some seats have in episodes with these keys."""
    ranks, arms = np.array(seats, np.uint64)[:, None], np.arange(rules.n_arms, dtype=np.uint64)
    return HashedDraws(keys[:, chance.Stream.POLICY, None, None], ranks, arms, rules)


def _fraction(bits: Any) -> Any:
    """Return the lowest 24 bits as a float32 in [0, 1)."""
    return (bits & (2**24 - 1)).astype(np.float32) * 2.0**-24


def polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    """Return the sum of `coefficients[n] * x**n`, by Horner's rule."""
    result: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result
