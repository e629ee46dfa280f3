"""Any agent with the running consensus, in a scenario that has written messages in its place."""

import dataclasses
from typing import Any

from coopmab_agents.coop_ucb2 import CoopUCB2
from coopmab_agents.selective_learning import SelectiveLearning
from coopmab_env import Agent, Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class WithConsensus(FormulaAgent):
    """Asks for the consensus and no written messages, and shows `agent` what it then observes."""

    agent: Agent

    @property
    def centralised(self) -> Any:
        """Whether the agent within is."""
        return getattr(self.agent, "centralised", False)

    @property
    def hops(self) -> Any:
        """Those that the agent within declares."""
        return getattr(self.agent, "hops", 0)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "consensus", "message_size": 0, "inbox": False}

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
