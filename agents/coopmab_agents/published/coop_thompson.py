"""Thompson sampling on the consensus estimates.

This is the Gaussian form of Lalitha and Goldsmith's decentralised Thompson sampling, from "Bayesian
Algorithms for Decentralized Stochastic Bandits" (2021).
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class CoopThompson(FormulaAgent):
    """Pull each arm once, and then the highest draw from N(mu-hat, sigma^2 / (M n-hat))."""

    def choose(self, seat: Seat) -> Any:
        rules = self.rules
        draws = seat.means + rules.sigma * seat.normal() / np.sqrt(rules.n_pooled * seat.counts)
        return seat.after_opening(seat.highest(seat.untried_first(draws)))
