"""DIAL in JAX: agents learn what to say by the gradient of the reward, through the channel.

Differentiable inter-agent learning is by Foerster et al. (2016). The gradient of a listener's loss
flows back through what it heard, and on into the speaker's weights. So a message is no action, and
needs no reward of its own. This file departs from that paper in three ways.

- Arms are learned by an advantage actor-critic, and not by Q-learning, so that this file differs
  from IPPO mainly in how it learns messages. The critic sees only what the agent sees.
- A word is drawn with Gumbel noise and sent whole, with the gradient of the softmax (Jang et al.,
  2017). The paper sends noisy numbers in training, so its listeners never train on real words.
- The reward is the `contribution` signal, which is made from the true means, plus a bonus for arms
  that were seldom pulled. `ppo.py` gives the reasons for both.
"""

import functools
import math
from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

import experiment
import jax
import jax.numpy as jnp
import network
import optax
from experiment import Interface, Weights
from jax import Array

from coopmab_env import Scenario
from coopmab_env.learning import JaxPolicy, tensor_game

SEATS, ROUNDS = 96, 50  # in one update. Gradients flow back through all these rounds
DISCOUNT, TRACE = 0.9, 0.9  # gamma and lambda
ENTROPY = 0.05
EXPLORATION = 2.2  # the weight of the bonus
SHARPNESS = 6.0  # scales the first head into logits, so that a policy can soon be decisive
TEMPERATURE = 0.5  # at which the trained agent draws its arm


class Round(NamedTuple):
    """What happened at each of S seats in a round. A rollout stacks them on a first axis."""

    log_chances: Array  # of the arms that were pulled
    penalties: Array  # for too little entropy, and at first for the words
    values: Array
    rewards: Array
    is_playing: Array  # false once the episode is over, until the rollout ends


def arm_scores(interface: Interface, rows: Array, outputs: network.Outputs) -> Array:
    return SHARPNESS / TEMPERATURE * outputs.first


def actor_critic_loss(rollout: Round, last_values: Array) -> Array:
    """Return the policy gradient's loss, with lambda-returns, and the critic's squared error."""
    returns = network.lambda_returns(
        rollout.rewards, rollout.values, last_values, rollout.is_playing, DISCOUNT, TRACE
    )
    errors = jax.lax.stop_gradient(returns) - rollout.values
    advantages = jax.lax.stop_gradient((errors - errors.mean()) / (errors.std() + 1e-6))
    losses = errors**2 - advantages * rollout.log_chances + rollout.penalties
    return (losses * rollout.is_playing).mean()


def train(scenario: Scenario, args: Namespace) -> Iterator[tuple[int, Weights]]:
    """Yield the agent-steps played and the weights, at the start and after each update."""
    game, rules = tensor_game(scenario, "jax", signal="contribution"), scenario.rules
    interface, n_agents = Interface.of(rules), rules.n_agents
    if not interface.n_parts:
        raise ValueError("dial learns messages, but agents write none in this game; use ppo.py")
    _, unit = experiment.scale_of_means(rules)
    n_games = math.ceil(SEATS / n_agents)
    steps_per_update = n_games * n_agents * ROUNDS
    n_updates = math.ceil(args.steps / steps_per_update)
    optimiser = network.optimiser(n_updates)

    def think(weights: Weights, state: Any, memory: Array) -> tuple[Array, network.Outputs]:
        return network.forward(interface, weights, memory, network.seats_last(game.by_arm(state)))

    def play_round(
        weights: Weights, progress: Array, games: network.Games, key: Array
    ) -> tuple[Any, Round]:
        state, memory = games
        arm_key, word_key, game_key = jax.random.split(key, 3)
        memory, outputs = think(weights, state, memory)
        log_chances = jax.nn.log_softmax(SHARPNESS * outputs.first, axis=0)
        arms = jax.random.categorical(arm_key, log_chances, axis=0)
        entropy = -(jnp.exp(log_chances) * log_chances).sum(axis=0)
        message = outputs.message
        if interface.has_words:  # the game sends the highest, with the softmax's gradient
            message += jax.random.gumbel(word_key, message.shape)
        messages = network.as_messages(interface, message, n_agents)

        bonus = EXPLORATION * network.at_arms(network.novelty(game, state), arms)
        after, rewards = game.step(game_key, state, arms.reshape(-1, n_agents), messages)
        return (after, memory), Round(
            log_chances=network.at_arms(log_chances, arms),
            penalties=network.word_penalty(interface, outputs, progress) - ENTROPY * entropy,
            values=outputs.second.mean(axis=0),
            rewards=rewards.ravel() * (rules.sigma or 1) / unit + bonus,
            is_playing=jnp.repeat(state.step < rules.horizon, n_agents),
        )

    def loss_of(
        weights: Weights, games: network.Games, key: Array, progress: Array
    ) -> tuple[Array, Any]:
        keys = jax.random.split(key, ROUNDS)
        games, rollout = jax.lax.scan(functools.partial(play_round, weights, progress), games, keys)
        last_values = think(weights, *games)[1].second.mean(axis=0)
        is_playing = jnp.repeat(games[0].step < rules.horizon, n_agents)
        return actor_critic_loss(rollout, last_values * is_playing), games

    @jax.jit
    def update(
        weights: Weights, moments: Any, games: network.Games, key: Array, progress: Array
    ) -> tuple[Any, ...]:
        key, play_key, restart_key = jax.random.split(key, 3)
        gradient, games = jax.grad(loss_of, has_aux=True)(weights, games, play_key, progress)
        change, moments = optimiser.update(gradient, moments, weights)
        games = network.restarted(game, restart_key, *games)
        return optax.apply_updates(weights, change), moments, games, key

    key, weights_key, game_key = jax.random.split(jax.random.key(args.seed), 3)
    weights = network.initial_weights(weights_key, interface)
    moments = optimiser.init(weights)
    games = network.staggered(game, game_key, weights, n_games, ROUNDS)
    yield 0, weights
    for number in range(1, n_updates + 1):
        weights, moments, games, key = update(weights, moments, games, key, number / n_updates)
        yield number * steps_per_update, jax.block_until_ready(weights)


def as_agent(interface: Interface, weights: Weights) -> JaxPolicy:
    return network.as_policy(interface, weights, arm_scores, sample=True)


def load(path: str) -> JaxPolicy:
    """Return the agent whose weights are in this file."""
    return as_agent(*experiment.read(path))


if __name__ == "__main__":
    experiment.run(train, as_agent, experiment.command_line(__doc__).parse_args())
