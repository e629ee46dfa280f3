"""Cooperation on arms that switch: the reference of the game `alarm`."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import Averager
from coopmab_agents.ours.posterior import best_arm, latest_sample, posterior_mean
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class AlarmUCB(Averager):
    """Average counts and totals with the neighbours, and wipe them when samples fall short.

    The agents keep a consensus in written messages, which fades by `fade * switch_rate` a round.
    They pull by the index of `posterior.py`, in which a count that is heard stands for `pooled`
    samples. With x a sample and mu its arm's posterior mean, both in sigmas from the prior's
    centre, an agent keeps the CUSUM

        doubt <- max(0, doubt + max(mu, 0) * (level * mu - x)).

    When that passes `limit`, it keeps only the share `left` of its counts and totals. A false alarm
    costs little, since the neighbours fill them up again, so alarms may be frequent. After a switch
    all agents raise one, and the old samples are gone. It must know M, the switch rate and the
    prior, and writes 2 N numbers.
    """

    bonus: float = 1.1
    pooled: float = 2.5
    fade: float = 0.6
    level: float = 1.6
    limit: float = 1.2
    left: float = 0.13

    _shares = ("left",)

    def choose(self, seat: Seat) -> Any:
        rules, n_arms = self.rules, self.rules.n_arms
        count, total = latest_sample(seat)
        unfaded = max(0.5, 1 - self.fade * rules.switch_rate)
        counts = unfaded * seat.messages[..., :n_arms] + count
        totals = unfaded * seat.messages[..., n_arms:] + total

        mean = seat.recall("mean", 0 * count)
        shortfall = seat.total(np.maximum(mean, 0) * (self.level * mean * count - total))
        doubt = np.maximum(0, seat.recall("doubt", 0 * shortfall) + shortfall)
        rings = (doubt > self.limit) & (rules.switch_rate > 0)
        counts, totals = (np.where(rings, self.left * part, part) for part in (counts, totals))

        k = min(self.pooled, rules.n_agents)
        pooled = k * np.maximum(counts, 0), k * totals  # noise can make a count negative
        seat.keep("doubt", np.where(rings, 0, doubt))
        seat.keep("mean", posterior_mean(rules, *pooled))
        arm = best_arm(seat, pooled[0], pooled[1], self.bonus)
        return {"arm": arm, "message": np.concatenate([counts, totals], axis=-1)}
