"""Any agent, cut off from the others: the paper's reference for the worth of communication."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.base import ReferenceAgent
from coopmab_agents.coop_ucb2 import CoopUCB2
from coopmab_agents.mctopm import MCTopM
from coopmab_agents.own_samples import OwnSamples
from coopmab_agents.selective_learning import SelectiveLearning
from coopmab_env import Agent, Rules, Scenario
from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.engines import compiled_player


@dataclasses.dataclass
class NoChannel(ReferenceAgent):
    """Shows `agent` what it would observe with `channel="none"`, in any scenario."""

    agent: Agent
    _uses_links = False

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        super().reset(rules, seed)
        self._samples = OwnSamples(rules)
        self.agent.reset(dataclasses.replace(rules, channel="none"), seed=seed)

    def act(self, observations: Floats) -> Any:
        """Map observations `[..., D]` to arms `[...]`. Call it once per seat and round."""
        alone = np.array(observations)
        fields = self.rules.layout.unpack(alone)
        counts, totals = self._samples.update(fields)
        fields.counts[...], fields.means[...] = counts, totals / np.maximum(counts, 1)
        fields.messages[...] = 0
        return self.agent.act(alone)

    def _compiled(self, scenario: Scenario) -> object:
        if type(self) is not NoChannel or "act" in vars(self):
            return None
        return compiled_player(self.agent, scenario.replace(channel="none"))


def coop_ucb2(gamma: float = 1.1, eta: float = 0.5) -> NoChannel:
    """coop-UCB2 on each agent's own samples."""
    return NoChannel(CoopUCB2(gamma, eta))


def selective_learning(gamma: float = 1.1, eta: float = 0.5) -> NoChannel:
    """Selective learning on each agent's own samples."""
    return NoChannel(SelectiveLearning(gamma, eta))


def mctopm() -> NoChannel:
    """MCTopM on each agent's own samples, which is its published setting."""
    return NoChannel(MCTopM())
