"""No exploration beyond the opening."""

import dataclasses

from coopmab_agents.base import ReferenceAgent, after_opening, untried_first
from coopmab_env.basics.arrays import Floats, Ints


@dataclasses.dataclass
class Greedy(ReferenceAgent):
    """Pull each arm once, and then the arm with the highest estimate."""

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        fields = self.rules.layout.unpack(observations)
        return after_opening(fields, untried_first(fields, fields.means).argmax(axis=-1))
