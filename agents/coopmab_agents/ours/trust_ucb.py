"""Cooperation among hidden groups: the reference of the game `groups`."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import TunedAgent
from coopmab_agents.ours.posterior import (
    exploration,
    highest_apart,
    latest_sample,
    posterior_mean,
    prior_samples,
)
from coopmab_agents.own_samples import running_sum
from coopmab_env import Rules
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class TrustUCB(TunedAgent):
    """Average with everyone, and trust the result on each arm as far as your own samples agree.

    A group pulls mostly its own best arms, so what the crowd knows of an arm comes mostly from one
    group. Each agent averages counts and totals with the neighbours that it hears, and takes
    `pooled` times that as the crowd's (m, r). With the posterior of `posterior.py`, the evidence
    for one mean behind a count n and a total s is e(n, s) = (s^2 / (p + n) - ln(1 + n / p)) / 2.
    An agent with its own (n, s) takes the crowd's mean of an arm to be its own with

        log odds = ln(odds / (groups - 1)) + e(n + m, s + r) - e(n, s) - e(m, r).

    It pulls by the index of the mixture of the two posteriors. It must know the number of groups,
    the horizon and the prior, and writes 2 N numbers to its neighbours' inboxes.
    """

    bonus: float = 1.5
    taper: float = 0.63
    pooled: float = 2.8
    odds: float = 1.9

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 2 * rules.n_arms, "inbox": True}

    def choose(self, seat: Seat) -> Any:
        rules, neighbours, p = self.rules, seat.neighbours, prior_samples(self.rules)
        count, total = (part.astype(seat.counts.dtype) for part in latest_sample(seat))
        n, s = running_sum(seat, "counts", count), running_sum(seat, "totals", total)
        share = 1 / (1 + neighbours.total(neighbours.heard))
        their_counts = neighbours.total(np.maximum(neighbours.messages[..., : rules.n_arms], 0))
        their_totals = neighbours.total(neighbours.messages[..., rules.n_arms :])
        message = [
            running_sum(seat, "average counts", share * their_counts + count, share),
            running_sum(seat, "average totals", share * their_totals + total, share),
        ]
        m, r = (min(self.pooled, rules.n_agents) * part for part in message)

        alone, together = posterior_mean(rules, n, s), posterior_mean(rules, n + m, s + r)
        fit = (s + r) * together - s * alone - r * posterior_mean(rules, m, r)
        evidence = (fit + np.log((p + n) * (p + m) / (p * (p + n + m)))) / 2
        against = (rules.groups - 1) * np.exp(np.minimum(-evidence, 50))
        trust = self.odds / (self.odds + against) if self.odds else 0 * against
        gap = together - alone
        variance = trust / (p + n + m) + (1 - trust) * (1 / (p + n) + trust * gap * gap)
        index = alone + trust * gap + exploration(seat, 1 / variance - p, self.bonus, self.taper)
        return {"arm": highest_apart(seat, index), "message": np.concatenate(message, axis=-1)}
