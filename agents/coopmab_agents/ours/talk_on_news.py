"""coop-UCB2 that talks only when it has news. A heuristic."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.paper.coop_ucb2 import CoopUCB2
from coopmab_env import Rules
from coopmab_env.authoring import Seat, checked_number


@dataclasses.dataclass
class TalkOnNews(CoopUCB2):
    """coop-UCB2 that talks only when its unsent pulls matter.

    A pull is news in so far as little is known of its arm. From the opening's last round on, the
    agent talks once

        the sum over its unsent pulls, with this round's, of 1 / max(n-hat, 1)  >  threshold.

    It must know M. It sends its 2 N consensus numbers, over the links that are live.
    """

    gamma: float = 0.1
    threshold: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.threshold = checked_number("threshold", self.threshold, low=0)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "consensus", "talk": "chosen"}

    def choose(self, seat: Seat) -> Any:
        arm, worth = super().choose(seat), 1 / np.maximum(seat.counts, 1)
        news = seat.total(seat.unsent * worth) + seat.at(worth, arm)
        return {"arm": arm, "talk": (news > self.threshold) & (seat.step + 1 >= self.rules.n_arms)}
