"""A Bayesian index on the running consensus."""

import dataclasses
import math
from typing import Any

from coopmab_agents.checks import TunedAgent
from coopmab_agents.ours.posterior import best_arm, in_sigmas
from coopmab_env import Rules
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class PosteriorUCB(TunedAgent):
    """The posterior's index on the consensus, with no opening in which all pull every arm.

    News needs time to spread, so a unit of count stands for k = min(M, 1 + reach * sqrt(t))
    samples. With rewards in sigmas from the prior's centre, p = (sigma / the prior's sd)^2 and n =
    k n-hat,

        index = n mu-hat / (p + n) + bonus * (1 - t / T)^taper / sqrt(p + n).

    It must know M, the horizon and the prior. Where written messages replace the consensus, it asks
    for the consensus. The defaults were tuned on a ring of 12 over 200 rounds.
    """

    bonus: float = 2.0
    taper: float = 0.25
    reach: float = 1.3

    insists_on_needs = False

    def needs(self, rules: Rules) -> dict[str, Any]:
        if rules.channel == "none" and rules.layout.message_size:
            return {"channel": "consensus", "message_size": 0, "inbox": False}
        return {}

    def choose(self, seat: Seat) -> Any:
        rules = self.rules
        pooled = seat.of_time(lambda t: min(rules.n_pooled, 1 + self.reach * math.sqrt(t)))
        counts = pooled * seat.counts
        return best_arm(seat, counts, counts * in_sigmas(rules, seat.means), self.bonus, self.taper)
