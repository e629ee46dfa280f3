"""What the methods that learn from random weights share: their settings, and one update's course.

A method says how to turn a rollout into a loss. This file deals the games, follows the gradient,
tunes the bonus, and spreads several training seeds over the device.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from coopmab_env.basics.arrays import Tensor
from coopmab_env.basics.limits import check_memory
from coopmab_env.game.dynamics.arm_rows import arm_columns
from coopmab_env.game.dynamics.features import feature_size
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.bonus_tuning import N_NUMBERS, BonusTuner, Usual
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.method import Method, Settings, setting
from coopmab_env.learning.training.optimiser import Learner, Optimiser
from coopmab_env.learning.training.population import Players
from coopmab_env.learning.training.tables import Games, Table
from coopmab_env.policies.trained.recurrent_network import Design, Layer, Layers, layers_of
from coopmab_env.policies.trained.recurrent_rules import Bonus
from coopmab_env.policies.trained.recurrent_weights import RecurrentWeights

Losses: TypeAlias = dict[str, Tensor]  # the parts of a loss, which add up to it

DEFAULT_STEPS = 30_000_000
_LEAST_EPISODES = 6  # that each game should play, which limits the tables of a short run
_FLAT_SCALE = 4  # the plain GRU has this many times the units of one arm's cell


@dataclasses.dataclass(frozen=True)
class NetworkSettings(Settings):
    """The settings of every such method."""

    network: str = setting("by-arm", "or flat, the plain GRU", among=["by-arm", "flat"])
    memory: int = setting(12, "recurrent units for each arm; flat has 4 times as many", 1, 1024)
    hidden: int = setting(32, "hidden units for each arm; flat has 4 times as many", 2, 1024)
    products: float = setting(0.5, "the share of the hidden units that are products", 0, 1)
    codebook: str = setting(
        "auto",
        "or learned, so that no part of a message is tied to an arm",
        among=["auto", "learned"],
    )
    seats: int = setting(192, "agents in the games of one table", 1)
    rounds: int = setting(25, "in a rollout, through all of which gradients flow", 1)
    tables: int = setting(32, "the most tables that take turns in the updates", 1, 1024)
    short: float = setting(0.0, "the share of games that stop after a tenth of the horizon", 0, 1)
    learning_rate: float = setting(0.005, "at its highest; it warms up and decays to 0")
    weight_decay: float = setting(0.03, "as a multiple of the learning rate")
    bonus: float = setting(2.0, "for exploring, in standard deviations, before it is tuned")
    tuning: float = setting(0.3, "how quickly the bonus is tuned on regret; 0 leaves it as it is")


class Course(NamedTuple):
    """What one seed carries through all its updates."""

    learner: Learner
    numbers: Tensor  # of the bonus
    key: Tensor  # JAX's, as plain integers
    has_diverged: Tensor


class Turn(NamedTuple):
    """A table that waits for its turn."""

    table: Table
    nudges: Tensor  # of each game's bonus


class State(NamedTuple):
    """One seed's run. Each of the lists has an entry for each scenario."""

    done: int
    course: Course
    turns: list[list[Turn]]
    usual: list[Usual]
    losses: Losses


class Descent(Method):
    """A method that trains the recurrent network from random weights. It states a `loss`.

    An episode lasts for many rollouts, and its true means stay the same in all of them. A network
    that always trained on the same few games would chase their luck. So many tables take turns.
    """

    STARTS_AT_RANDOM = True
    SETTINGS: ClassVar[type[NetworkSettings]] = NetworkSettings
    IS_OPTIMISTIC: ClassVar[bool] = False  # whether its heads are beliefs, to pull by with a bonus
    DRAWS_WORDS: ClassVar[bool] = True
    signal = "contribution"
    temperature = 0.0  # at which the trained policy draws its arm
    steps_in_an_update = 1  # of the optimiser

    def __init__(self, scenarios: Sequence[Scenario], settings: Any, steps: int | None) -> None:
        self.settings, self._channel = settings, scenarios[0].channel
        for scenario in scenarios:
            self.check(scenario.rules)
        self.design = _design_for(scenarios, settings, sees_bonus=not self.IS_OPTIMISTIC)
        sizes = settings.seats, settings.rounds, settings.short
        self._games = [Games(each, self.design, self.signal, *sizes) for each in scenarios]
        self.pulls = sum(games.pulls for games in self._games)
        self.updates = math.ceil((steps or DEFAULT_STEPS) / self.pulls)
        n_steps = self.updates * len(scenarios) * self.steps_in_an_update
        self.optimiser = Optimiser(settings.learning_rate, n_steps, settings.weight_decay)

        episodes = [self.updates * each.rounds / each.rules.horizon for each in self._games]
        self._n_tables = max(1, min(settings.tables, int(min(episodes) / _LEAST_EPISODES)))
        n_whole = np.dot(episodes, [each.n_games - each.n_short for each in self._games])
        self._tuner = BonusTuner(settings.bonus, settings.tuning, float(n_whole))

        device = next(iter(jnp.zeros(()).devices()))
        self._is_on_cpu = device.platform == "cpu"
        if self._is_on_cpu:
            self._check_memory()
        else:
            self.device = f"{device.device_kind} ({device})"
        updates = [functools.partial(self._updated, games) for games in self._games]
        self._alone = [jax.jit(update) for update in updates]
        self._together = [jax.jit(jax.vmap(update, (0, 0, 0, None))) for update in updates]
        self._first_turn = [jax.jit(functools.partial(self._new_turn, g)) for g in self._games]

    # What a method states.

    def check(self, rules: Rules) -> None:
        """Refuse a game that the method does not apply to."""

    def more_layers(self) -> dict[str, Layer]:
        """Return any layers that only training uses."""
        return {}

    def loss(
        self, weights: Layers, games: Games, table: Table, key: Tensor, progress: Tensor
    ) -> tuple[Losses, Table]:
        """Play a rollout, and return its loss and the table after it."""
        raise NotImplementedError

    def update(
        self, learner: Learner, games: Games, table: Table, key: Tensor, number: Tensor
    ) -> tuple[Learner, Losses, Table]:
        """Make the update with this number. By default that is one step against the `loss`."""
        progress = number / self.optimiser.n_steps
        gradient, losses, table = gradient_of(
            self.loss, learner.weights, games, table, key, progress
        )
        return self.optimiser.step(learner, gradient, number), losses, table

    # What the code that looks after a run calls.

    def first(self, seed: int) -> State:
        rng = np.random.default_rng([seed, 0])
        weights = {
            name: rng.normal(0, gain * n_inputs**-0.5, (n_outputs, n_inputs))
            for name, (gain, n_outputs, n_inputs) in self._layers.items()
        }
        if not self.design.is_flat:  # which gives the units memories from 2 to 90 rounds long
            weights["gate_bias"] = np.linspace(-4.5, 0.0, self.design.memory)
        learner = jax.jit(self.optimiser.first)(jax.tree.map(np.float32, weights))

        def new_key() -> Tensor:
            return rng.integers(2**32, size=2, dtype=np.uint32)

        course = Course(learner, np.zeros(N_NUMBERS, np.float32), new_key(), np.False_)
        turns = [[first(new_key()) for _ in range(self._n_tables)] for first in self._first_turn]
        return State(0, course, turns, [Usual(np.float32(0), np.float32(0))] * len(turns), {})

    def advanced(self, states: list[State], count: int, players: Players) -> list[State]:
        """A GPU takes all the seeds in one batch. A CPU's caches favour a seed to each core."""
        if self._is_on_cpu or len(states) == 1:
            return self.advanced_apart(states, count, players.workers)
        return self.advanced_together(states, count)

    def advanced_apart(self, states: list[State], count: int, workers: int) -> list[State]:
        """Advance each seed by itself, on some threads."""
        device = jax.config.jax_default_device  # the user's choice holds only in this thread

        def advanced(state: State) -> State:
            with jax.default_device(device):
                return self._after(state, count, self._alone)

        with ThreadPoolExecutor(workers) as threads:
            return list(threads.map(advanced, states))

    def advanced_together(self, states: list[State], count: int) -> list[State]:
        """Advance all the seeds under `vmap`."""
        parts = [(state.course, state.turns, state.usual) for state in states]
        course, turns, usual = _compiled(_stacked)(parts)
        stacked = State(states[0].done, course, turns, usual, losses={})
        done, *later = self._after(stacked, count, self._together)
        return [State(done, *_compiled(_one_of)(later, seed)) for seed in range(len(states))]

    def weights(self, state: State, about: dict[str, Any]) -> RecurrentWeights:
        return RecurrentWeights(
            layers=state.course.learner.weights,
            design=self.design,
            bonus=Bonus(*map(float, self._tuner.bonus(state.course.numbers))),
            is_optimistic=self.IS_OPTIMISTIC,
            draws_words=self.DRAWS_WORDS,
            channel=self._channel,
            temperature=self.temperature,
            about=about,
        )

    def arrays(self, state: State) -> dict[str, Any]:
        return as_arrays(state._replace(losses={}))

    def restored(self, arrays: dict[str, Any], first: State) -> State:
        state: State = from_arrays(arrays, first)
        return state._replace(done=int(state.done))

    def losses(self, state: State) -> dict[str, float]:
        return {name: float(loss) for name, loss in state.losses.items()}

    def has_diverged(self, state: State) -> bool:
        return bool(state.course.has_diverged)

    # One update's course.

    def _after(self, state: State, count: int, updates: list[Any]) -> State:
        """Make some updates. In each of them, one table of every scenario has its turn."""
        course, losses = state.course, state.losses
        turns, usual = [list(each) for each in state.turns], list(state.usual)
        for done in range(state.done, state.done + count):
            place = done % self._n_tables
            for index, update in enumerate(updates):
                number = np.int32(done * len(updates) + index)
                played = update(course, turns[index][place], usual[index], number)
                course, turns[index][place], usual[index], losses = played
        return State(state.done + count, jax.block_until_ready(course), turns, usual, losses)

    def _updated(
        self, games: Games, course: Course, turn: Turn, usual: Usual, number: Tensor
    ) -> tuple[Course, Turn, Usual, Losses]:
        key, play_key, restart_key, nudge_key = jax.random.split(_as_key(course.key), 4)
        bonus = self._tuner.bonus(course.numbers[:, None], games.for_seats(turn.nudges))
        table = turn.table._replace(bonus=bonus)
        learner, losses, table = self.update(course.learner, games, table, play_key, number)

        progress = number * self.steps_in_an_update / self.optimiser.n_steps
        numbers, usual = self._tuner.tuned(
            course.numbers, usual, turn.nudges, table.last_regret, progress
        )
        fresh_nudges = self._tuner.nudges(nudge_key, games.n_games)
        nudges = jnp.where(jnp.isnan(table.last_regret), turn.nudges, fresh_nudges)
        table = games.without_finished_openings(table, restart_key)

        size = sum(abs(each).sum() for each in jax.tree.leaves((learner.weights, numbers)))
        has_diverged = course.has_diverged | ~jnp.isfinite(size)
        later = Course(learner, numbers, jax.random.key_data(key), has_diverged)
        course = jax.tree.map(lambda old, new: jnp.where(has_diverged, old, new), course, later)
        return course._replace(has_diverged=has_diverged), Turn(table, nudges), usual, losses

    def _new_turn(self, games: Games, key: Tensor) -> Turn:
        table_key, nudge_key = jax.random.split(_as_key(key))
        nudges = self._tuner.nudges(nudge_key, games.n_games)
        bonus = self._tuner.bonus(jnp.zeros((N_NUMBERS, 1)), games.for_seats(nudges))
        return Turn(games.first_table(table_key, bonus), nudges)

    @property
    def _layers(self) -> dict[str, Layer]:
        return layers_of(self.design) | self.more_layers()

    def _check_memory(self) -> None:
        """A backward pass keeps each round's memory and game, and the tables keep one round's."""
        for games in self._games:
            rules = games.rules
            per_seat = rules.n_arms * (self.design.memory + 40) + 4 * rules.layout.size
            n_seats = games.n_games * rules.n_agents
            check_memory(
                f"training {n_seats:,} seats with {rules.n_arms:,} arms",
                4 * n_seats * per_seat * (2 * games.rounds + self._n_tables),
                "Lower the settings seats, rounds or tables, or train on a smaller graph",
            )


def gradient_of(loss: Any, weights: Layers, *arguments: Any) -> tuple[Layers, Losses, Any]:
    """Differentiate `loss(weights, *arguments)`, which returns its parts and one more result."""

    def total(weights: Layers) -> tuple[Tensor, Any]:
        losses, result = loss(weights, *arguments)
        return sum(losses.values()), (losses, result)

    gradient, (losses, result) = jax.grad(total, has_aux=True)(weights)
    return gradient, losses, result


def as_arrays(tree: Any) -> dict[str, Any]:
    """Return the leaves of a tree, for a checkpoint."""
    return {str(place): np.asarray(leaf) for place, leaf in enumerate(jax.tree.leaves(tree))}


def from_arrays(arrays: dict[str, Any], like: Any) -> Any:
    """Undo `as_arrays`."""
    leaves = [arrays[str(place)] for place in range(len(arrays))]
    return jax.tree.unflatten(jax.tree.structure(like), leaves)


def _design_for(scenarios: Sequence[Scenario], settings: Any, sees_bonus: bool) -> Design:
    rules, is_flat = scenarios[0].rules, settings.network == "flat"
    size, vocabulary = rules.layout.message_size, rules.vocabulary
    if size and len({scenario.channel for scenario in scenarios}) > 1:
        raise ValueError("a policy writes for one channel, but these scenarios differ in theirs")
    has_parts = vocabulary == rules.n_arms if vocabulary else size % rules.n_arms == 0
    wants_codebook = settings.codebook == "learned" or not has_parts
    scale = _FLAT_SCALE if is_flat else 1
    unread = "message_", "heard_", "unsent"  # it reads messages whole, and always talks
    return Design(
        columns=tuple(name for name in arm_columns(rules) if not name.startswith(unread)),
        n_features=feature_size(rules) if is_flat else 0,
        n_arms=rules.n_arms,
        message_size=size,
        vocabulary=vocabulary,
        inbox=rules.inbox,
        has_codebook=size > 0 and wants_codebook and not is_flat,
        memory=scale * settings.memory,
        hidden=scale * settings.hidden,
        products=0 if is_flat else round(settings.products * settings.hidden),
        sees_bonus=sees_bonus and not is_flat,
    )


def _as_key(integers: Tensor) -> Tensor:
    return jax.random.wrap_key_data(integers, impl="threefry2x32")


def _stacked(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def _one_of(stacked: Any, index: Tensor) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], stacked)


@functools.cache
def _compiled(function: Any) -> Any:
    return jax.jit(function)
