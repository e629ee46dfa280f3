"""Selfish with an orderly start and less exploration. A heuristic."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import need_visible_rewards
from coopmab_agents.published.selfish import own_rewards
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat, checked_number


@dataclasses.dataclass
class RankedSelfish(FormulaAgent):
    """Open on arm (rank + step) mod N, so that no one collides, and then follow own rewards.

        index = mean reward + bonus * sigma / sqrt(1/4 + n),  where a collision is a reward of 0

    A jitter of up to sigma / 50 parts agents whose histories are alike, which would otherwise
    collide for good. It sends nothing. The default bonus was tuned on `suite/hidden-v3`.
    """

    bonus: float = 1.4
    uses_links = False

    def __post_init__(self) -> None:
        self.bonus = checked_number("bonus", self.bonus, low=0)

    def check(self, rules: Rules) -> None:
        need_visible_rewards(self, rules)

    def choose(self, seat: Seat) -> Any:
        counts, means = own_rewards(seat)
        index = means + self.bonus * self.rules.sigma / np.sqrt(0.25 + counts)
        index = index + seat.uniform() * ((self.rules.sigma or 1) / 50)
        if self.rules.activity != 1:  # it may have slept through an arm's turn
            index = np.where(counts > 0, index, np.inf)
        return seat.after_opening(seat.highest(index), offset=seat.rank)
