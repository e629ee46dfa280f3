"""The best that we know for an agent that hears no one: the measure of what talk is worth."""

import dataclasses
from typing import Any

from coopmab_agents.checks import TunedAgent
from coopmab_agents.ours.posterior import best_arm, latest_sample
from coopmab_agents.own_samples import running_sum
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class SilentUCB(TunedAgent):
    """The posterior's index on an agent's own samples, which fade if the arms switch.

    With rewards in sigmas from the prior's centre, p = (sigma / the prior's sd)^2, and an arm's
    count n and total s multiplied by 1 - fade * switch_rate in each round,

        index = s / (p + n) + bonus * (1 - t / T)^taper / sqrt(p + n).

    It must know the horizon and the prior, and sends nothing. The defaults were tuned on `words`.
    """

    bonus: float = 1.8
    taper: float = 0.25
    fade: float = 5.4

    uses_links = False

    def choose(self, seat: Seat) -> Any:
        kept = max(0.5, 1 - self.fade * self.rules.switch_rate)
        count, total = latest_sample(seat)
        counts = running_sum(seat, "counts", count, kept)
        totals = running_sum(seat, "totals", total, kept)
        return best_arm(seat, counts, totals, self.bonus, self.taper)
