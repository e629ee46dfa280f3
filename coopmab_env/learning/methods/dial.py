"""`dial`: DIAL-style agents learn what to say by the gradient of the reward, through the channel.

Differentiable inter-agent learning is by Foerster et al. (2016). The gradient of a listener's loss
flows back through what it heard, and on into the speaker's weights. So a message is no action, and
needs no reward of its own. This file is not the published algorithm, and departs from it as
follows.

- Arms are learned by an advantage actor-critic, and not by Q-learning, so that this file differs
  from IPPO mainly in how it learns messages. The critic sees only what the agent sees.
- A word is drawn with Gumbel noise and sent whole, with the gradient of the softmax (Jang et al.,
  2017). The paper sends noisy numbers in training, so its listeners never train on real words.
- The reward is the `contribution` signal, which is made from the true means, plus a bonus for arms
  that were seldom pulled. `ippo.py` gives the reasons for both.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

from coopmab_env.basics.arrays import Tensor
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.actor_critic import ActorCriticSettings
from coopmab_env.learning.training.descent import Descent, Losses
from coopmab_env.learning.training.libraries import jax
from coopmab_env.learning.training.losses import (
    exploring_loss,
    lambda_returns,
    standardised,
    with_gumbel_noise,
    word_penalty,
)
from coopmab_env.learning.training.tables import Games, Table, at_arms
from coopmab_env.policies.trained.recurrent_network import Layers
from coopmab_env.policies.trained.recurrent_rules import SHARPNESS


@dataclasses.dataclass(frozen=True)
class Settings(ActorCriticSettings):
    """The settings of `dial`."""

    seats: int = ActorCriticSettings.changed("seats", 96)
    rounds: int = ActorCriticSettings.changed("rounds", 50)
    entropy: float = ActorCriticSettings.changed("entropy", 0.05)
    temperature: float = ActorCriticSettings.changed("temperature", 0.5)


class Round(NamedTuple):
    """What happened at each of S seats in a round. A rollout stacks them on a first axis."""

    log_chances: Tensor  # of the arms that were pulled
    values: Tensor
    rewards: Tensor
    goes_on: Tensor
    penalties: Losses


class DIAL(Descent):
    """DIAL-style: an actor-critic whose messages get their gradient through the channel."""

    SETTINGS = Settings
    settings: Settings

    def __init__(self, scenarios: Sequence[Scenario], settings: Any, steps: int | None) -> None:
        self.signal = settings.signal
        self.temperature = settings.temperature
        super().__init__(scenarios, settings, steps)

    def check(self, rules: Rules) -> None:
        if not rules.layout.message_size:
            raise ValueError("dial learns messages, but this game has message_size=0; use ippo")

    def loss(
        self, weights: Layers, games: Games, table: Table, key: Tensor, progress: Tensor
    ) -> tuple[Losses, Table]:
        settings = self.settings

        def play_round(table: Table, key: Tensor) -> tuple[Table, Round]:
            arm_key, word_key, game_key = jax.random.split(key, 3)
            thought = games.think(weights, table)
            (scores, values), message = thought.outputs
            log_chances = jax.nn.log_softmax(SHARPNESS * scores, axis=0)
            penalties = {
                "exploring": exploring_loss(log_chances, settings, progress),
                "words": word_penalty(self.design, message, progress),
            }
            arms = jax.random.categorical(arm_key, log_chances, axis=0)
            message = with_gumbel_noise(self.design, message, word_key)
            table, rewards = games.play(table, thought, arms, message, game_key)
            return table, Round(
                log_chances=at_arms(log_chances, arms),
                values=values.mean(axis=0),
                rewards=rewards,
                goes_on=games.goes_on(table),
                penalties=penalties,
            )

        table, rollout = games.rollout(play_round, table, key)
        _, last_values = games.think(weights, table).outputs.heads
        returns = lambda_returns(
            rollout.rewards,
            rollout.values,
            last_values.mean(axis=0),
            rollout.goes_on,
            settings.discount,
            settings.trace,
        )
        errors = jax.lax.stop_gradient(returns) - rollout.values
        advantages = jax.lax.stop_gradient(standardised(errors))
        losses = {"policy": -advantages * rollout.log_chances, "critic": errors**2}
        return {name: each.mean() for name, each in (losses | rollout.penalties).items()}, table
