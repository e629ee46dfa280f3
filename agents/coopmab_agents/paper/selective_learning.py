"""coop-UCB2-selective-learning: Algorithm 2 of the paper, for rewards that collide."""

from typing import Any

from coopmab_agents.checks import need_an_arm_each
from coopmab_agents.confidence import ConfidenceAgent
from coopmab_env import Rules
from coopmab_env.authoring import Seat


class SelectiveLearning(ConfidenceAgent):
    """The agent of rank k, counted from 0, seeks the (k + 1)-th best arm.

    It opens on arm (t + k) mod N. Then, of the k + 1 arms with the highest Q = mu-hat + C, it
    pulls the one with the lowest W = mu-hat - C. `ConfidenceAgent` describes C and the settings.
    Ties in Q go to the lower arm. Ties in W go to the arm ranked last by Q, so that agents with
    the same estimates take different arms.
    """

    def check(self, rules: Rules) -> None:
        need_an_arm_each(self, rules)

    def choose(self, seat: Seat) -> Any:
        width = self._width(seat, seat.counts)
        arm = seat.pick(seat.means + width, seat.rank, lowest=seat.means - width)
        return seat.after_opening(arm, offset=seat.rank)
