"""No exploration beyond the opening."""

import dataclasses
from typing import Any

from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class Greedy(FormulaAgent):
    """Pull each arm once, and then the arm with the highest estimate."""

    def choose(self, seat: Seat) -> Any:
        return seat.after_opening(seat.highest(seat.untried_first(seat.means)))
