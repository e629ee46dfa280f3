"""IPPO and MAPPO in JAX: proximal policy optimisation, with one network that all agents share.

PPO is by Schulman et al. (2017). In IPPO (de Witt et al., 2020) the critic sees only what the agent
sees. In MAPPO (Yu et al., 2022), which `--critic central` selects, it also sees the true means and
what the team is likely to pull. Messages are actions: words are drawn from a softmax, and numbers
from a Gaussian. This file departs from those papers in four ways.

- The reward is the `contribution` signal, which is made from the true means. A sample's noise is
  far larger than the differences between good arms.
- The reward has a bonus for arms that were seldom pulled. Without it a policy grows greedier as it
  trains, and locks on to wrong arms.
- A message is credited with the returns of the agents that hear it, since it does nothing for the
  speaker. So even IPPO shares rewards in training.
- Each batch is used for one epoch, because a step of the game costs less than a gradient.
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

ROUNDS = 25  # in a rollout. Gradients flow back through all of them
MINIBATCHES, EPOCHS, CLIP = 2, 1, 0.2
TRACE = 0.9  # lambda
WORD_ENTROPY = 0.008  # without it agents all repeat one word, and the team locks on to that arm
SHARPNESS = 6.0  # scales the first head into logits, so that a policy can soon be decisive
MESSAGE_SD = 0.2  # of the numbers that are sent in training
TEMPERATURE = 0.25  # at which the trained agent draws its arm


class Settings(NamedTuple):
    """What differs between the games with collisions and those without."""

    seats: int  # in a minibatch
    discount: float
    entropy: tuple[float, float]  # the weight of the arms' entropy, at the start and at the end
    barrier: float  # the weight of the log barrier, which is gone after a third of the run
    exploration: float  # the weight of the bonus


PLAIN = Settings(192, 0.9, (0.02, 0.02), 0.0, 2.5)
# Under collisions a policy soon learns never to leave its first arm, and then entropy has no
# gradient left. That of a log barrier (Agarwal et al., 2021) stays, so it goes on trying others.
COLLIDING = Settings(80, 0.8, (0.04, 0.01), 0.1, 1.85)


class Round(NamedTuple):
    """What happened at each of S seats in a round. A rollout stacks them on a first axis."""

    inputs: Array  # [F, N, S], or [F, S] for the plain GRU
    hindsight: Array  # [3, N, S], which only the central critic reads
    arms: Array  # [S]
    message: Array  # [C, N, S]: the numbers that were sent, or the words as one-hot rows
    log_chances: Array  # [2, S]: of the arm, and of the message
    values: Array  # [S]
    rewards: Array  # [S]
    is_playing: Array  # [S]: false once the episode is over, until the rollout ends


def arm_scores(interface: Interface, inputs: Array, outputs: network.Outputs) -> Array:
    return SHARPNESS / TEMPERATURE * outputs.first


def log_policy(outputs: network.Outputs) -> Array:
    """Return the log-probability of each arm, `[N, S]`."""
    return jax.nn.log_softmax(SHARPNESS * outputs.first, axis=0)


def drawn(interface: Interface, key: Array, outputs: network.Outputs) -> tuple[Array, Array]:
    """Draw each seat's arm and message."""
    arm_key, message_key = jax.random.split(key)
    arms = jax.random.categorical(arm_key, log_policy(outputs), axis=0)
    if interface.has_words:
        words = jax.random.categorical(message_key, outputs.message, axis=1)
        return arms, jax.nn.one_hot(words, outputs.message.shape[1], axis=1)
    noise = jax.random.normal(message_key, outputs.message.shape)
    return arms, outputs.message + MESSAGE_SD * noise


def log_chances_of(
    interface: Interface, outputs: network.Outputs, arms: Array, message: Array
) -> Array:
    """Return the log-probabilities of the arms and of the messages, up to a constant."""
    if interface.has_words:
        of_parts = message * jax.nn.log_softmax(outputs.message, axis=1)
    else:
        of_parts = -(((message - outputs.message) / MESSAGE_SD) ** 2) / 2
    return jnp.stack([network.at_arms(log_policy(outputs), arms), of_parts.sum(axis=(0, 1))])


def entropy_of(logits: Array) -> Array:
    """Return the entropy of each seat's softmax over `logits[..., N, S]`."""
    log_chances = jax.nn.log_softmax(logits, axis=-2)
    return -(jnp.exp(log_chances) * log_chances).sum(axis=-2)


def value_of(weights: Weights, outputs: network.Outputs, hindsight: Array) -> Array:
    """Return each seat's value. The central critic adds a small network's term for each arm."""
    value = outputs.second.mean(axis=0)
    if "critic_hidden" not in weights:
        return value
    chances = jax.lax.stop_gradient(jnp.exp(log_policy(outputs)))
    inputs = jnp.concatenate([hindsight, jnp.stack([chances, jnp.ones_like(chances)])])
    hidden = jax.nn.soft_sign(network.dense(weights["critic_hidden"], inputs))
    if_pulled, anyway = network.dense(weights["critic_outputs"], hidden, inputs)
    return value + (chances * if_pulled).sum(axis=0) + anyway.mean(axis=0)


def advantages_of(
    rollout: Round, last_values: Array, listeners: Array, discount: float
) -> tuple[Array, Array]:
    """Return the critic's targets `[T, S]`, and the arms' and the messages' advantages `[T, 2, S]`.

    A message is judged by its listeners' returns from the next round on. Their baseline is their
    value before they heard it, since a later one would already hold the message's effect.
    """
    returns = network.lambda_returns(
        rollout.rewards, rollout.values, last_values, rollout.is_playing, discount, TRACE
    )
    later = jnp.concatenate([returns[1:], last_values[None]]) - rollout.values
    heard = (later.reshape(ROUNDS, -1, len(listeners)) @ listeners).reshape(later.shape)
    advantages = jnp.stack([returns - rollout.values, heard], axis=1)
    spread = advantages.std(axis=(0, 2), keepdims=True) + 1e-6
    return returns, (advantages - advantages.mean(axis=(0, 2), keepdims=True)) / spread


def loss_of(
    weights: Weights, interface: Interface, settings: Settings, progress: Array, minibatch: Any
) -> Array:
    """Replay a minibatch from its first memory, and return PPO's loss."""
    first, last = settings.entropy

    def replay_round(memory: Array, batch: Any) -> tuple[Array, Array]:
        played, returns, advantages = batch
        memory, outputs = network.forward(interface, weights, memory, played.inputs)
        log_chances = log_chances_of(interface, outputs, played.arms, played.message)
        ratios = jnp.exp(log_chances - played.log_chances)
        gains = jnp.minimum(ratios * advantages, ratios.clip(1 - CLIP, 1 + CLIP) * advantages)
        entropy = first * (last / first) ** progress * entropy_of(SHARPNESS * outputs.first)
        if interface.has_words:
            entropy += WORD_ENTROPY * entropy_of(outputs.message).sum(axis=0)
        barrier = settings.barrier * jnp.maximum(1 - 3 * progress, 0) * log_policy(outputs).mean(0)
        error = value_of(weights, outputs, played.hindsight) - returns
        losses = error**2 - gains.sum(axis=0) - entropy - barrier
        losses += network.word_penalty(interface, outputs, progress)
        return memory, (losses * played.is_playing).mean()

    return jax.lax.scan(replay_round, *minibatch)[1].mean()


def train(scenario: Scenario, args: Namespace) -> Iterator[tuple[int, Weights]]:
    """Yield the agent-steps played and the weights, at the start and after each rollout."""
    game, rules = tensor_game(scenario, "jax", signal=args.signal), scenario.rules
    interface, n_agents = Interface.of(rules), rules.n_agents
    centre, unit = experiment.scale_of_means(rules)
    listeners = jnp.asarray(experiment.listeners(rules))
    observe = game.features if args.network == "flat" else game.by_arm
    settings = COLLIDING if rules.collisions else PLAIN
    exploration = settings.exploration if args.exploration is None else args.exploration
    n_games = MINIBATCHES * math.ceil(settings.seats / n_agents)
    steps_per_rollout = n_games * n_agents * ROUNDS
    n_rollouts = math.ceil(args.steps / steps_per_rollout)
    optimiser = network.optimiser(n_rollouts * EPOCHS * MINIBATCHES)

    def play_round(weights: Weights, games: network.Games, key: Array) -> tuple[Any, Round]:
        state, memory = games
        action_key, game_key = jax.random.split(key)
        inputs = network.seats_last(observe(state))
        memory, outputs = network.forward(interface, weights, memory, inputs)
        arms, message = drawn(interface, action_key, outputs)

        truth = network.true_means(state) / unit
        novelty = network.novelty(game, state)
        chances = jnp.exp(log_policy(outputs))
        team = chances.reshape(rules.n_arms, -1, n_agents).sum(axis=-1).repeat(n_agents, axis=-1)
        others = jax.nn.soft_sign(2 * (team - chances))  # their expected pulls, squashed
        hindsight = jnp.stack([truth - truth.max(axis=0), novelty, others])
        is_playing = jnp.repeat(state.step < rules.horizon, n_agents)

        messages = network.as_messages(interface, message, n_agents)
        state, rewards = game.step(game_key, state, arms.reshape(-1, n_agents), messages)
        rewards = rewards - centre if args.signal == "sample" else rewards * (rules.sigma or 1)
        rewards = rewards.ravel() / unit + exploration * network.at_arms(novelty, arms)
        log_chances = log_chances_of(interface, outputs, arms, message)
        values = value_of(weights, outputs, hindsight)
        played = Round(inputs, hindsight, arms, message, log_chances, values, rewards, is_playing)
        return (state, memory), played

    def learn(progress: Array, learner: Any, minibatch: Any) -> tuple[Any, None]:
        weights, moments = learner
        gradient = jax.grad(loss_of)(weights, interface, settings, progress, minibatch)
        change, moments = optimiser.update(gradient, moments, weights)
        return (optax.apply_updates(weights, change), moments), None

    @jax.jit
    def update(
        weights: Weights, moments: Any, games: network.Games, key: Array, progress: Array
    ) -> tuple[Any, ...]:
        key, play_key, restart_key = jax.random.split(key, 3)
        keys, first_memory = jax.random.split(play_key, ROUNDS + 1), games[1]
        games, rollout = jax.lax.scan(lambda g, k: play_round(weights, g, k), games, keys[:-1])
        _, ahead = play_round(weights, games, keys[-1])  # only to value the rollout's last state
        last_values = ahead.values * ahead.is_playing
        batch = rollout, *advantages_of(rollout, last_values, listeners, settings.discount)
        minibatches = jax.tree.map(dealt_into_minibatches, (first_memory, batch))
        step = functools.partial(learn, progress)
        for _ in range(EPOCHS):
            (weights, moments), _ = jax.lax.scan(step, (weights, moments), minibatches)
        return weights, moments, network.restarted(game, restart_key, *games), key

    key, weights_key, critic_key, game_key = jax.random.split(jax.random.key(args.seed), 4)
    if args.network == "flat":
        n_inputs = jax.eval_shape(lambda: observe(game.reset(game_key, 1))).shape[-1]
        weights = network.initial_flat_weights(weights_key, interface, n_inputs, rules.n_arms)
    else:
        weights = network.initial_weights(weights_key, interface)
    if args.critic == "central":
        layers = {"critic_hidden": (1.0, 16, 5), "critic_outputs": (0.1, 2, 16 + 5)}
        weights |= network.random_layers(critic_key, layers)
    moments = optimiser.init(weights)
    games = network.staggered(game, game_key, weights, n_games, ROUNDS)
    yield 0, weights
    for number in range(1, n_rollouts + 1):
        weights, moments, games, key = update(weights, moments, games, key, number / n_rollouts)
        yield number * steps_per_rollout, jax.block_until_ready(weights)


def dealt_into_minibatches(values: Array) -> Array:
    """Deal the seats out in turn, so that each minibatch has some from every game."""
    return jnp.stack([values[..., first::MINIBATCHES] for first in range(MINIBATCHES)])


def as_agent(interface: Interface, weights: Weights) -> JaxPolicy:
    return network.as_policy(interface, weights, arm_scores, sample=True)


def load(path: str) -> JaxPolicy:
    """Return the agent whose weights are in this file."""
    return as_agent(*experiment.read(path))


if __name__ == "__main__":
    parser = experiment.command_line(__doc__)
    parser.add_argument("--critic", choices=["own", "central"], default="own", help="IPPO or MAPPO")
    parser.add_argument("--network", choices=["by-arm", "flat"], default="by-arm")
    parser.add_argument("--exploration", type=float, help="another weight for the bonus")
    parser.add_argument("--signal", choices=["contribution", "sample"], default="contribution")
    experiment.run(train, as_agent, parser.parse_args())
