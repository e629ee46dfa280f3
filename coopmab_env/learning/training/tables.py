"""The games on which a network trains in JAX: a table of them, played a rollout at a time.

As in the network, arrays have the seats last: S seats are the M agents of each of B games.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from coopmab_env.basics.arrays import Tensor
from coopmab_env.game.dynamics.arm_rows import unit_of_means
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.tensors.game import tensor_game
from coopmab_env.game.tensors.state import TensorState
from coopmab_env.learning.training.damping import damped
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.policies.trained.recurrent_network import Design, Inputs, Layers, Network, Outputs
from coopmab_env.policies.trained.recurrent_rules import (
    Bonus,
    Columns,
    columns_of,
    inputs_of,
    seats_last,
)

SHORT_SHARE = 0.1  # of the horizon, after which a short game starts again


class Table(NamedTuple):
    """B games in play."""

    state: TensorState
    memory: Tensor  # the network's
    bonus: Bonus  # each of its numbers is [S], since every game tries a bonus of its own
    is_whole: Tensor  # [B]: whether the episode in play began with its first round
    last_regret: Tensor  # [B]: that of a whole episode that ended in the latest rollout, or NaN


class Thought(NamedTuple):
    """What the seats observe in a round, and what the network makes of it."""

    columns: Columns
    inputs: Inputs
    outputs: Outputs
    memory: Tensor


class Games:
    """One scenario's tensor game, with a network of some design in every seat.

    Attributes:
        rounds: In a rollout. An episode may end in any of them, and the next one starts at once.
        pulls: The agent-steps of a rollout.
        n_short: How many of the games stop after `SHORT_SHARE` of the horizon.
    """

    def __init__(
        self, scenario: Scenario, design: Design, signal: str, seats: int, rounds: int, short: float
    ) -> None:
        self.game, self.rules = tensor_game(scenario, "jax", signal=signal), scenario.rules
        self.design, self.network = design, Network(design, jnp, _matmul())
        self.n_games = math.ceil(seats / scenario.n_agents)
        self.rounds = min(rounds, scenario.horizon)
        self.pulls = self.n_games * scenario.n_agents * self.rounds
        self.n_short = math.floor(short * self.n_games)

    def first_table(self, key: Tensor, bonus: Bonus) -> Table:
        """Return games whose clocks are spread out, so that every rollout holds all stages."""
        game_key, clock_key = jax.random.split(key)
        n_seats = self.n_games * self.rules.n_agents
        shares = jax.random.uniform(clock_key, (self.n_games,))
        clocks = (shares * self._lengths()).astype(jnp.int32) % self.rules.horizon
        return Table(
            state=self.game.reset(game_key, self.n_games)._replace(step=clocks),
            memory=jnp.zeros((*self.design.memory_shape(self.rules.n_arms), n_seats)),
            bonus=bonus,
            is_whole=clocks == 0,
            last_regret=jnp.full(self.n_games, jnp.nan, jnp.float32),
        )

    def rollout(
        self, play_round: Callable[[Table, Tensor], tuple[Table, Any]], table: Table, key: Tensor
    ) -> tuple[Table, Any]:
        """Call `play_round(table, key)` for each round, and stack the records it returns."""
        keys = jax.random.split(key, self.rounds + 1)
        fresh = self.game.reset(keys[0], self.n_games)  # no game ends twice in one rollout

        def step(table: Table, key: Tensor) -> tuple[Table, Any]:
            table, record = play_round(table, key)
            is_over = table.state.step >= self.rules.horizon
            regret = table.state.regret.sum(axis=1)
            regret = jnp.where(is_over & table.is_whole, regret, table.last_regret)
            return self._restarted(table._replace(last_regret=regret), fresh, is_over), record

        table = table._replace(last_regret=jnp.full_like(table.last_regret, jnp.nan))
        played: tuple[Table, Any] = jax.lax.scan(step, table, keys[1:])
        return played

    def without_finished_openings(self, table: Table, key: Tensor) -> Table:
        """Restart the short games that have come to their end. This is no end for a critic."""
        if not self.n_short:
            return table
        fresh = self.game.reset(key, self.n_games)
        return self._restarted(table, fresh, table.state.step >= self._lengths())

    def think(self, weights: Layers, table: Table) -> Thought:
        """Run the network on what the seats observe."""
        seat = self.game.seat(table.state)
        columns = columns_of(seat, jnp)
        inputs = inputs_of(self.design, seat, columns, table.bonus, jnp)
        memory, outputs = self.forward(weights, table.memory, inputs)
        return Thought(columns, inputs, outputs, memory)

    def forward(self, weights: Layers, memory: Tensor, inputs: Inputs) -> tuple[Tensor, Outputs]:
        """Run the network. A backward pass runs it again, which is quicker than to store it."""
        network = jax.checkpoint(self.network.__call__, prevent_cse=False)
        after, outputs = network(weights, memory, inputs)
        return damped(memory, after, self.rounds), outputs

    def play(
        self, table: Table, thought: Thought, arms: Tensor, message: Tensor, key: Tensor
    ) -> tuple[Table, Tensor]:
        """Play a round, and return the rewards `[S]` with the bonus, in the units of the rows.

        The message is `[k, S]` numbers or `[k, vocabulary, S]` scores. Of scores the game sends the
        highest, with the gradient of their softmax. Where talk is chosen, every agent talks.
        """
        by_game = table.state.regret.shape
        sent = jnp.moveaxis(message, -1, 0).reshape(*by_game, *message.shape[:-1])
        state, rewards = self.game.step(key, table.state, arms.reshape(by_game), sent)
        if self.game.round.signal.relative:  # and so in units of sigma
            rewards = rewards * (self.rules.sigma or 1)
        else:
            rewards = rewards - self.rules.prior[0]
        bonus = at_arms(table.bonus.by_counts(thought.columns, self.rules, jnp), arms)
        rewards = rewards.ravel() / unit_of_means(self.rules) + bonus
        return table._replace(state=state, memory=thought.memory), rewards

    def goes_on(self, table: Table) -> Tensor:
        """Return whether each seat's episode has another round after the one just played, `[S]`."""
        return self.for_seats(table.state.step < self.rules.horizon)

    def true_means(self, table: Table) -> Tensor:
        """Return each seat's true means `[N, S]`, in the units of the rows."""
        state = table.state
        means = state.means.reshape(self.n_games, -1, self.rules.n_arms)
        return self._in_rows(seats_last(jnp.broadcast_to(means, state.last_arm.shape), jnp))

    def optimum(self, table: Table) -> Tensor:
        """Return each seat's share `[S]` of the best joint choice, in the units of the rows."""
        optimum = self.game.round.optimum(table.state)
        if self.rules.collisions:  # where it does not matter who holds which arm
            optimum = optimum.mean(axis=1, keepdims=True)
        return self._in_rows(jnp.broadcast_to(optimum, table.state.regret.shape).ravel())

    def by_game(self, values: Tensor) -> Tensor:
        """Turn `[..., S]` into `[..., B, M]`."""
        return values.reshape(*values.shape[:-1], self.n_games, self.rules.n_agents)

    def for_seats(self, values: Tensor) -> Tensor:
        """Turn `[..., B]` into `[..., S]`."""
        return values.repeat(self.rules.n_agents, axis=-1)

    def _in_rows(self, means: Tensor) -> Tensor:
        return (means - self.rules.prior[0]) / unit_of_means(self.rules)

    def _lengths(self) -> Tensor:
        horizon = self.rules.horizon
        is_short = jnp.arange(self.n_games) < self.n_short
        return jnp.where(is_short, math.ceil(SHORT_SHARE * horizon), horizon)

    def _restarted(self, table: Table, fresh: TensorState, which: Tensor) -> Table:
        return table._replace(
            state=self.game.replaced(table.state, fresh, which),
            memory=table.memory * ~self.for_seats(which),
            is_whole=table.is_whole | which,
        )


def at_arms(values: Tensor, arms: Tensor) -> Tensor:
    """Return each seat's entry of `values[..., N, S]` for its arm or word in `arms[..., S]`."""
    return (values * jax.nn.one_hot(arms, values.shape[-2], axis=-2)).sum(axis=-2)


@functools.cache
def _matmul() -> Callable[[Tensor, Tensor], Tensor]:
    """Return the product of a small matrix and a wide one.

    Its gradient is that of `jnp.matmul`, but XLA is made to transpose only the smaller operand.
    """
    matmul = jax.custom_vjp(lambda matrix, values: matrix @ values)

    def backward(saved: tuple[Tensor, Tensor], slope: Tensor) -> tuple[Tensor, Tensor]:
        matrix, values = saved
        to_values = jax.lax.optimization_barrier(matrix.T) @ slope
        if len(values) > len(slope):
            return jax.lax.optimization_barrier(values @ slope.T).T, to_values
        return slope @ values.T, to_values

    matmul.defvjp(lambda *operands: (matmul(*operands), operands), backward)
    result: Callable[[Tensor, Tensor], Tensor] = matmul
    return result
