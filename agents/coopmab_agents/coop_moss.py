"""A MOSS-style index on the consensus estimates. A heuristic, with nothing to tune."""

import dataclasses

import numpy as np

from coopmab_agents.base import ReferenceAgent, after_opening, untried_first
from coopmab_env.basics.arrays import Floats, Ints


@dataclasses.dataclass
class CoopMOSS(ReferenceAgent):
    """Pull each arm once, and then give a bonus only to arms with under 1 / N of the pulls.

    index = mu-hat + sigma * sqrt(2 max(0, ln(t / (N n-hat))) / (M n-hat))
    """

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        rules = self.rules
        fields = rules.layout.unpack(observations)
        with np.errstate(divide="ignore", invalid="ignore"):
            neglect = np.log(np.maximum(1, fields.step[..., None] / rules.n_arms / fields.counts))
            bonus = rules.sigma * np.sqrt(2 / rules.n_pooled * neglect / fields.counts)
        return after_opening(fields, untried_first(fields, fields.means + bonus).argmax(axis=-1))
