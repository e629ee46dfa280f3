"""RhoRand, of Anandkumar, Michael, Tang and Swami, "Distributed Algorithms for Learning and
Cognitive Medium Access with Logarithmic Regret" (2011).
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import need_an_arm_each
from coopmab_agents.own_samples import own_samples
from coopmab_agents.published.upper_bounds import check_index, upper_bound
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class RhoRand(FormulaAgent):
    """Draw r from 1 to M, pull the arm of r-th highest index, and draw again after a collision.

        index = mean + sigma * sqrt(2 ln(t) / n),  on the agent's own samples

    Ties go to the lower arm. It must know M and see its collisions, and sends nothing.

    Attributes:
        index: "ucb", or "kl" for rewards in [0, 1].
    """

    index: str = "ucb"
    uses_links = False

    def check(self, rules: Rules) -> None:
        need_an_arm_each(self, rules)
        check_index(self, rules)

    def choose(self, seat: Seat) -> Any:
        counts, totals = own_samples(seat)
        index = upper_bound(self.index, seat, counts, totals / np.maximum(counts, 1))
        drawn = (seat.uniform(per_arm=False) * self.rules.n_agents).astype(np.int64)
        place = np.where(seat.collided > 0, drawn, seat.recall("place", drawn))
        seat.keep("place", place)
        return seat.pick(index, place, lowest=index)
