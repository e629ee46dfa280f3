"""A ranked agent for collisions that does not swap near-equal arms. A heuristic."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import need_an_arm_each
from coopmab_agents.confidence import ConfidenceAgent
from coopmab_env import Rules
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class StickyRanks(ConfidenceAgent):
    """M - 1 settlers and one scout, after selective learning's opening.

    The group earns the same whoever holds which of the M best arms, so a settler keeps its arm
    while that is in its top M by estimated mean and free of collisions. Otherwise it moves to the
    arm at its rank. The last-ranked agent does all the exploring, by selective learning. An arm
    without samples, as after sleeping through the opening, counts as one of the top.

    The default gamma is that of `coopmab tune --scenario channel-access --agent sticky-ranks`.
    """

    gamma: float = 0.2

    def check(self, rules: Rules) -> None:
        need_an_arm_each(self, rules)

    def choose(self, seat: Seat) -> Any:
        rules, means = self.rules, seat.means
        scout = seat.rank == rules.n_agents - 1
        width = np.where(scout | (seat.counts == 0), self._width(seat, seat.counts), 0)
        upper = means + width
        ranked = seat.pick(upper, seat.rank, lowest=means - width)
        held = seat.highest(seat.last_arm)
        in_top = seat.total(upper > seat.at(upper, held)) < rules.n_agents
        stays = ~scout & in_top & (seat.collided == 0) & (seat.step > rules.n_arms)
        return seat.after_opening(np.where(stays, held, ranked), offset=seat.rank)
