"""Thompson sampling on the consensus estimates. A heuristic."""

import dataclasses

import numpy as np

from coopmab_agents.base import ReferenceAgent, after_opening, untried_first
from coopmab_env.basics.arrays import Floats, Ints


@dataclasses.dataclass
class CoopThompson(ReferenceAgent):
    """Pull each arm once, and then the highest draw from N(mu-hat, sigma^2 / (M n-hat))."""

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        rules = self.rules
        fields = rules.layout.unpack(observations)
        noise = self._rng.standard_normal(fields.means.shape, dtype=np.float32)
        with np.errstate(divide="ignore", invalid="ignore"):
            draws = fields.means + rules.sigma * noise / np.sqrt(rules.n_pooled * fields.counts)
        return after_opening(fields, untried_first(fields, draws).argmax(axis=-1))
