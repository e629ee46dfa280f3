"""The recurrent network that the JAX baselines share, with its optimiser and its adapter.

One small cell runs on every arm, with the same weights and a memory of its own. The arms see each
other only through the mean and the maximum of those memories. So what the network learns about one
arm holds for all, and it plays any number of arms.

Arrays are `[channels, N, S]`, for N arms and S seats, where a seat is one agent in one game. With
the seats last, XLA on a CPU is about twice as fast.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import experiment
import jax
import jax.numpy as jnp
import numpy as np
import optax
from experiment import Interface, Weights
from jax import Array

from coopmab_env.learning import JaxPolicy, arm_columns

MEMORY, HIDDEN = 12, 32  # units for each arm
FLAT_MEMORY = 64  # units of the plain GRU, for all arms together
BOUND = 4.0  # on the memory and on written numbers, without which long runs end in NaN
LEARNING_RATE, WEIGHT_DECAY = 0.005, 0.03
WORD_PENALTY = 0.02  # at the start of training
SEATS_IN_A_PIECE = 256  # when a trained agent plays


class Outputs(NamedTuple):
    """What the network gives for each arm. Each baseline has its own use for the two heads."""

    first: Array  # [N, S]
    second: Array  # [N, S]
    message: Array  # [C, N, S]: the numbers to send, or the scores of the words


ArmScores = Callable[[Interface, Array, Outputs], Array]
Games = tuple[Any, Array]  # the state of the tensor game, and the memory of its seats


def initial_weights(key: Array, interface: Interface) -> Weights:
    """Return random weights for the network by arm."""
    n_read = len(interface.columns) + MEMORY
    n_outputs = 2 + interface.n_parts * (2 if interface.has_numbers else 1)
    layers = {
        "hidden": (1.0, HIDDEN, 1 + n_read),
        "across": (0.3, HIDDEN, 2 * MEMORY),
        "gate": (0.3, MEMORY, HIDDEN),
        "candidate": (0.7, MEMORY, 1 + n_read + HIDDEN),
        "outputs": (0.1, n_outputs, 1 + n_read + HIDDEN),
    }
    # The gates' biases give the units memories from 2 to 90 rounds long.
    return random_layers(key, layers) | {"gate_bias": jnp.linspace(-4.5, 0.0, MEMORY)}


def by_arm(
    interface: Interface, weights: Weights, memory: Array, rows: Array
) -> tuple[Array, Outputs]:
    """Read one round's rows `[F, N, S]`, and return the new memory and the outputs."""
    inputs = jnp.concatenate([jnp.ones_like(rows[:1]), rows])
    pooled = jnp.concatenate([memory.mean(axis=1), memory.max(axis=1)])
    across = dense(weights["across"], pooled)[:, None]
    hidden = jax.nn.soft_sign(dense(weights["hidden"], inputs, memory) + across)

    # The inputs also reach the memory by a linear path, so that it can average them exactly.
    gate = jax.nn.sigmoid(dense(weights["gate"], hidden) + weights["gate_bias"][:, None, None])
    candidate = bounded(3 * dense(weights["candidate"], hidden, inputs, memory))
    memory = memory + gate * (candidate - memory)

    outputs = dense(weights["outputs"], hidden, inputs, memory)
    if interface.has_numbers:  # a gated change to what was heard, which is in the last columns
        heard, (new, gate) = rows[-interface.n_parts :], jnp.split(outputs[2:], 2)
        message = heard + jax.nn.sigmoid(2 * gate - 1) * (bounded(3 * new) - heard)
    else:
        message = 4 * outputs[2:]
    return memory, Outputs(outputs[0], outputs[1], message)


def initial_flat_weights(key: Array, interface: Interface, n_inputs: int, n_arms: int) -> Weights:
    """Return random weights for the plain GRU."""
    layers = {
        "embedding": (1.0, FLAT_MEMORY, 1 + n_inputs),
        "gates": (0.7, 2 * FLAT_MEMORY, 1 + 2 * FLAT_MEMORY),
        "candidate": (0.7, FLAT_MEMORY, 1 + 2 * FLAT_MEMORY),
        "outputs": (0.1, (2 + interface.n_parts) * n_arms, 1 + 2 * FLAT_MEMORY),
    }
    return random_layers(key, layers)


def flat(
    interface: Interface, weights: Weights, memory: Array, features: Array
) -> tuple[Array, Outputs]:
    """As `by_arm`, with a plain GRU (Cho et al., 2014) on the flat features `[F, S]`."""
    ones = jnp.ones_like(features[:1])
    inputs = jnp.concatenate([ones, jax.nn.soft_sign(dense(weights["embedding"], ones, features))])
    reset, update = jnp.split(jax.nn.sigmoid(dense(weights["gates"], inputs, memory)), 2)
    candidate = jnp.tanh(dense(weights["candidate"], inputs, reset * memory))
    memory = memory + update * (candidate - memory)
    outputs = dense(weights["outputs"], inputs, memory)
    outputs = outputs.reshape(2 + interface.n_parts, -1, features.shape[-1])
    message = bounded(3 * outputs[2:]) if interface.has_numbers else 4 * outputs[2:]
    return memory, Outputs(outputs[0], outputs[1], message)


def is_flat(weights: Weights) -> bool:
    return "embedding" in weights


def forward(
    interface: Interface, weights: Weights, memory: Array, inputs: Array
) -> tuple[Array, Outputs]:
    """Run whichever network the weights are for.

    A backward pass computes this again, which on a CPU is quicker than to store its parts.
    """
    network = functools.partial(flat if is_flat(weights) else by_arm, interface)
    return jax.checkpoint(network, prevent_cse=False)(weights, memory, inputs)


def blank_memory(weights: Weights, n_arms: int, n_seats: int) -> Array:
    """Return the memory that an episode starts with."""
    return jnp.zeros((FLAT_MEMORY, n_seats) if is_flat(weights) else (MEMORY, n_arms, n_seats))


def optimiser(n_updates: int) -> optax.GradientTransformation:
    """Return Muon (Jordan et al., 2024), whose learning rate warms up and then decays to 0."""
    warm_up = n_updates // 30
    rate = optax.warmup_cosine_decay_schedule(0.0, LEARNING_RATE, warm_up, n_updates)
    muon = optax.contrib.muon(rate, weight_decay=WEIGHT_DECAY)
    return optax.chain(optax.clip_by_global_norm(1.0), muon)


def seats_last(values: Array) -> Array:
    """Turn the game's `[B, M, N, F]` into `[F, N, S]`, or its `[B, M, F]` into `[F, S]`."""
    return values.reshape(-1, *values.shape[2:]).T


def as_messages(interface: Interface, message: Array, n_agents: int) -> Array | None:
    """Turn `[C, N, S]` into the game's numbers `[B, M, C N]`, or its scores `[B, M, C, N]`."""
    if not interface.n_parts:
        return None
    parts = jnp.moveaxis(message, -1, 0).reshape(-1, n_agents, *message.shape[:2])
    return parts if interface.has_words else parts.reshape(*parts.shape[:2], -1)


def word_penalty(interface: Interface, outputs: Outputs, progress: Array) -> Array:
    """Return each seat's penalty for word scores that lie above its lowest, early in training.

    A team can agree to say the word that stands out, or to say any word but that one. The second
    code carries far less, but once begun it is a local optimum. This L1 penalty makes it the dearer
    of the two. It does not say what a word should mean, and it is gone after a fifth of the run.
    """
    if not interface.has_words:
        return jnp.zeros(())
    excess = outputs.message - outputs.message.min(axis=1, keepdims=True)
    return WORD_PENALTY * jnp.maximum(1 - 5 * progress, 0) * excess.mean(axis=1).sum(axis=0)


def at_arms(values: Array, arms: Array) -> Array:
    """Return each seat's entry of `values[..., N, S]` for its arm in `arms[..., S]`."""
    return (values * jax.nn.one_hot(arms, values.shape[-2], axis=-2)).sum(axis=-2)


def staggered(game: Any, key: Array, weights: Weights, n_games: int, rounds: int) -> Games:
    """Return fresh games whose clocks are spread over the horizon."""
    state = jax.jit(game.reset, static_argnums=1)(key, n_games)
    clocks = jnp.asarray(experiment.staggered_clocks(game.rules, n_games, rounds))
    n_seats = n_games * game.rules.n_agents
    return state._replace(step=clocks), blank_memory(weights, game.rules.n_arms, n_seats)


def restarted(game: Any, key: Array, state: Any, memory: Array) -> Games:
    """Return the games, with fresh ones in place of those that are over."""
    is_over = state.step >= game.rules.horizon
    return game.restart(key, state, is_over), memory * ~is_over.repeat(game.rules.n_agents)


def true_means(state: Any) -> Array:
    """Return the true means of each seat's arms, `[N, S]`."""
    n_games, n_arms = len(state.means), state.means.shape[-1]
    means = state.means.reshape(n_games, -1, n_arms)
    return seats_last(jnp.broadcast_to(means, (*state.regret.shape, n_arms)))


def novelty(game: Any, state: Any) -> Array:
    """Return each arm's bonus for exploring, `[N, S]`."""
    column = dict(zip(arm_columns(game.rules), seats_last(game.by_arm(state)), strict=True))
    return experiment.novelty(game.rules, column["sd"], column["time"])


def lambda_returns(
    rewards: Array,
    values: Array,
    last_values: Array,
    is_playing: Array,
    discount: float,
    trace: float,
) -> Array:
    """Return the lambda-returns `[T, S]`, times 1 - discount, so that they have a reward's size."""

    def back(ahead: Array, each: Any) -> tuple[Array, Array]:
        reward, value, is_playing = each
        result = ((1 - discount) * reward + discount * ahead) * is_playing
        return (trace * result + (1 - trace) * value) * is_playing, result

    return jax.lax.scan(back, last_values, (rewards, values, is_playing), reverse=True)[1]


def as_policy(
    interface: Interface, weights: Weights, arm_scores: ArmScores, **options: Any
) -> JaxPolicy:
    """Return an agent that scores arms by `arm_scores(interface, inputs, outputs)`.

    It plays the seats in pieces of one size, which fit the CPU's cache and are compiled only once.
    """

    def act(inputs: Array, memory: np.ndarray | None) -> tuple[np.ndarray, ...]:
        if memory is None:
            memory = blank_memory(weights, inputs.shape[1], len(inputs)).T
        shape = math.ceil(len(inputs) / SEATS_IN_A_PIECE), SEATS_IN_A_PIECE
        pieces = (np.resize(np.asarray(x), (*shape, *x.shape[1:])) for x in (inputs, memory))
        played = map(functools.partial(play, interface, arm_scores, weights), *pieces)
        return tuple(np.concatenate(each)[: len(inputs)] for each in zip(*played, strict=True))

    weights, features = jax.device_put(weights), is_flat(weights) or "by-arm"
    return JaxPolicy(act, features=features, recurrent=True, needs=interface.needs, **options)


@functools.partial(jax.jit, static_argnums=(0, 1))
def play(
    interface: Interface, arm_scores: ArmScores, weights: Weights, inputs: Array, memory: Array
) -> tuple[Array, Array]:
    """Return the actions and the new memory. All arrays have the seats first, for `JaxPolicy`."""
    memory, outputs = forward(interface, weights, memory.T, inputs.T)
    action = jnp.concatenate([arm_scores(interface, inputs.T, outputs)[None], outputs.message])
    return action.reshape(-1, len(inputs)).T, memory.T


def random_layers(key: Array, layers: dict[str, tuple[float, int, int]]) -> dict[str, Array]:
    """Draw a Gaussian matrix for each layer's gain, number of outputs and number of inputs."""
    keys = dict(zip(layers, jax.random.split(key, len(layers)), strict=True))
    return {
        name: gain * n_inputs**-0.5 * jax.random.normal(keys[name], (n_outputs, n_inputs))
        for name, (gain, n_outputs, n_inputs) in layers.items()
    }


def bounded(values: Array) -> Array:
    """Squash softly into ±BOUND. Behind a hard clip there is no gradient, and a unit gets stuck."""
    return values * jax.lax.rsqrt(1 + (values / BOUND) ** 2)


def dense(matrix: Array, *inputs: Array) -> Array:
    """Apply a linear layer to the channels of all the inputs."""
    return product(matrix, jnp.concatenate(inputs))


@jax.custom_vjp
def product(matrix: Array, values: Array) -> Array:
    """Multiply along the first axis. JAX's own gradient is the same, but transposes far more."""
    return jnp.tensordot(matrix, values, 1)


def product_backward(saved: tuple[Array, Array], slope: Array) -> tuple[Array, Array]:
    matrix, values = saved
    slope = slope.reshape(len(slope), -1)
    to_values = jax.lax.optimization_barrier(matrix.T) @ slope
    return slope @ values.reshape(len(values), -1).T, to_values.reshape(values.shape)


product.defvjp(lambda *saved: (product(*saved), saved), product_backward)
