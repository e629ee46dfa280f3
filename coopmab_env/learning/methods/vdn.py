"""`vdn`: VDN without a replay buffer, which is Q-learning on a sum of the agents' own values.

Value-decomposition networks are by Sunehag et al. (2018). Each agent takes the action that it
values most, which is then also the team's best joint action. Words are actions, and numbers cannot
be, so this method does not apply where messages are numbers. It departs from the paper as follows.

- There is no replay buffer and no target network. It learns from many fresh games at once, towards
  lambda-returns, as PQN does (Gallici et al., 2025). A game's step costs less than a gradient.
- An agent's value is that of its state, plus an advantage for its arm and one for its word, as in a
  duelling network (Wang et al., 2016). So the network needs no output for every pair of the two.
- The reward is the `team-regret` signal, which is made from the true means, plus a bonus for arms
  that were seldom pulled. `ippo.py` gives the reasons for both.
"""

import dataclasses
from typing import NamedTuple

from coopmab_env.basics.arrays import Tensor
from coopmab_env.game.problem.rules import Rules
from coopmab_env.learning.training.descent import Descent, Losses, NetworkSettings
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.losses import lambda_returns
from coopmab_env.learning.training.method import setting
from coopmab_env.learning.training.tables import Games, Table, at_arms
from coopmab_env.policies.trained.recurrent_network import Layers, Outputs

WORD_SCALE = 0.1  # a word changes the value far less than an arm does


@dataclasses.dataclass(frozen=True)
class Settings(NetworkSettings):
    """The settings of `vdn`."""

    tuning: float = NetworkSettings.changed("tuning", 0.0)  # random pulls would blur the regrets
    discount: float = setting(0.5, "gamma; the bonus stands in for the distant future", 0, 0.9999)
    trace: float = setting(0.65, "lambda, in the returns", 0, 1)
    epsilon: float = setting(0.01, "the last chance of a random action, which falls from 1", 0, 1)


class Round(NamedTuple):
    """What happened in each of B games in a round. A rollout stacks them on a first axis."""

    values: Tensor  # of the joint action that was taken
    best_values: Tensor
    rewards: Tensor
    goes_on: Tensor


class VDN(Descent):
    """VDN without a replay buffer: Q-learning on the team's reward. It cannot send numbers."""

    SETTINGS = Settings
    DRAWS_WORDS = False
    signal = "team-regret"
    settings: Settings

    def check(self, rules: Rules) -> None:
        if rules.layout.message_size and not rules.vocabulary:
            raise ValueError(
                "vdn needs discrete actions, but with vocabulary=0 messages are numbers; use dial"
            )

    def loss(
        self, weights: Layers, games: Games, table: Table, key: Tensor, progress: Tensor
    ) -> tuple[Losses, Table]:
        settings = self.settings
        epsilon = settings.epsilon**progress

        def of_team(values: Tensor) -> Tensor:
            """VDN's sum, over M, so that its size does not grow with the team."""
            return games.by_game(values).mean(axis=-1)

        def play_round(table: Table, key: Tensor) -> tuple[Table, Round]:
            arm_key, word_key, game_key = jax.random.split(key, 3)
            thought = games.think(weights, table)
            (advantages, _), message = thought.outputs
            arms = _epsilon_greedy(arm_key, advantages, epsilon)
            if self.design.vocabulary:
                message = _epsilon_greedy(word_key, message, epsilon)
            table, rewards = games.play(table, thought, arms, message, game_key)
            return table, Round(
                values=of_team(self._value(thought.outputs, arms, message)),
                best_values=of_team(self._best_value(thought.outputs)),
                rewards=of_team(rewards),
                goes_on=table.state.step < games.rules.horizon,
            )

        table, rollout = games.rollout(play_round, table, key)
        last_values = of_team(self._best_value(games.think(weights, table).outputs))
        returns = lambda_returns(
            rollout.rewards,
            rollout.best_values,
            last_values,
            rollout.goes_on,
            settings.discount,
            settings.trace,
        )
        return {"values": ((rollout.values - jax.lax.stop_gradient(returns)) ** 2).mean()}, table

    def _value(self, outputs: Outputs, arms: Tensor, words: Tensor) -> Tensor:
        """Return each seat's value of an action."""
        advantages, values = outputs.heads
        value = values.mean(axis=0) + _advantage(advantages, arms)
        if self.design.vocabulary:
            value += WORD_SCALE * _advantage(outputs.message, words).sum(axis=0)
        return value

    def _best_value(self, outputs: Outputs) -> Tensor:
        advantages, _ = outputs.heads
        words = outputs.message.argmax(axis=-2) if self.design.vocabulary else None
        return self._value(outputs, advantages.argmax(axis=0), words)


def _advantage(scores: Tensor, chosen: Tensor) -> Tensor:
    return at_arms(scores, chosen) - scores.mean(axis=-2)


def _epsilon_greedy(key: Tensor, scores: Tensor, epsilon: Tensor) -> Tensor:
    """Choose among the arms or the words of `scores[..., choices, S]`."""
    coin_key, choice_key = jax.random.split(key)
    best = scores.argmax(axis=-2)
    anything = jax.random.randint(choice_key, best.shape, 0, scores.shape[-2])
    return jnp.where(jax.random.bernoulli(coin_key, epsilon, best.shape), anything, best)
