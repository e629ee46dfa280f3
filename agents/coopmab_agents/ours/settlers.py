"""An agent for collisions when the agents' estimates are far apart. A heuristic."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import need_an_arm_each
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat, checked_number


@dataclasses.dataclass
class Settlers(FormulaAgent):
    """Keep an arm while it may be among the M best, and remember which arms others hold.

        index = mu-hat + bonus * sigma / sqrt(M n-hat)

    After selective learning's opening, an agent stays while its arm's index is at least the M-th
    highest mean. A newcomer that collides usually marks the arm as taken and moves on, while a
    settled agent stays through one collision. A mover takes the arm of highest index, less a
    penalty for a mark that fades by `fade` a round. So the agents need not agree on the arms'
    order, which they cannot if they rarely exchange. The defaults were tuned on `suite/rare-v3`.
    """

    bonus: float = 2.5
    fade: float = 0.05

    def __post_init__(self) -> None:
        self.bonus = checked_number("bonus", self.bonus, low=0)
        self.fade = checked_number("fade", self.fade, 0, 1)

    def check(self, rules: Rules) -> None:
        need_an_arm_each(self, rules)

    def choose(self, seat: Seat) -> Any:
        rules, last, unit = self.rules, seat.last_arm, self.rules.sigma or 1
        index = seat.means + self.bonus * unit / np.sqrt(rules.n_pooled * seat.counts + 0.25)
        index, means = seat.untried_first(index), np.where(seat.counts > 0, seat.means, -np.inf)
        held, collided = seat.highest(last), seat.collided > 0
        settled = seat.recall("settled", False)
        yields = collided & ~settled & (seat.uniform(per_arm=False) < 0.7)
        marks = (1 - self.fade) * seat.recall("marks", 0 * last)
        marks = np.where(yields & (last > 0), 1, marks * (1 - last))
        seat.keep("marks", marks)
        stays = (seat.at(index, held) >= seat.nth(means, rules.n_agents - 1)) & ~yields
        moved = seat.highest(index - 4 * unit * marks)
        arm: Any = np.where(stays, held, moved)
        seat.keep("settled", (arm == held) & ~collided & (seat.step >= rules.n_arms))
        ranked = seat.pick(means, seat.rank, lowest=means)
        arm = np.where(seat.step == rules.n_arms, ranked, arm)
        return seat.after_opening(arm, offset=seat.rank)
