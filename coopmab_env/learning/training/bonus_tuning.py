"""Tuning the four numbers of the bonus on the regret of whole training episodes.

No gradient says how much to explore, since too little costs much but only in rare episodes. So
every episode plays with numbers that are nudged at random, and when it ends the numbers move
against its nudge if it lost more than is usual, and along it if it lost less.
"""

import math
from typing import NamedTuple

from coopmab_env.basics.arrays import Tensor
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.optimiser import schedule
from coopmab_env.policies.trained.recurrent_rules import Bonus

N_NUMBERS = len(Bonus._fields)
_SPREAD = 0.15  # of a nudge
_FARTHEST = 2.0  # that a number may move
_START = 0.15  # of the run, before which the network changes too quickly to tune for
_FORGETTING = 0.99  # of the usual regret, with each episode


class Usual(NamedTuple):
    """The regrets of one scenario's recent episodes, and their number, in sums that fade."""

    total: Tensor
    count: Tensor


class BonusTuner(NamedTuple):
    """Moves the numbers from 0, which stands for a bonus of the first `size`, at some `rate`."""

    size: float
    rate: float
    n_episodes: float  # whole ones, in the run

    def bonus(self, numbers: Tensor, nudges: Tensor = 0.0) -> Bonus:
        """Return the bonus of `numbers[4, ...]`, which are scaled to matter about equally."""
        size, taper, power, early = numbers + _SPREAD * nudges
        return Bonus(self.size * jnp.exp(size), 0.25 + taper / 2, power, 3 * early)

    def nudges(self, key: Tensor, n_games: int) -> Tensor:
        """Return a nudge for each game, `[4, B]`."""
        return (self.rate > 0) * jax.random.normal(key, (N_NUMBERS, n_games))

    def tuned(
        self, numbers: Tensor, usual: Usual, nudges: Tensor, regrets: Tensor, progress: Tensor
    ) -> tuple[Tensor, Usual]:
        """Learn from `regrets[B]`, which are NaN for the games that have not just ended."""
        has_ended = ~jnp.isnan(regrets)
        regrets = jnp.where(has_ended, regrets, 0)
        is_ready = (progress > _START) & (usual.count > 10) & (usual.total > 0)
        excess = jnp.where(has_ended & is_ready, regrets * usual.count / usual.total - 1, 0)
        step = self.rate * schedule(progress) / math.sqrt(max(self.n_episodes, 1000))
        numbers = (numbers - step * nudges @ excess).clip(-_FARTHEST, _FARTHEST)
        kept = _FORGETTING ** has_ended.sum()
        usual = Usual(kept * usual.total + regrets.sum(), kept * usual.count + has_ended.sum())
        return numbers, usual
