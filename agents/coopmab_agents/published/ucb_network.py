"""UCB-Network, of Kolla, Jagannathan and Gopalan, "Collaborative Learning of Stochastic Bandits
over a Social Network" (2018).
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.own_samples import running_sum, sampled
from coopmab_agents.published.upper_bounds import check_index, upper_bound
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class UCBNetwork(FormulaAgent):
    """UCB on an agent's own samples and its neighbours'.

        index = mean + sigma * sqrt(2 ln(t) / n),  n = the samples that it took or heard

    It need know nothing of the team. It sends 2 numbers, (arm, sample), to its neighbours' inboxes,
    with its next pull.

    Attributes:
        frugal: Tell only of pulls that miss its best arm by mean, after Madhushani and Leonard.
        index: "ucb", or "kl" for rewards in [0, 1].
    """

    frugal: bool = False
    index: str = "ucb"

    def check(self, rules: Rules) -> None:
        check_index(self, rules)

    def needs(self, rules: Rules) -> dict[str, Any]:
        talk = {"talk": "chosen"} if self.frugal else {}
        return {"channel": "none", "message_size": 2, "inbox": True, **talk}

    def choose(self, seat: Seat) -> Any:
        own = sampled(seat)
        no_arm = -1 - min(10 * seat.rules.message_noise, 1e6)  # so that noise makes no arm of it
        pulled = np.where(seat.total(own) > 0, seat.highest(own), no_arm)
        letter = np.concatenate([pulled, seat.last_sample], -1)
        neighbours = seat.neighbours
        told = (neighbours.heard > 0) & (np.rint(neighbours.messages[..., :1]) == seat.arms)
        samples = np.where(told, neighbours.messages[..., 1:].astype(np.float64), 0)
        counts = running_sum(seat, "counts", own + neighbours.total(told))
        totals = running_sum(seat, "totals", own * seat.last_sample + neighbours.total(samples))
        means = totals / np.maximum(counts, 1)
        arm = seat.highest(upper_bound(self.index, seat, counts, means))
        if not self.frugal:
            return {"arm": arm, "message": letter}
        explored = seat.recall("explored", False)
        best = seat.highest(np.where(counts > 0, means, -np.inf))
        seat.keep("explored", (arm != best) | (seat.at(counts, arm) == 0))
        return {"arm": arm, "message": letter, "talk": explored}
