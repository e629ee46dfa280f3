"""Sharing out the arms where the agents rarely talk, or never. A heuristic."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.ours.occupant import Occupant
from coopmab_agents.ours.posterior import consensus, index_of, latest_sample, prior_samples
from coopmab_agents.own_samples import running_sum
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class ClaimUCB(Occupant):
    """Keep an arm while it may be among the M best, and keep off the arms that others claim.

    An agent marks an arm as claimed, with 1, when it yields there in a collision. An exchange that
    raises an arm's count by g marks it too, with up to `news * g / mix_every`. After k collisions
    on an arm, its mark fades by `fade / (1 + longer * k^2)` in each round. The index is that of
    `posterior.py`, on `weight` times the counts. An agent leaves its arm when it yields, or when M
    arms beat its own by `margin`. It then takes the highest `index - penalty * mark`. The penalty
    is in sigmas, or in the prior's standard deviations if those are larger.

    The agents can also start apart, as trained MAPPO teams do, in place of the opening walk. Each
    then has a block of N // M arms. It lowers the index of every other arm by `home`, and that of
    a block's first arm by `first` more. Both have the penalty's units, and fade as exp(-thaw * t).

    It must know M, its rank, the horizon and the prior, and needs the collision flag to do well.
    The defaults, with the walk, were tuned on `suite/rare-v3`. With `listens=False` it sends and
    hears nothing.
    """

    bonus: float = 0.42
    taper: float = 0.09
    weight: float = 1.3
    margin: float = 0.14
    penalty: float = 9.0
    fade: float = 0.05
    longer: float = 0.18
    news: float = 5.3
    opening: float = 0.91
    listens: bool = True
    home: float = 0.0
    first: float = 0.0
    thaw: float = 0.015

    _shares = ("fade",)

    @property
    def uses_links(self) -> bool:  # type: ignore[override]
        """Whether it listens."""
        return self.listens

    def choose(self, seat: Seat) -> Any:
        count, total = latest_sample(seat)
        if self.listens:
            counts, totals = consensus(seat)
        else:
            counts, totals = running_sum(seat, "counts", count), running_sum(seat, "totals", total)
        index = index_of(seat, self.weight * counts, self.weight * totals, self.bonus, self.taper)
        spread = max(1, prior_samples(self.rules) ** -0.5)
        if self.home or self.first:
            index = index - spread * self._reluctance(seat)

        yields = self._yields(seat)
        lost = running_sum(seat, "lost", seat.last_arm * yields)
        marks = seat.recall("marks", 0 * counts) * (1 - self.fade / (1 + self.longer * lost * lost))
        if self.listens:
            news = (counts - seat.earlier("counts", counts)) * (self.news / self.rules.mix_every)
            marks = np.maximum(marks, np.minimum(news, 1))
        marks = np.where(seat.last_arm > 0, yields, marks)
        seat.keep("marks", marks)

        held = seat.highest(seat.last_arm)
        is_outdone = seat.total(index > seat.at(index, held) + self.margin) >= self.rules.n_agents
        target = seat.highest(index - self.penalty * spread * marks)
        return self._settled(seat, held, np.where(yields | is_outdone, target, held))

    def _reluctance(self, seat: Seat) -> Any:
        """Return how far it marks down each arm that lies outside its own block."""
        size = self.rules.n_arms // self.rules.n_agents
        is_away = (seat.arms < seat.rank * size) | (seat.arms >= (seat.rank + 1) * size)
        is_first = (seat.arms % size == 0) & (seat.arms < self.rules.n_agents * size)
        return is_away * (self.home + self.first * is_first) * np.exp(-self.thaw * seat.step)
