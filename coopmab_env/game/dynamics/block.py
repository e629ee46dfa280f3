"""A block of episodes, and what every engine tallies of it."""

import dataclasses
from typing import NamedTuple

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Floats


class Episodes(NamedTuple):
    """A run of consecutive episodes of one seed."""

    seed: int
    first: int
    size: int

    @property
    def policy_seed(self) -> int:
        """The seed of the agents' own randomness, apart from the environment's."""
        return int(chance.episode_keys(self.seed, chance.Stream.POLICY, self.first, 1)[0])


@dataclasses.dataclass
class Tally:
    """Cumulative regret `[checkpoints, M, episodes]`, and counts over the whole block."""

    regret: Floats
    optimal: int = 0
    collided: int = 0
    messages: int = 0
    numbers: int = 0
    slept: int = 0
