"""The floor: arms chosen at random."""

import dataclasses

import numpy as np

from coopmab_agents.base import ReferenceAgent
from coopmab_env.basics.arrays import Floats, Ints


@dataclasses.dataclass
class RandomAgent(ReferenceAgent):
    """Pull any arm with equal chance."""

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        n_arms = self.rules.n_arms
        arms: Ints = self._rng.integers(n_arms, size=np.shape(observations)[:-1])[()]
        return arms
