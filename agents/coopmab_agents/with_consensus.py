"""Any agent with the running consensus, in a scenario that has written messages in its place."""

import dataclasses
from typing import Any

from coopmab_agents.coop_ucb2 import CoopUCB2
from coopmab_agents.no_channel import Wrapper
from coopmab_agents.selective_learning import SelectiveLearning
from coopmab_env import Rules
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class WithConsensus(Wrapper):
    """Asks for the consensus and no written messages, and shows `agent` what it then observes."""

    def needs(self, rules: Rules) -> dict[str, Any]:
        talk = {key: value for key, value in self._insisted_on(rules).items() if key == "talk"}
        return {"channel": "consensus", "message_size": 0, "inbox": False, **talk}

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        super().reset(rules, seed)
        self.agent.reset(rules, seed=seed)

    def choose(self, seat: Seat) -> Any:
        return seat.ask(self.agent, seat.counts, seat.means)


def coop_ucb2(gamma: float = 1.1, eta: float = 0.5) -> WithConsensus:
    """coop-UCB2 with the consensus, also where the scenario has none."""
    return WithConsensus(CoopUCB2(gamma, eta))


def selective_learning(gamma: float = 1.1, eta: float = 0.5) -> WithConsensus:
    """Selective learning with the consensus, also where the scenario has none."""
    return WithConsensus(SelectiveLearning(gamma, eta))
