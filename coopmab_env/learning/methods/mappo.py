"""`mappo`: IPPO with a centralised critic, which only training uses.

MAPPO is by Yu et al. (2022). Its policy, its loss and its departures from that paper are those of
`ippo.py`. The critic departs from the paper in two more ways.

- Its state is not the joined observations, but a few numbers for each arm: the true mean less the
  agent's share of the optimum, the bonus, and how likely the agent and its teammates are to pull
  it.
- It gives a term for pulling each arm, and the value weighs those by the agent's own policy. So
  what it learns about one arm holds for all.
"""

from typing import Any

from coopmab_env.basics.arrays import Tensor
from coopmab_env.learning.methods.ippo import IPPO, log_policy
from coopmab_env.learning.training.libraries import jnp
from coopmab_env.learning.training.tables import Games, Table, Thought
from coopmab_env.policies.trained.recurrent_network import Layer, Layers, Outputs

N_INPUTS = 9  # of the critic, for each arm
N_UNITS = 32


class MAPPO(IPPO):
    """PPO whose critic also sees the true means and the teammates' policies."""

    def more_layers(self) -> dict[str, Layer]:
        return {
            "critic_hidden": Layer(1.0, N_UNITS, N_INPUTS),
            "critic_outputs": Layer(0.1, 2, N_UNITS + N_INPUTS),
        }

    def hindsight(self, games: Games, table: Table, thought: Thought) -> Tensor:
        """Return the critic's inputs `[N_INPUTS, N, S]`. The first is the agent's own policy."""
        columns = thought.columns
        chances = jnp.exp(log_policy(thought.outputs))
        team = games.for_seats(games.by_game(chances).sum(axis=-1))
        others = games.network.bounded(team - chances)  # their expected pulls
        inputs = [
            chances,
            others,
            chances * others,
            games.true_means(table) - games.optimum(table),
            table.bonus.by_counts(columns, games.rules, jnp),
            columns["is_last"],
            columns["time"],
            columns["early"],
            jnp.ones_like(chances),
        ]
        return jnp.stack(jnp.broadcast_arrays(*inputs))

    def value(self, weights: Layers, games: Games, outputs: Outputs, hindsight: Any) -> Tensor:
        network, chances = games.network, hindsight[0]
        hidden = network.soft_sign(network.dense(weights["critic_hidden"], hindsight))
        if_pulled, anyway = network.dense(weights["critic_outputs"], hidden, hindsight)
        own = super().value(weights, games, outputs, hindsight)
        return own + (chances * if_pulled).sum(axis=0) + anyway.mean(axis=0)
