"""Selfish, of Bonnefoi and others (2017), as Besson and Kaufmann study it in "Multi-Player Bandits
Revisited" (ALT 2018).
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import need_visible_rewards
from coopmab_agents.own_samples import running_sum
from coopmab_agents.published.upper_bounds import check_index, upper_bound
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class Selfish(FormulaAgent):
    """UCB on the rewards received, so that a collision counts as a sample of 0.

        index = mean reward + sigma * sqrt(2 ln(t) / n)

    Ties are broken at random, or all agents would act alike. It needs no rank, M or collision
    flag, and sends nothing.

    Attributes:
        index: "ucb", or "kl" for rewards in [0, 1].
    """

    index: str = "ucb"
    uses_links = False

    def check(self, rules: Rules) -> None:
        check_index(self, rules)
        need_visible_rewards(self, rules)

    def choose(self, seat: Seat) -> Any:
        index = upper_bound(self.index, seat, *own_rewards(seat))
        best = seat.nth(index, 0)
        return seat.highest(np.where(index == best, seat.uniform(), np.minimum(best, -1)))


def own_rewards(seat: Seat) -> tuple[Any, Any]:
    """Add the last pull, and return each arm's pulls and mean reward, with 0 for a collision."""
    pulled = seat.last_arm.astype(np.float64)
    counts = running_sum(seat, "counts", pulled)
    totals = running_sum(seat, "totals", pulled * (seat.last_sample * (1 - seat.collided)))
    return counts, totals / np.maximum(counts, 1)
