"""coop-UCB2: Algorithm 1 of the paper, for unconstrained rewards."""

from typing import Any

from coopmab_agents.confidence import ConfidenceAgent
from coopmab_env.authoring import Seat


class CoopUCB2(ConfidenceAgent):
    """Pull each arm once, and then the arm with the highest upper confidence bound.

        Q = mu-hat + sigma * sqrt(2 gamma / G(eta) * (n-hat + f(t)) / (M n-hat) * ln(t) / n-hat)

    Here t is the number of rounds done, and ties go to the lower arm. `ConfidenceAgent`
    describes the settings: gamma, eta, sigma and f.
    """

    def choose(self, seat: Seat) -> Any:
        upper = seat.means + self._width(seat, seat.counts)
        return seat.after_opening(seat.highest(upper))
