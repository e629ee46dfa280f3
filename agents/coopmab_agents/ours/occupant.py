"""What the teams share in which each agent holds an arm of its own."""

from typing import Any

import numpy as np

from coopmab_agents.checks import TunedAgent, need_an_arm_each
from coopmab_agents.own_samples import running_sum
from coopmab_env import Rules
from coopmab_env.authoring import Seat


class Occupant(TunedAgent):
    """It is settled once it has stayed on an arm in peace, and then sits through a collision."""

    opening: float

    def check(self, rules: Rules) -> None:
        need_an_arm_each(self, rules)

    def _yields(self, seat: Seat) -> Any:
        """Return whether it has just collided as a newcomer, and so gives way.

        After N collisions in a row it tosses a coin, so that newcomers who think alike part.
        """
        in_a_row = running_sum(seat, "collisions", seat.collided, kept=seat.collided)
        is_willing = (in_a_row < self.rules.n_arms) | (seat.uniform(per_arm=False) < 0.5)
        return (seat.collided > 0) & ~seat.recall("settled", False) & is_willing

    def _settled(self, seat: Seat, held: Any, arm: Any) -> Any:
        """Note whether it stays in peace, and return the arm to pull."""
        seat.keep("settled", (arm == held) & (seat.collided == 0))
        return after_walk(seat, arm, self.opening)


def after_walk(seat: Seat, arm: Any, laps: float) -> Any:
    """Return `arm`, once the agents have walked these laps round the arms, evenly spaced."""
    n_arms, spacing = seat.rules.n_arms, max(1, seat.rules.n_arms // seat.rules.n_agents)
    place = (seat.step + seat.rank * spacing).astype(np.int64) % n_arms
    return np.where(seat.step < max(1, laps * n_arms), place, arm)
