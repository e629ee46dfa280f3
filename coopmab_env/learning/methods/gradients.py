"""`gradients`: a hand-made design, the talker, trained by gradients through the channel.

The network learns to estimate its agent's true means, which only training sees. A message gets its
gradient from the estimates of those who hear it (Foerster and others, 2016). No gradient says how
much to explore, so each update also tunes the `Slow` numbers on regret itself, by evolution.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.fields import unsupported
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.descent import as_arrays, from_arrays
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.method import Method
from coopmab_env.learning.training.optimiser import Learner, Optimiser
from coopmab_env.learning.training.population import Players, Population, most_pairs, nested
from coopmab_env.learning.training.unrolling import Table, Unroller
from coopmab_env.policies.trained.old_formats import talker
from coopmab_env.policies.trained.old_formats.talker_parts import (
    SHAPES,
    Outputs,
    Parameters,
    Rates,
    Slow,
)
from coopmab_env.policies.trained.old_formats.weights import TalkerWeights

DEFAULT_STEPS = 160_000_000
_GRADIENT_SHARE = 0.12  # of the pulls; the rest tune `Slow`, and cost far less each
_UPDATES, _TABLES, _PAIRS_PER_GROUP = 100, 2, 8
_LEARNING_RATE, _CLIP = 0.01, 0.3
_NUDGE = 0.15
_N_WEIGHTS = sum(math.prod(shape) for shape in SHAPES.values())


class State(NamedTuple):
    """All that a run carries from update to update."""

    done: int
    seed: int
    learner: Learner  # whose weights are `Parameters`
    tables: list[Table]


class Gradients(Method):
    """Trains a hand-made design for talking, by gradients through the channel."""

    def __init__(self, scenarios: Sequence[Scenario], settings: Any, steps: int | None) -> None:
        for scenario in scenarios:
            if reason := beyond_talkers(scenario):
                raise ValueError(f"the method gradients does not cover {reason}")
        self.steps, first = steps or DEFAULT_STEPS, scenarios[0]
        self._form: dict[str, Any] = {"words": first.vocabulary > 0, "inbox": first.inbox}
        played = [
            each.replace(**talker.talkers_needs(each.rules, **self._form)) for each in scenarios
        ]
        self._unrollers = [each for each in map(Unroller, played) for _ in range(_TABLES)]
        self.populations = [Population(each, _choose, _N_WEIGHTS) for each in played]
        self._plan(sum(2 * each.n_agents * each.horizon for each in played))
        n_steps = self.updates * self._descents
        self._optimiser = Optimiser(_LEARNING_RATE, n_steps, largest_norm=_CLIP)
        self._apply = jax.jit(self._applied)

    def first(self, seed: int) -> State:
        weights = _first_weights(seed)
        tables = [each.first_table(weights, [seed, i]) for i, each in enumerate(self._unrollers)]
        return State(0, seed, self._optimiser.first(weights), tables)

    def _plan(self, pulls_per_pair: int) -> None:
        """Share the steps out among the updates."""
        groups = (1 - _GRADIENT_SHARE) * self.steps / pulls_per_pair / _PAIRS_PER_GROUP
        most = max(1, most_pairs(self.populations) // _PAIRS_PER_GROUP)
        per_update = min(most, max(1, round(groups / _UPDATES)))
        self.updates = max(1, round(groups / per_update))
        self._pairs = per_update * _PAIRS_PER_GROUP
        per_descent = sum(each.pulls for each in self._unrollers)
        self._descents = max(1, round(_GRADIENT_SHARE * self.steps / self.updates / per_descent))
        self.pulls = self._pairs * pulls_per_pair + self._descents * per_descent

    def advanced(self, states: list[State], count: int, players: Players) -> list[State]:
        for _ in range(count):
            states = [self.updated(state, players) for state in states]
        return states

    def updated(self, state: State, players: Players) -> State:
        """Return the state after some steps of descent, and then one of tuning."""
        learner, tables = state.learner, state.tables
        device = jax.config.jax_default_device  # the user's choice holds only in this thread

        def gradient(unroller: Unroller, weights: Parameters, table: Any) -> Any:
            with jax.default_device(device):
                return unroller.gradient(weights, table)

        first_number = state.done * self._descents
        with ThreadPoolExecutor(min(players.workers, len(tables))) as threads:
            spread: Any = threads.map if players.workers > 1 else map
            for number in range(first_number, first_number + self._descents):
                played = spread(gradient, self._unrollers, [learner.weights] * len(tables), tables)
                gradients, tables = map(list, zip(*played, strict=True))
                learner = self._apply(learner, gradients, number)
        slow = self._tuned(state._replace(learner=learner), players)
        learner = learner._replace(weights=learner.weights._replace(slow=slow))
        return State(state.done + 1, state.seed, learner, tables)

    def _applied(self, learner: Learner, gradients: list[Parameters], number: int) -> Learner:
        mean = jax.tree.map(lambda *each: jnp.nan_to_num(sum(each) / len(each)), *gradients)
        return self._optimiser.step(learner, mean, number)

    def _tuned(self, state: State, players: Players) -> Floats:
        """Step against the slope of the regret's logarithm, as opposite nudges measure it."""
        rng, size = np.random.default_rng([state.seed, 1, state.done]), len(Slow._fields)
        nudges = rng.choice([-_NUDGE, _NUDGE], (self._pairs, size))
        both = np.tile(_flat(state), (self._pairs, 2, 1))
        both[..., -size:] += np.stack([nudges, -nudges], axis=1)
        variants = [both] * len(self.populations)
        regrets = players.in_update(self.populations, variants, state.seed, state.done)
        harms = [(each[:, 0] - each[:, 1]) / (each.mean() or 1) for each in regrets]
        slope = np.mean(harms, axis=0) @ nudges / (2 * _NUDGE**2 * self._pairs)
        step = slope / (3 + 0.3 * state.done)  # which averages out the noise
        return np.asarray(state.learner.weights.slow - step.clip(-_NUDGE, _NUDGE), np.float32)

    def regrets(self, state: State, episodes: Episodes, players: Players) -> list[Floats]:
        return players.of_one(self.populations, _flat(state), episodes)

    def weights(self, state: State, about: dict[str, Any]) -> TalkerWeights:
        return TalkerWeights(**state.learner.weights._asdict(), **self._form, about=about)

    def arrays(self, state: State) -> dict[str, Any]:
        return as_arrays(state)

    def restored(self, arrays: dict[str, Any], first: State) -> State:
        state: State = from_arrays(arrays, first)
        return state._replace(done=int(state.done), seed=first.seed)


def beyond_talkers(scenario: Scenario) -> str:
    """Return what keeps gradients from training on a scenario, and the cure; or an empty text."""
    n_arms, size = scenario.n_arms, scenario.message_size
    if scenario.rules.collisions:
        return f"collisions (reward_model={scenario.reward_model!r}); use mappo"
    if scenario.n_agents == 1 and scenario.inbox:
        return "one agent with an inbox, which has no one to talk to; use mappo"
    if scenario.talk == "chosen":
        return "talk='chosen', since it does not learn when to talk; use mappo"
    if field := unsupported(scenario, "tensors"):
        return f"{field}, which the tensor game cannot play; use evolution"
    if 0 < scenario.vocabulary < n_arms:
        return f"vocabulary={scenario.vocabulary}: it needs a word for each of the {n_arms} arms"
    if scenario.channel == "none" and not scenario.vocabulary and size < 2 * n_arms:
        return f"message_size={size} without a consensus: it needs {2 * n_arms}, or else words"
    return ""


def _flat(state: State) -> Floats:
    return np.concatenate([np.ravel(each) for each in state.learner.weights])


def _choose(seat: Seat, flat: Any) -> Any:
    return talker.choose(seat, Parameters(*nested(flat, SHAPES)))


def _first_weights(seed: int) -> Parameters:
    """The second layers start near 0, so that the outputs are their biases."""
    rng = np.random.default_rng([seed, 0])
    output = rng.normal(0, 0.02, SHAPES["output"])
    output[:, 0] = Outputs()
    weights = Parameters(
        arm=rng.normal(0, 0.4, SHAPES["arm"]),
        output=output,
        tally=[[-3.5, 2], [-2, 2], [-3.5, 2]],
        rates=Rates(),
        slow=Slow(),
    )
    return Parameters(*(np.array(each, np.float32) for each in weights))
