"""The talker's rounds on the tensor game, and the gradient of their loss. This needs JAX."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.limits import check_memory
from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Value
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.tensors.game import TensorGame, tensor_game
from coopmab_env.game.tensors.state import TensorState
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.policies.trained.old_formats.talker import Talker, Thought
from coopmab_env.policies.trained.old_formats.talker_parts import Algebra, Parameters, scale_of

ROUNDS = 25  # through which a gradient flows
SEATS = 100  # in all the games of a table


class Table(NamedTuple):
    """Some games in play, and their agents' memory."""

    state: TensorState
    memory: dict[str, Value]
    key: Value  # JAX's, as plain integers


class Unroller:
    """Plays one scenario's games, a stretch of `ROUNDS` at a time."""

    def __init__(self, scenario: Scenario) -> None:
        self._n_games = max(1, round(SEATS / scenario.n_agents))
        self.pulls = self._n_games * scenario.n_agents * ROUNDS
        rows = scenario.rules.layout.inbox_rows
        check_memory(
            f"gradients with {scenario.n_agents:,} agents and {scenario.n_arms:,} arms",
            self.pulls * scenario.n_arms * (2000 + 500 * rows),
            "Train on a smaller graph: the policy then plays any other",
        )
        self.game = tensor_game(scenario.replace(dtype="float32"), "jax")
        self._gradient = jax.jit(jax.grad(self._loss, has_aux=True))
        self._start = jax.jit(self._first)

    def first_table(self, weights: Parameters, seeds: list[int]) -> Table:
        """Return games whose clocks are spread out, so that every stretch holds all stages."""
        table: Table = self._start(weights, np.random.SeedSequence(seeds).generate_state(2))
        return table

    def gradient(self, weights: Parameters, table: Table) -> tuple[Parameters, Table]:
        """Play a stretch. Return the gradient of its loss, and the table after it."""
        outcome: tuple[Parameters, Table] = jax.block_until_ready(self._gradient(weights, table))
        return outcome

    def _first(self, weights: Parameters, key: Value) -> Table:
        state = self.game.reset(_as_key(key), self._n_games)
        memory = self._think(weights, Table(state, {}, key))[1]
        steps = np.arange(self._n_games) * self.game.rules.horizon // self._n_games
        state = state._replace(step=jnp.asarray(steps // ROUNDS * ROUNDS, jnp.int32))
        return Table(state, memory, key)

    def _think(self, weights: Parameters, table: Table) -> tuple[Thought, dict[str, Value]]:
        seat: Any = _Seat(self.game, table)
        thought = Talker(seat, weights, Algebra(jnp, _layers)).think()
        return jax.tree.map(_settled, thought), seat.kept

    def _loss(self, weights: Parameters, table: Table) -> tuple[Value, Table]:
        weights = weights._replace(slow=jax.lax.stop_gradient(weights.slow))
        keys = jax.random.split(_as_key(table.key), ROUNDS + 2)
        # To play each round again on the way back is quicker than to store all its values.
        one_round = jax.checkpoint(functools.partial(self._round, weights), prevent_cse=False)
        table, losses = jax.lax.scan(one_round, table, keys[2:])
        over = table.state.step >= self.game.rules.horizon
        state = self.game.restart(keys[0], table.state, over)
        return losses.mean(), Table(state, table.memory, jax.random.key_data(keys[1]))

    def _round(self, weights: Parameters, table: Table, key: Any) -> tuple[Table, Value]:
        rules, state = self.game.rules, table.state
        thought, memory = self._think(weights, table)
        message = _by_agent(jnp.concatenate(thought.message), state)
        arms = _by_agent(thought.index, state).argmax(-1)
        message = message[:, :, None] if rules.vocabulary else message
        after, _ = self.game.step(key, state, arms, message)
        means = state.means if rules.groups > 1 else state.means[:, None]
        truth = _by_seat(jnp.broadcast_to(means, state.last_arm.shape))
        loss = _loss_of(thought, (truth - rules.prior[0]) / scale_of(rules)[0])
        in_play = (state.step < rules.horizon).repeat(rules.n_agents)
        return Table(after, memory, table.key), (loss * in_play).mean()


def _as_key(integers: Value) -> Any:
    return jax.random.wrap_key_data(integers, impl="threefry2x32")


def _loss_of(thought: Thought, truth: Value) -> Value:
    """How unlikely each seat finds its true means, and how unlikely its best arm."""
    surprise = jnp.log(thought.sd) + 0.5 * ((truth - thought.mean) / thought.sd) ** 2
    odds = jax.nn.log_softmax(1.5 * thought.mean / thought.sd.mean(0), axis=0)
    is_best = truth == truth.max(0)
    return surprise.mean(0) - (odds * is_best).sum(0) / is_best.sum(0)


def _layers(inputs: Sequence[Value], first: Any, second: Any) -> Sequence[Value]:
    """As `ordered_layers`, by matrix products."""
    given = [place for place, value in enumerate(inputs) if value is not None]
    stacked = jnp.stack(jnp.broadcast_arrays(*(_settled(inputs[place]) for place in given)))
    hidden = squash(first[:, given] @ stacked.reshape(len(given), -1))
    outputs = second[:, :1] + second[:, 1:] @ hidden
    return [*map(_settled, outputs.reshape(len(second), *stacked.shape[1:]))]


def _settled(values: Value) -> Value:
    """Return the same values, but make XLA compute them and their gradient only once.

    It would repeat long chains of cheap operations for each of their uses, but it stores quotients.
    """
    return values / (1 + 0 * jax.lax.stop_gradient(values))


def _by_seat(values: Value) -> Value:
    """From `[B, M, ...]` to `[..., B M]`. With the seats last, XLA's loops are vectorised."""
    return jnp.moveaxis(values.reshape(-1, *values.shape[2:]), 0, -1)


def _by_agent(values: Value, state: TensorState) -> Value:
    return values.T.reshape(*state.regret.shape, -1)


class _Messages(NamedTuple):
    """Messages whose entries lie on the last axis but one, and are sliced as a `Seat`'s are."""

    values: Value

    def __getitem__(self, key: Any) -> Value:
        return _settled(self.values[..., key[-1], :])

    def astype(self, dtype: Any) -> Value:
        return self.values


class _Seat:
    """As much of `Seat` and its `neighbours` as the talker uses, for all seats on the last axis."""

    def __init__(self, game: TensorGame, table: Table) -> None:
        state, rules = table.state, game.rules
        self.rules, self._memory, self.kept = rules, table.memory, dict[str, Value]()
        self.arms = jnp.arange(rules.n_arms)[:, None]
        self.rank = jnp.tile(jnp.arange(rules.n_agents), len(state.step))[None]
        self.step = state.step.repeat(rules.n_agents)[None]
        self.last_arm, self.last_sample = _by_seat(state.last_arm), state.last_sample.reshape(1, -1)
        self.messages = _Messages(_by_seat(state.messages[:, 0]))
        if rules.inbox:
            inbox, heard = _by_seat(state.inbox[:, 0]), _by_seat(state.heard[:, 0, ..., None])
            self.neighbours = _Neighbours(_Messages(inbox), heard)

    def total(self, values: Value) -> Value:
        return _settled(_settled(values).sum(-2, keepdims=True))

    def nth(self, values: Value, place: int) -> Value:
        assert place == 0
        return values.max(-2, keepdims=True)

    def recall(self, name: str, initial: Value) -> Value:
        return jnp.where(self.step == 0, initial, self._memory.get(name, initial))

    def keep(self, name: str, value: Value) -> None:
        self.kept[name] = value


class _Neighbours(NamedTuple):
    messages: _Messages
    heard: Value

    def total(self, values: Value) -> Value:
        return _settled(_settled(values).sum(0))
