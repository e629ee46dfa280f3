"""VDN in JAX: Q-learning on the team's reward, whose value is a sum of the agents' own values.

Value-decomposition networks are by Sunehag et al. (2018). Each agent takes the action that it
values most, which is then also the team's best joint action. Words are actions, and numbers cannot
be, so this file does not apply where messages are numbers. It departs from the paper as follows.

- There is no replay buffer and no target network. It learns from many fresh games at once, towards
  lambda-returns, as PQN does (Gallici et al., 2025). A game's step costs less than a gradient.
- An agent's value is that of its state, plus an advantage for its arm and one for its word. So the
  network needs N outputs for each, and not one for every pair.
- The reward is the `team-regret` signal, which is made from the true means, plus a bonus for arms
  that were seldom pulled. `ppo.py` gives the reasons for both.
"""

import math
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import experiment
import jax
import jax.numpy as jnp
import network
import optax
from experiment import Interface, Weights
from jax import Array

from coopmab_env import Scenario
from coopmab_env.learning import JaxPolicy, tensor_game

SEATS, ROUNDS = 192, 25  # in one update. Gradients flow back through all these rounds
DISCOUNT, TRACE = 0.5, 0.65  # gamma and lambda
FIRST_EPSILON, LAST_EPSILON = 1.0, 0.01  # the chance of a random action, which falls geometrically
EXPLORATION = 2.0  # the weight of the bonus
WORD_SCALE = 0.1  # a word changes the value far less than an arm does


def arm_scores(interface: Interface, rows: Array, outputs: network.Outputs) -> Array:
    return outputs.first


def epsilon_greedy(key: Array, scores: Array, epsilon: Array) -> Array:
    """Choose among the N entries of `scores[..., N, S]`."""
    coin_key, choice_key = jax.random.split(key)
    best = scores.argmax(axis=-2)
    anything = jax.random.randint(choice_key, best.shape, 0, scores.shape[-2])
    return jnp.where(jax.random.bernoulli(coin_key, epsilon, best.shape), anything, best)


def value_of(outputs: network.Outputs, arms: Array, words: Array) -> Array:
    """Return each seat's action value, as in a duelling network (Wang et al., 2016)."""

    def advantage(scores: Array, chosen: Array) -> Array:
        return network.at_arms(scores, chosen) - scores.mean(axis=-2)

    of_words = WORD_SCALE * advantage(outputs.message, words).sum(axis=0)
    return outputs.second.mean(axis=0) + advantage(outputs.first, arms) + of_words


def train(scenario: Scenario, args: Namespace) -> Iterator[tuple[int, Weights]]:
    """Yield the agent-steps played and the weights, at the start and after each update."""
    game, rules = tensor_game(scenario, "jax", signal="team-regret"), scenario.rules
    interface, n_agents = Interface.of(rules), rules.n_agents
    if interface.has_numbers:
        raise ValueError("vdn needs discrete actions, but messages are numbers here; use dial.py")
    _, unit = experiment.scale_of_means(rules)
    n_games = math.ceil(SEATS / n_agents)
    steps_per_update = n_games * n_agents * ROUNDS
    n_updates = math.ceil(args.steps / steps_per_update)
    optimiser = network.optimiser(n_updates)

    def of_team(values: Array) -> Array:
        """VDN's sum, over M, so that its size does not grow with the team."""
        return values.reshape(-1, n_agents).mean(axis=1)

    def think(weights: Weights, state: Any, memory: Array) -> tuple[Array, network.Outputs, Array]:
        rows = network.seats_last(game.by_arm(state))
        memory, outputs = network.forward(interface, weights, memory, rows)
        best = outputs.first.argmax(axis=-2), outputs.message.argmax(axis=-2)
        return memory, outputs, of_team(value_of(outputs, *best))

    def loss_of(
        weights: Weights, games: network.Games, key: Array, epsilon: Array
    ) -> tuple[Array, Any]:
        def play_round(games: network.Games, key: Array) -> tuple[Any, Any]:
            state, memory = games
            arm_key, word_key, game_key = jax.random.split(key, 3)
            memory, outputs, best_values = think(weights, state, memory)
            arms = epsilon_greedy(arm_key, outputs.first, epsilon)
            words = epsilon_greedy(word_key, outputs.message, epsilon)
            values = of_team(value_of(outputs, arms, words))

            messages = words.T.reshape(n_games, n_agents, -1) if interface.has_words else None
            after, rewards = game.step(game_key, state, arms.reshape(-1, n_agents), messages)
            bonus = EXPLORATION * network.at_arms(network.novelty(game, state), arms)
            rewards = of_team(rewards.ravel() * (rules.sigma or 1) / unit + bonus)
            return (after, memory), (values, best_values, rewards, state.step < rules.horizon)

        games, rollout = jax.lax.scan(play_round, games, jax.random.split(key, ROUNDS))
        values, best_values, rewards, is_playing = rollout
        last_values = think(weights, *games)[2] * (games[0].step < rules.horizon)
        returns = network.lambda_returns(
            rewards, best_values, last_values, is_playing, DISCOUNT, TRACE
        )
        return ((values - jax.lax.stop_gradient(returns)) ** 2 * is_playing).mean(), games

    @jax.jit
    def update(
        weights: Weights, moments: Any, games: network.Games, key: Array, epsilon: Array
    ) -> Any:
        key, play_key, restart_key = jax.random.split(key, 3)
        gradient, games = jax.grad(loss_of, has_aux=True)(weights, games, play_key, epsilon)
        change, moments = optimiser.update(gradient, moments, weights)
        games = network.restarted(game, restart_key, *games)
        return optax.apply_updates(weights, change), moments, games, key

    key, weights_key, game_key = jax.random.split(jax.random.key(args.seed), 3)
    weights = network.initial_weights(weights_key, interface)
    moments = optimiser.init(weights)
    games = network.staggered(game, game_key, weights, n_games, ROUNDS)
    yield 0, weights
    for number in range(1, n_updates + 1):
        epsilon = FIRST_EPSILON * (LAST_EPSILON / FIRST_EPSILON) ** (number / n_updates)
        weights, moments, games, key = update(weights, moments, games, key, epsilon)
        yield number * steps_per_update, jax.block_until_ready(weights)


def as_agent(interface: Interface, weights: Weights) -> JaxPolicy:
    return network.as_policy(interface, weights, arm_scores, sample=False)


def load(path: str) -> JaxPolicy:
    """Return the agent whose weights are in this file."""
    return as_agent(*experiment.read(path))


if __name__ == "__main__":
    experiment.run(train, as_agent, experiment.command_line(__doc__).parse_args())
