"""DPE2, of Wang, Proutiere, Ariu, Jedra and Russo, "Optimal Algorithms for Multiplayer Multi-Armed
Bandits" (AISTATS 2020).
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.published.upper_bounds import check_index, upper_bound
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

    def check(self, rules: Rules) -> None:
        check_index(self, rules)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 2, "inbox": True, "talk": "chosen"}

    def choose(self, seat: Seat) -> Any:
        leads = seat.rank == 0
        serial, best = seat.recall("serial", 0.0), seat.recall("best", 0.0)
        listed = seat.recall("listed", seat.arms < 0) & (seat.last_arm == 0)

        counts, means = seat.counts, seat.means  # its own, as there is no consensus
        plans = leads & (seat.total(listed) == 0)
        found = seat.highest(np.where(counts > 0, means, -np.inf))
        promising = upper_bound(self.index, seat, counts, means) > seat.at(means, found)
        listed = np.where(plans, promising & (seat.arms != found), listed)
        announces = plans & (found != best)

        heard_serial, heard_arm = self._newest(seat)
        passes_on = ~leads & (heard_serial > serial)
        serial = np.where(passes_on, heard_serial, serial + announces)
        best = np.where(passes_on, heard_arm, np.where(announces, found, best))
        for name, value in ("serial", serial), ("best", best), ("listed", listed):
            seat.keep(name, value)
        return {
            "arm": np.where(leads & ~plans, seat.highest(listed), best).astype(np.int64),
            "message": np.concatenate([serial, best], -1),
            "talk": announces | passes_on,
        }

    def _newest(self, seat: Seat) -> tuple[Any, Any]:
        """Return the highest serial number in the inbox, and its arm. Noise may spoil a message."""
        neighbours = seat.neighbours
        serial, arm = np.rint(neighbours.messages[..., :1]), np.rint(neighbours.messages[..., 1:])
        serial = np.where((arm >= 0) & (arm < self.rules.n_arms), serial, 0)
        return neighbours.best(serial, by=serial), neighbours.best(arm, by=serial)
