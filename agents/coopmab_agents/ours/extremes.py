"""The two extremes: an agent that never explores after the opening, and one that always does."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class Greedy(FormulaAgent):
    """Pull each arm once, and then the arm with the highest estimate."""

    def choose(self, seat: Seat) -> Any:
        return seat.after_opening(seat.highest(seat.untried_first(seat.means)))


@dataclasses.dataclass
class RandomAgent(FormulaAgent):
    """Pull any arm with equal chance."""

    uses_consensus = False

    def choose(self, seat: Seat) -> Any:
        return (seat.uniform(per_arm=False) * self.rules.n_arms).astype(np.int64)
