"""`ippo`: independent proximal policy optimisation, with one network that all agents share.

PPO is by Schulman et al. (2017). In IPPO (de Witt et al., 2020) the critic sees only what the agent
sees. Messages are actions: words are drawn from a softmax, and numbers from a Gaussian. This file
departs from those papers in four ways.

- The reward is the `contribution` signal, which is made from the true means. A sample's noise is
  far larger than the differences between good arms.
- The reward has a bonus for arms that were seldom pulled, which the network is shown. Without it a
  policy grows greedier as it trains, and locks on to wrong arms.
- A message is credited with the returns of the agents that hear it, since it does nothing for the
  speaker. So even IPPO shares rewards in training.
- Each rollout is used for one epoch, because a step of the game costs less than a gradient.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

from coopmab_env.basics.arrays import Tensor
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.actor_critic import ActorCriticSettings
from coopmab_env.learning.training.descent import Descent, Losses, gradient_of
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.losses import (
    entropy_of,
    exploring_loss,
    lambda_returns,
    standardised,
    word_penalty,
)
from coopmab_env.learning.training.method import setting
from coopmab_env.learning.training.optimiser import Learner
from coopmab_env.learning.training.tables import Games, Table, Thought, at_arms
from coopmab_env.policies.trained.recurrent_network import Inputs, Layers, Outputs
from coopmab_env.policies.trained.recurrent_rules import SHARPNESS


@dataclasses.dataclass(frozen=True)
class Settings(ActorCriticSettings):
    """The settings of `ippo` and `mappo`."""

    minibatches: int = setting(2, "into which the seats of a rollout are dealt", 1, 64)
    epochs: int = setting(1, "passes over each rollout", 1, 64)
    clip: float = setting(0.2, "PPO's limit on the change in an action's probability")
    word_entropy: float = setting(0.008, "the weight of the words' entropy")
    message_sd: float = setting(0.2, "of the noise on numbers that are sent in training", 1e-3)


class Round(NamedTuple):
    """What happened at each of S seats in a round. A rollout stacks them on a first axis."""

    inputs: Inputs
    hindsight: Tensor | None  # what only a central critic reads
    arms: Tensor  # [S]
    message: Tensor  # [k, S] numbers or words
    log_chances: Tensor  # [2, S]: of the arm, and of the message
    values: Tensor  # [S]
    rewards: Tensor  # [S]
    goes_on: Tensor  # [S]


class Batch(NamedTuple):
    """All that the loss needs. Every array has the seats last."""

    first_memory: Tensor
    rollout: Round
    returns: Tensor  # [rounds, S]
    advantages: Tensor  # [rounds, 2, S]: of the arm, and of the message


class IPPO(Descent):
    """Independent PPO, in which messages are actions."""

    SETTINGS = Settings
    settings: Settings

    def __init__(self, scenarios: Sequence[Scenario], settings: Any, steps: int | None) -> None:
        if settings.minibatches > settings.seats:
            raise ValueError(
                f"{settings.seats} seats cannot fill {settings.minibatches} minibatches"
            )
        self.signal = settings.signal
        self.temperature = settings.temperature
        self.steps_in_an_update = settings.epochs * settings.minibatches
        super().__init__(scenarios, settings, steps)

    def hindsight(self, games: Games, table: Table, thought: Thought) -> Tensor | None:
        """Return what the critic sees and the agent does not, which in IPPO is nothing."""
        return None

    def value(self, weights: Layers, games: Games, outputs: Outputs, hindsight: Any) -> Tensor:
        """Return the critic's estimate for each seat."""
        _, values = outputs.heads
        return values.mean(axis=0)

    def update(
        self, learner: Learner, games: Games, table: Table, key: Tensor, number: Tensor
    ) -> tuple[Learner, Losses, Table]:
        batch, table = self.collected(learner.weights, games, table, key)
        minibatches = jax.tree.map(self._dealt, batch)

        def learn(learner: Learner, step: Tensor) -> tuple[Learner, Losses]:
            minibatch = jax.tree.map(lambda x: x[step % self.settings.minibatches], minibatches)
            progress = step / self.optimiser.n_steps
            gradient, losses, _ = gradient_of(
                self.replay, learner.weights, games, minibatch, progress
            )
            return self.optimiser.step(learner, gradient, step), losses

        steps = number * self.steps_in_an_update + jnp.arange(self.steps_in_an_update)
        learner, losses = jax.lax.scan(learn, learner, steps)
        return learner, jax.tree.map(jnp.mean, losses), table

    def collected(
        self, weights: Layers, games: Games, table: Table, key: Tensor
    ) -> tuple[Batch, Table]:
        """Play a rollout, and judge each of its actions."""

        def play_round(table: Table, key: Tensor) -> tuple[Table, Round]:
            action_key, game_key = jax.random.split(key)
            thought = games.think(weights, table)
            hindsight = self.hindsight(games, table, thought)
            arms, message = self._drawn(thought.outputs, action_key)
            table, rewards = games.play(table, thought, arms, message, game_key)
            return table, Round(
                inputs=thought.inputs,
                hindsight=hindsight,
                arms=arms,
                message=message,
                log_chances=self._log_chances(thought.outputs, arms, message),
                values=self.value(weights, games, thought.outputs, hindsight),
                rewards=rewards,
                goes_on=games.goes_on(table),
            )

        first_memory, settings = table.memory, self.settings
        table, rollout = games.rollout(play_round, table, key)
        thought = games.think(weights, table)
        last = self.value(weights, games, thought.outputs, self.hindsight(games, table, thought))
        returns = lambda_returns(
            rollout.rewards,
            rollout.values,
            last,
            rollout.goes_on,
            settings.discount,
            settings.trace,
        )

        # A message is judged by its listeners' returns from the next round on. Their baseline is
        # their value before they heard it, since a later one would already hold its effect.
        later = (jnp.concatenate([returns[1:], last[None]]) - rollout.values) * rollout.goes_on
        advantages = returns - rollout.values, sum_over_listeners(games, later)
        advantages = jnp.stack([standardised(each) for each in advantages], axis=1)
        return Batch(first_memory, rollout, returns, advantages), table

    def replay(
        self, weights: Layers, games: Games, batch: Batch, progress: Tensor
    ) -> tuple[Losses, None]:
        """Run the network through a minibatch from its first memory, and return PPO's loss."""
        settings = self.settings

        def replay_round(memory: Tensor, each: Any) -> tuple[Tensor, Losses]:
            played, returns, advantages = each
            memory, outputs = games.forward(weights, memory, played.inputs)
            log_chances = self._log_chances(outputs, played.arms, played.message)
            ratios = jnp.exp(log_chances - played.log_chances)
            clipped = ratios.clip(1 - settings.clip, 1 + settings.clip)
            gains = jnp.minimum(ratios * advantages, clipped * advantages)
            errors = self.value(weights, games, outputs, played.hindsight) - returns
            losses = {
                "policy": -gains.sum(axis=0).mean(),
                "critic": (errors**2).mean(),
                "exploring": exploring_loss(log_policy(outputs), settings, progress),
                "words": word_penalty(self.design, outputs.message, progress),
            }
            if self.design.vocabulary:  # or all would repeat one word, and lock on to that arm
                entropy = entropy_of(jax.nn.log_softmax(outputs.message, axis=1))
                losses["words"] -= settings.word_entropy * entropy.sum(axis=0).mean()
            return memory * played.goes_on, losses

        rounds = batch.rollout, batch.returns, batch.advantages
        _, losses = jax.lax.scan(replay_round, batch.first_memory, rounds)
        return jax.tree.map(jnp.mean, losses), None

    def _drawn(self, outputs: Outputs, key: Tensor) -> tuple[Tensor, Tensor]:
        """Draw each seat's arm and message."""
        arm_key, message_key = jax.random.split(key)
        arms = jax.random.categorical(arm_key, log_policy(outputs), axis=0)
        if self.design.vocabulary:
            return arms, jax.random.categorical(message_key, outputs.message, axis=1)
        noise = jax.random.normal(message_key, outputs.message.shape)
        return arms, outputs.message + self.settings.message_sd * noise

    def _log_chances(self, outputs: Outputs, arms: Tensor, message: Tensor) -> Tensor:
        """Return the log-probabilities of the arms and of the messages, up to a constant."""
        if self.design.vocabulary:
            of_parts = at_arms(jax.nn.log_softmax(outputs.message, axis=1), message)
        else:
            of_parts = -(((message - outputs.message) / self.settings.message_sd) ** 2) / 2
        return jnp.stack([at_arms(log_policy(outputs), arms), of_parts.sum(axis=0)])

    def _dealt(self, values: Tensor) -> Tensor:
        """Deal the seats out in turn, so that each minibatch has some from every game.

        If they do not go evenly, the last few are left out of the loss.
        """
        count = self.settings.minibatches
        end = values.shape[-1] // count * count
        return jnp.stack([values[..., first:end:count] for first in range(count)])


def log_policy(outputs: Outputs) -> Tensor:
    """Return the log-probability of each arm, `[N, S]`."""
    scores, _ = outputs.heads
    return jax.nn.log_softmax(SHARPNESS * scores, axis=0)


def sum_over_listeners(games: Games, values: Tensor) -> Tensor:
    """Return, for each seat of `values[..., S]`, the sum over the seats that hear its messages."""
    speakers, listeners = games.rules.edge_index
    by_game = games.by_game(values)
    own = 0 * by_game if games.rules.inbox else by_game  # an average holds the speaker's own too
    return own.at[..., speakers].add(by_game[..., listeners]).reshape(values.shape)
