"""Agents that learn to estimate the arms' means, and so learn what to tell each other, in JAX.

For each arm, the network gives a mean and a standard deviation. The agent pulls the arm with the
highest mean plus a bonus, as in Bayes-UCB (Kaufmann et al., 2012). That rule is written by hand.
What is learned, from random weights, is the estimate and the messages.

The loss is the likelihood of the true means, which only training sees. This is amortised Bayesian
inference (Ortega et al., 2019), and no reward is used. A message lowers the loss only through the
agents that hear it, and its gradient comes back through the channel, as in DIAL (Foerster et al.,
2016). We add a term for naming the best arm. A word says so little that a team must spend it where
it matters, so with words the loss differs as `belief_loss` explains.

Agents that agree on the best arm all pull it, so this method does not apply where rewards collide.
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
BONUS = 2.3  # standard deviations in the first round. It falls to 0 by the last
BEST_ARM = 0.3  # the weight of the term for naming the best arm
FOCUS = 4.0  # with words: how sharply the likelihood is weighted towards the arms that may be best
USUAL_SD, BETA = 0.35, 1.5  # with words: a seat's likelihood has the weight (sd / USUAL_SD)^BETA
CALM = 0.003  # a penalty that keeps the memory and the messages away from their bounds


def estimates(outputs: network.Outputs) -> tuple[Array, Array]:
    """Return each arm's mean and standard deviation, in the units of the rows."""
    return outputs.first, jnp.exp(outputs.second - 0.7)


def arm_scores(interface: Interface, rows: Array, outputs: network.Outputs) -> Array:
    """Return mean + BONUS (1 - t / T)^(1/4) sd. The column `turn` breaks ties between agents."""
    column = dict(zip(interface.columns, rows, strict=True))
    mean, sd = estimates(outputs)
    time_left = jnp.maximum(1 - column["time"], 0)
    return mean + BONUS * time_left**0.25 * sd + 1e-3 * column["turn"]


def belief_loss(interface: Interface, outputs: network.Outputs, truth: Array) -> Array:
    """Return each seat's loss, for the true means `[N, S]`.

    Plain likelihood would spend a team's words on arms that no one will pull, and on small errors
    late in an episode. So with words it is weighted towards the arms that may be best, and towards
    the seats that are unsure, as in beta-NLL (Seitzer et al., 2022). A last term is the regret of a
    soft choice among the arms.
    """
    mean, sd = estimates(outputs)
    surprise = jnp.log(sd) + ((truth - mean) / sd) ** 2 / 2
    log_chances = jax.nn.log_softmax(mean / sd.mean(axis=0), axis=0)
    naming = -BEST_ARM * network.at_arms(log_chances, truth.argmax(axis=0))
    if not interface.has_words:
        return surprise.mean(axis=0) + naming

    fixed_mean, fixed_sd = jax.lax.stop_gradient((mean, sd))
    attention = jax.nn.softmax(FOCUS * (fixed_mean + fixed_sd), axis=0)
    weight = ((attention * fixed_sd).sum(axis=0) / USUAL_SD) ** BETA
    choice = jax.nn.softmax(8 * mean + 4 * fixed_sd, axis=0)
    regret = truth.max(axis=0) - (choice * truth).sum(axis=0)
    return weight * ((attention * surprise).sum(axis=0) + naming) + regret


def train(scenario: Scenario, args: Namespace) -> Iterator[tuple[int, Weights]]:
    """Yield the agent-steps played and the weights, at the start and after each update."""
    game, rules = tensor_game(scenario, "jax"), scenario.rules
    if rules.collisions:
        raise ValueError("belief does not apply where rewards collide; use ppo.py")
    interface, n_agents = Interface.of(rules), rules.n_agents
    centre, unit = experiment.scale_of_means(rules)
    n_games = math.ceil(SEATS / n_agents)
    steps_per_update = n_games * n_agents * ROUNDS
    n_updates = math.ceil(args.steps / steps_per_update)
    optimiser = network.optimiser(n_updates)

    def loss_of(
        weights: Weights, games: network.Games, key: Array, progress: Array
    ) -> tuple[Array, Any]:
        def play_round(games: network.Games, key: Array) -> tuple[Any, Array]:
            state, memory = games
            word_key, game_key = jax.random.split(key)
            rows = network.seats_last(game.by_arm(state))
            memory, outputs = network.forward(interface, weights, memory, rows)

            truth = (network.true_means(state) - centre) / unit
            strain = (memory**2).mean(axis=(0, 1)) + (outputs.message**2).sum(0).mean(0) / 16
            losses = belief_loss(interface, outputs, truth) + CALM * strain
            losses += network.word_penalty(interface, outputs, progress)
            is_playing = jnp.repeat(state.step < rules.horizon, n_agents)

            arms = arm_scores(interface, rows, outputs).argmax(axis=0).reshape(-1, n_agents)
            message = outputs.message
            if interface.has_words:  # the game sends the highest, with the softmax's gradient
                message += jax.random.gumbel(word_key, message.shape)
            messages = network.as_messages(interface, message, n_agents)
            state, _ = game.step(game_key, state, arms, messages)
            return (state, memory), (losses * is_playing).mean()

        games, losses = jax.lax.scan(play_round, games, jax.random.split(key, ROUNDS))
        return losses.mean(), games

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
    sample = "words" if interface.has_words else False  # as the listeners heard them in training
    return network.as_policy(interface, weights, arm_scores, sample=sample)


def load(path: str) -> JaxPolicy:
    """Return the agent whose weights are in this file."""
    return as_agent(*experiment.read(path))


if __name__ == "__main__":
    experiment.run(train, as_agent, experiment.command_line(__doc__).parse_args())
