"""A MOSS-style index on the consensus estimates. A heuristic, with nothing to tune."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class CoopMOSS(FormulaAgent):
    """Pull each arm once, and then give a bonus only to arms with under 1 / N of the pulls.

    index = mu-hat + sigma * sqrt(2 max(0, ln(t / (N n-hat))) / (M n-hat))
    """

    def choose(self, seat: Seat) -> Any:
        rules = self.rules
        neglect = np.log(np.maximum(1, seat.step / rules.n_arms / seat.counts))
        bonus = rules.sigma * np.sqrt(2 / rules.n_pooled * neglect / seat.counts)
        return seat.after_opening(seat.highest(seat.untried_first(seat.means + bonus)))
