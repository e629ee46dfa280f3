"""Cooperation among hidden groups: the reference of the game `groups`."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import check_settings
from coopmab_agents.own_samples import running_sum
from coopmab_agents.posterior import (
    best_arm,
    latest_sample,
    prior_samples,
)
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class TrustUCB(FormulaAgent):
    """Pool each neighbour's samples by the probability that its means are your own.

    With the posterior of `posterior.py`, the evidence for one mean behind a count n and a total s
    is e(n, s) = (s^2 / (p + n) - ln(1 + n / p)) / 2. A neighbour that sends (m, r) is trusted by

        log odds = those of two agents sharing a group + sum over the arms of
                   e(n + m, s + r) - e(n, s) - e(m, r).

    The agent pulls by the posterior's index on its own samples and the trusted share of the others.
    It sends its own counts and totals, and adds `relay` times the average of those that it trusts,
    so that news travels further than one link. It must know M, the number of groups, the horizon
    and the prior, and writes 2 N numbers to its neighbours' inboxes.
    """

    bonus: float = 2.1
    taper: float = 0.57
    relay: float = 0.39

    def __post_init__(self) -> None:
        check_settings(self, shares=("relay",))

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 2 * rules.n_arms, "inbox": True}

    def choose(self, seat: Seat) -> Any:
        n_arms, neighbours = self.rules.n_arms, seat.neighbours
        count, total = (part.astype(seat.counts.dtype) for part in latest_sample(seat))
        n, s = running_sum(seat, "counts", count), running_sum(seat, "totals", total)
        unheard = 1 - neighbours.heard  # whose last message then still stands
        m = running_sum(
            seat, "their counts", np.maximum(neighbours.messages[..., :n_arms], 0), unheard
        )
        r = running_sum(seat, "their totals", neighbours.messages[..., n_arms:], unheard)

        trust = self._trust(seat, n, s, m, r) * (seat.total(m) > 0)
        more_counts, more_totals = neighbours.total(trust * m), neighbours.total(trust * r)
        sure = trust * trust * trust
        relayed = self.relay * sure / (1 + neighbours.total(sure))
        message = [n + neighbours.total(relayed * m), s + neighbours.total(relayed * r)]
        arm = best_arm(seat, n + more_counts, s + more_totals, self.bonus, self.taper)
        return {"arm": arm, "message": np.concatenate(message, axis=-1)}

    def _trust(self, seat: Seat, n: Any, s: Any, m: Any, r: Any) -> Any:
        rules, p = self.rules, prior_samples(self.rules)
        if rules.groups in (1, rules.n_agents):
            return 0 * seat.neighbours.heard + (rules.groups == 1)
        fit = (s + r) ** 2 / (p + n + m) - s**2 / (p + n) - r**2 / (p + m)
        evidence = seat.total(fit + np.log((p + n) * (p + m) / (p * (p + n + m)))) / 2
        size = rules.n_agents / rules.groups
        return 1 / (1 + (rules.n_agents - size) / (size - 1) * np.exp(-evidence))
