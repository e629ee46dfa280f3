"""Cooperation among hidden groups, by sorting the agents' evidence into a pool for each group."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.averager import Averager
from coopmab_agents.own_samples import running_sum
from coopmab_agents.posterior import (
    best_of_mixture,
    latest_sample,
    normalised,
    posterior_mean,
    prior_samples,
)
from coopmab_env.authoring import Seat

MOST_POOLS = 4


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
        rules, p, size = self.rules, prior_samples(self.rules), min(self.rules.groups, MOST_POOLS)
        own = [running_sum(seat, f"own {i}", x) for i, x in enumerate(latest_sample(seat))]
        most = min(self.pooled, rules.n_agents)
        k = seat.of_time(lambda t: most * (1 - self.unmixed / (1 + t / 10)))
        home, flows = seat.rank.astype(np.int64) % size, self._flows(seat)
        shares, fits, posteriors, message = [], [], [], [0, 0]
        for pool in range(size):
            shares.append(seat.recall(f"share {pool}", (2 + (home == pool)) / (2 * size + 1)))
            others = []
            for i, given in enumerate(shares[pool] * part for part in own):
                inflow = self._turn(seat, pool, size, 1) * flows[i]
                said = given + running_sum(seat, f"inflow {pool} {i}", inflow)
                message[i] = message[i] + self._turn(seat, pool, size, 0) * said
                recent = given - running_sum(seat, f"settled {pool} {i}", 0.3 * given, 0.7)
                others.append(k * (said - self.echo * given - self.recent_echo * recent))
            m, r = np.maximum(others[0], 0), others[1]  # the others' counts and totals
            n, s = m + own[0], r + own[1]  # and those with the agent's own
            fit = s * posterior_mean(rules, n, s) - r * posterior_mean(rules, m, r)
            fits.append(self.sharpness / 2 * seat.total(fit + np.log((p + m) / (p + n))))
            posteriors.append((n, s))

        chances = normalised(fits)
        for pool, (share, chance) in enumerate(zip(shares, chances, strict=True)):
            seat.keep(f"share {pool}", share + self.joining * (chance - share))
        arm = best_of_mixture(seat, chances, posteriors, self.bonus, self.taper, self.daring)
        return {"arm": arm, "message": np.concatenate(message, axis=-1)}

    def _turn(self, seat: Seat, pool: int, size: int, rounds_ago: int) -> Any:
        return seat.of_time(lambda t: (t - rounds_ago) // self.rules.mix_every % size == pool)

    def _flows(self, seat: Seat) -> list[Any]:
        """Return the step from its last message to the average of that and those that it heard."""
        heard, n_arms = seat.neighbours, self.rules.n_arms
        return [
            heard.total(heard.heard * (heard.messages[part] - seat.messages[part]))
            / (1 + heard.total(heard.heard))
            for part in (np.s_[..., :n_arms], np.s_[..., n_arms:])
        ]
