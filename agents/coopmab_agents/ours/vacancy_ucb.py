"""Sharing out the arms where the consensus arrives in every round. A heuristic."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.ours.occupant import Occupant
from coopmab_agents.ours.posterior import consensus, index_of
from coopmab_agents.own_samples import running_sum, sampled
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class VacancyUCB(Occupant):
    """Read from the consensus which arms are held. Only the holder of the worst one explores.

    An arm's count n-hat grows while anyone pulls it. With averages that fade at the rates `fade`
    and `recent`, an agent estimates how many others are on each arm:

        busy = the average of  M * (this round's growth of n-hat) - echo * (own recent pulls).

    Another arm is vacant if busy < `vacant`. The index is that of `posterior.py`, on M n-hat
    samples. An agent moves to the best vacant arm if that beats its own by `margin + early / (1 +
    t)`, and no held arm is worse than its own by `slack`. A newcomer that collides moves on.

    It must know M, its rank, the horizon and the prior, and needs the consensus and the collision
    flag to do well. The defaults were tuned on `channel-access`.
    """

    bonus: float = 2.1
    taper: float = 0.1
    margin: float = 0.033
    early: float = 0.23
    slack: float = 0.011
    vacant: float = 0.075
    fade: float = 0.19
    recent: float = 0.7
    echo: float = 0.64
    opening: float = 0.26

    _shares = "fade", "recent"

    def choose(self, seat: Seat) -> Any:
        team, (counts, totals) = self.rules.n_agents, consensus(seat)
        index = index_of(seat, team * counts, team * totals, self.bonus, self.taper)
        own = running_sum(seat, "own", self.recent * sampled(seat), 1 - self.recent)
        growth = team * (counts - seat.earlier("counts", counts)) - self.echo * own
        busy = running_sum(seat, "busy", self.fade * growth, 1 - self.fade)

        held, is_vacant = seat.highest(seat.last_arm), (busy < self.vacant) & (seat.last_arm == 0)
        offers = np.where(is_vacant, index, index - 1e4 * (1 + seat.last_arm))
        target, mine = seat.highest(offers), seat.at(index, held)
        holds_worst = seat.total(~is_vacant & (index < mine - self.slack)) == 0
        margin = seat.of_time(lambda t: self.margin + self.early / (1 + t))
        explores = holds_worst & (seat.at(offers, target) > mine + margin) & (seat.collided == 0)
        return self._settled(seat, held, np.where(explores | self._yields(seat), target, held))
