"""The paper's two algorithms with less exploration, without the consensus, and with it anywhere.

Each tuned gamma comes from one scenario. The paper's theorems need gamma > 1.
"""

from coopmab_agents.paper.coop_ucb2 import CoopUCB2
from coopmab_agents.paper.selective_learning import SelectiveLearning
from coopmab_agents.wrappers import NoChannel, WithConsensus


def coop_ucb2_tuned() -> CoopUCB2:
    """coop-UCB2 with the gamma from `coopmab tune --scenario paper/example1`."""
    return CoopUCB2(gamma=0.15)


def coop_ucb2_no_channel(gamma: float = 1.1, eta: float = 0.5) -> NoChannel:
    """coop-UCB2 on each agent's own samples."""
    return NoChannel(CoopUCB2(gamma, eta))


def coop_ucb2_consensus(gamma: float = 1.1, eta: float = 0.5) -> WithConsensus:
    """coop-UCB2 with the consensus, also where the scenario has none."""
    return WithConsensus(CoopUCB2(gamma, eta))


def selective_learning_tuned() -> SelectiveLearning:
    """Selective learning with the gamma from `coopmab tune --scenario channel-access`."""
    return SelectiveLearning(gamma=0.03)


def selective_learning_no_channel(gamma: float = 1.1, eta: float = 0.5) -> NoChannel:
    """Selective learning on each agent's own samples."""
    return NoChannel(SelectiveLearning(gamma, eta))


def selective_learning_consensus(gamma: float = 1.1, eta: float = 0.5) -> WithConsensus:
    """Selective learning with the consensus, also where the scenario has none."""
    return WithConsensus(SelectiveLearning(gamma, eta))
