"""DPE2, of Wang, Proutiere, Ariu, Jedra and Russo, "Optimal Algorithms for Multiplayer Multi-Armed
Bandits" (AISTATS 2020).
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.upper_bounds import check_index, upper_bound
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class DPE2(FormulaAgent):
    """One leader explores on its own samples, and the others play the arm that it announces.

    When the leader's list is empty it finds its best arm by mean, and lists the other arms whose
    index exceeds that mean. It plays the best arm, and then each listed arm once. When the best arm
    changes it sends 2 numbers, (serial number, arm), which each follower passes on once.

    An agent must know whether its rank is 0, the leader's. All start on arm 0.

    Attributes:
        index: "ucb", or "kl" for the published index, on rewards in [0, 1].
    """

    index: str = "ucb"

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 2, "inbox": True, "talk": "chosen"}

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        check_index(self.index, rules)
        super().reset(rules, seed)

    def choose(self, seat: Seat) -> Any:
        leads, arms = seat.rank == 0, np.arange(self.rules.n_arms)
        serial, best = seat.recall("serial", 0), seat.recall("best", 0)
        listed = seat.recall("listed", False) & (seat.last_arm == 0)

        counts, means = seat.counts, seat.means  # its own, as there is no consensus
        plans = leads & ~listed.any(axis=-1, keepdims=True)
        found = seat.highest(np.where(counts > 0, means, -np.inf))
        promising = upper_bound(self.index, seat, counts, means) > seat.at(means, found)
        listed = np.where(plans, promising & (arms != found), listed)
        news = plans & (found != best)
        serial, best = serial + news, np.where(news, found, best)

        for row in range(self.rules.max_degree):
            number, arm = np.rint(seat.inbox[..., row, :1]), np.rint(seat.inbox[..., row, 1:])
            newer = ~leads & (number > serial) & (arm >= 0) & (arm < len(arms))
            serial, best, news = (
                np.where(newer, number, serial),
                np.where(newer, arm, best),
                news | newer,
            )
        for name, value in ("serial", serial), ("best", best), ("listed", listed):
            seat.keep(name, value)
        pulled = np.where(leads & ~plans, seat.highest(listed), best).astype(np.int64)
        return {"arm": pulled, "message": np.concatenate([serial, best], -1), "talk": news}
