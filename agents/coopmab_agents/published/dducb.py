"""DDUCB, of Martínez-Rubio, Kanade and Rebeschini, "Decentralized Cooperative Stochastic Bandits"
(NeurIPS 2019).
"""

import dataclasses
import math
from typing import Any

import numpy as np

from coopmab_agents.checks import Averager
from coopmab_agents.own_samples import origin, running_sum, sampled
from coopmab_env import Rules
from coopmab_env.authoring import Seat, checked_number


@dataclasses.dataclass
class DDUCB(Averager):
    """Delayed UCB: each stage's samples are mixed, by Chebyshev acceleration, through the next.

    With lam = 1 - the spectral gap, a stage has C = ceil(ln(2 M / eps) / sqrt(2 ln(1 / lam)))
    rounds. After one pull of each arm,

        index = total / count + sigma * sqrt(2 eta ln(s) / (M count))

    where the counts and totals are those that are settled, plus this stage's own samples at weight
    1 / M, and s is the number of samples behind them. It must know M and the spectral gap, and
    writes 2 N numbers in every round.
    """

    eta: float = 2.0
    eps: float = 1 / 22

    def __post_init__(self) -> None:
        self.eta = checked_number("eta", self.eta, low=0)
        self.eps = checked_number("eps", self.eps, 1e-12, 1)

    def check(self, rules: Rules) -> None:
        super().check(rules)
        if rules.activity != 1:
            raise ValueError("DDUCB counts on M samples in every round, so it needs activity=1")

    def choose(self, seat: Seat) -> Any:
        rules, t = self.rules, int(seat.step.max())
        n_agents, n_arms, lam = rules.n_agents, rules.n_arms, 1 - rules.spectral_gap
        if seat.step.min() < t:
            raise ValueError("DDUCB needs all the episodes of a batch to share one clock")
        new = sampled(seat)
        new = np.concatenate([new, new * (seat.last_sample - origin(rules))], -1)  # counts, totals
        fresh = running_sum(seat, "fresh", new)
        settled, mixing = seat.recall("settled", 0.0), seat.recall("mixing", 0.0)
        before = seat.recall("before", 0.0)
        if t <= n_arms:
            seat.keep("fresh", fresh * (t < n_arms))
            seat.keep("settled", 0.0)
            mixing, before, working, samples = fresh, 0.0, fresh / n_agents, n_arms
            seat.keep("opening", working)
        else:
            length = self._stage_length(lam)
            stages, rounds = divmod(t - n_arms, length)
            weight = _chebyshev_weight(lam, rounds or length)
            mixing, before = weight * seat.messages + (1 - weight) * before, mixing
            if not rounds:
                settled, mixing, fresh = settled + mixing, fresh, 0.0
                seat.keep("settled", settled)
                seat.keep("fresh", fresh)
            working = (settled if stages else seat.recall("opening", 0.0)) + fresh / n_agents
            samples = (t - length) * n_agents if stages else n_arms + rounds * n_agents
        seat.keep("mixing", mixing)
        seat.keep("before", before)
        counts, totals = np.maximum(working[..., :n_arms], 1e-9), working[..., n_arms:]
        bonus = rules.sigma * np.sqrt(2 * self.eta * math.log(samples) / n_agents / counts)
        return {"arm": seat.after_opening(seat.highest(totals / counts + bonus)), "message": mixing}

    def _stage_length(self, lam: float) -> int:
        if lam <= 0:
            return 1
        rate = math.sqrt(-2 * math.log(lam))
        return math.ceil(math.log(2 * self.rules.n_agents / self.eps) / rate)


def _chebyshev_weight(lam: float, step: int) -> float:
    """Return c in u(r) = c P u(r - 1) + (1 - c) u(r - 2), for u = y / w, which stays bounded.

    It is 2 w(r - 1) / (lam w(r)), where w(r) = cosh(r arcosh(1 / lam)); and 1 in the first step.
    """
    if step == 1:
        return 1.0
    angle = math.acosh(1 / lam)
    return 2 * math.cosh((step - 1) * angle) / (lam * math.cosh(step * angle))
