"""Cooperation among hidden groups, by sorting the agents' evidence into a pool for each group."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import Averager
from coopmab_agents.ours.posterior import (
    best_of_mixture,
    latest_sample,
    normalised,
    posterior_mean,
    prior_samples,
)
from coopmab_agents.own_samples import running_sum
from coopmab_env.authoring import Seat

MOST_POOLS = 4
SETTLING, UNSETTLED = 0.3, 0.7  # the weights of a new value and of the past in a recent average
PARTS = "counts", "totals"


@dataclasses.dataclass
class PoolUCB(Averager):
    """Keep a running average of each group's evidence, and add yours to the one that it fits.

    This is expectation-maximisation, spread over the graph. The pools take turns in the message,
    which holds the agent's copy of one pool: N counts and then N totals. For each pool, with `own`
    the agent's counts and totals and q the share of them that it gives,

        said    = q own + the sum of the steps towards the neighbours' copies in this pool's turns
        recent  = q own - its average over about the last three rounds
        others  = pooled * (1 - unmixed / (1 + t / 10)) * (said - echo q own - recent_echo recent)
        chance  is in proportion to likelihood(own | others) ^ sharpness
        q      += joining * (chance - q)

    Each pool's posterior has the evidence `own + others`, and the agent pulls by `best_of_mixture`.

    It must know M, its rank, the number of groups, the horizon and the prior, and writes 2 N
    numbers to its neighbours' inboxes. More than four groups share four pools.
    """

    bonus: float = 1.6
    taper: float = 1.0
    daring: float = 0.5
    pooled: float = 7.9
    unmixed: float = 0.68
    echo: float = 0.045
    recent_echo: float = 0.63
    sharpness: float = 1.6
    joining: float = 0.13

    _reads_inbox = True
    _shares = "unmixed", "echo", "recent_echo", "joining"

    def choose(self, seat: Seat) -> Any:
        n_pools = self._n_pools()
        own = {
            part: running_sum(seat, f"own {part}", new)
            for part, new in zip(PARTS, latest_sample(seat), strict=True)
        }
        flows = dict(zip(PARTS, self._flows(seat), strict=True))
        home = seat.rank.astype(np.int64) % n_pools  # the pool to which it leans at first
        message = dict.fromkeys(PARTS, 0)
        shares, fits, posteriors = [], [], []
        for pool in range(n_pools):
            share = seat.recall(f"share {pool}", (2 + (home == pool)) / (2 * n_pools + 1))
            others = {}
            for part in PARTS:
                given = share * own[part]
                inflow = self._turn(seat, pool, rounds_ago=1) * flows[part]
                said = given + running_sum(seat, f"inflow {pool} {part}", inflow)
                message[part] = message[part] + self._turn(seat, pool, rounds_ago=0) * said
                settled = running_sum(seat, f"settled {pool} {part}", SETTLING * given, UNSETTLED)
                others[part] = self._of_others(seat, said, given, recent=given - settled)
            others["counts"] = np.maximum(others["counts"], 0)
            counts, totals = (others[part] + own[part] for part in PARTS)
            shares.append(share)
            fits.append(self._fit(seat, counts, totals, others))
            posteriors.append((counts, totals))

        chances = normalised(fits)
        for pool, (share, chance) in enumerate(zip(shares, chances, strict=True)):
            seat.keep(f"share {pool}", share + self.joining * (chance - share))
        arm = best_of_mixture(seat, chances, posteriors, self.bonus, self.taper, self.daring)
        return {"arm": arm, "message": np.concatenate([message[part] for part in PARTS], axis=-1)}

    def _n_pools(self) -> int:
        return min(self.rules.groups, MOST_POOLS)

    def _of_others(self, seat: Seat, said: Any, given: Any, recent: Any) -> Any:
        """Return the other agents' counts or totals in a pool, without the echo of its own."""
        most = min(self.pooled, self.rules.n_agents)
        pooled = seat.of_time(lambda t: most * (1 - self.unmixed / (1 + t / 10)))
        return pooled * (said - self.echo * given - self.recent_echo * recent)

    def _fit(self, seat: Seat, counts: Any, totals: Any, others: dict[str, Any]) -> Any:
        """Return the log likelihood of its own evidence, from a pool with it and without it."""
        rules, prior = self.rules, prior_samples(self.rules)
        with_own = totals * posterior_mean(rules, counts, totals)
        without = others["totals"] * posterior_mean(rules, others["counts"], others["totals"])
        narrowing = np.log((prior + others["counts"]) / (prior + counts))
        return self.sharpness / 2 * seat.total(with_own - without + narrowing)

    def _turn(self, seat: Seat, pool: int, rounds_ago: int) -> Any:
        """Return whether the message of that round held this pool."""
        n_pools, every = self._n_pools(), self.rules.mix_every
        return seat.of_time(lambda t: (t - rounds_ago) // every % n_pools == pool)

    def _flows(self, seat: Seat) -> list[Any]:
        """Return the step from its last message to the average of that and those that it heard."""
        heard, n_arms = seat.neighbours, self.rules.n_arms
        return [
            heard.total(heard.heard * (heard.messages[part] - seat.messages[part]))
            / (1 + heard.total(heard.heard))
            for part in (np.s_[..., :n_arms], np.s_[..., n_arms:])
        ]
