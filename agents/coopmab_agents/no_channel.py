"""Any agent, cut off from the others: the paper's reference for the worth of communication."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.coop_ucb2 import CoopUCB2
from coopmab_agents.mctopm import MCTopM
from coopmab_agents.own_samples import own_samples
from coopmab_agents.selective_learning import SelectiveLearning
from coopmab_env import Agent, Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class NoChannel(FormulaAgent):
    """Shows `agent` what it would observe with `channel="none"`, in any scenario."""

    agent: Agent
    uses_links = False

    @property
    def centralised(self) -> bool:
        """Whether the agent within is."""
        return bool(getattr(self.agent, "centralised", False))

    @property
    def hops(self) -> Any:
        """Those that the agent within declares. It reads across them all the same."""
        return getattr(self.agent, "hops", 0)

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        super().reset(rules, seed)
        self.agent.reset(dataclasses.replace(rules, channel="none"), seed=seed)

    def choose(self, seat: Seat) -> Any:
        counts, totals = own_samples(seat)
        return seat.ask(self.agent, counts, totals / np.maximum(counts, 1))


def coop_ucb2(gamma: float = 1.1, eta: float = 0.5) -> NoChannel:
    """coop-UCB2 on each agent's own samples."""
    return NoChannel(CoopUCB2(gamma, eta))


def selective_learning(gamma: float = 1.1, eta: float = 0.5) -> NoChannel:
    """Selective learning on each agent's own samples."""
    return NoChannel(SelectiveLearning(gamma, eta))


def mctopm(index: str = "ucb") -> NoChannel:
    """MCTopM on each agent's own samples, which is its published setting."""
    return NoChannel(MCTopM(index))
