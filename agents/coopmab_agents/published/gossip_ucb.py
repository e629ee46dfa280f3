"""Gossip on the agents' own means, after Zhu, Zhu, Liu and Liu, "Federated Bandit: A Gossiping
Approach" (2021).
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import need_no_delay
from coopmab_agents.confidence import ConfidenceAgent
from coopmab_agents.own_samples import origin, own_samples
from coopmab_env import Rules
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class GossipUCB(ConfidenceAgent):
    """coop-UCB2's index on the team's average of own means, for arms that differ by agent.

    The consensus weighs each agent by its pulls, and so misses that average. This agent tracks it:

        z <- P (z + the change in its own sample means)

    z stands for mu-hat in the index, and the count is the lesser of its own and n-hat. It must know
    M, and writes the N numbers of z beside the consensus in every round.
    """

    gamma: float = 0.15

    def check(self, rules: Rules) -> None:
        need_no_delay(self, rules)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "consensus", "message_size": rules.n_arms, "inbox": False}

    def choose(self, seat: Seat) -> Any:
        counts, totals = own_samples(seat)
        own_means = totals / np.maximum(counts, 1)
        if origin(self.rules):  # an arm without samples stands at the centre of the prior
            own_means = np.where(counts > 0, own_means - origin(self.rules), 0)
        tracked = seat.messages + (own_means - seat.recall("own means", own_means))
        seat.keep("own means", own_means)
        upper = tracked + self._width(seat, np.minimum(counts, seat.counts))
        return {"arm": seat.after_opening(seat.highest(upper)), "message": tracked}
