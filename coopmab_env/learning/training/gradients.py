"""Training the talker by gradients through the channel, as DIAL does. This needs JAX and Optax.

The network learns to estimate its agent's true means, which only training sees. A message gets its
gradient from the estimates of those who hear it (Foerster and others, 2016). No gradient says how
much to explore, so each update also tunes the `Slow` numbers on regret itself, by evolution.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from coopmab_env.basics.arrays import Floats
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.population import Players, Population, most_pairs, nested
from coopmab_env.learning.training.run import Request
from coopmab_env.learning.training.soap import soap
from coopmab_env.learning.training.unrolling import Table, Unroller
from coopmab_env.policies.trained import talker
from coopmab_env.policies.trained.policy_files import TalkerWeights
from coopmab_env.policies.trained.talker_parts import SHAPES, Outputs, Parameters, Rates, Slow

DEFAULT_STEPS = 160_000_000
_GRADIENT_SHARE = 0.12  # of the pulls; the rest tune `Slow`, and cost far less each
_UPDATES, _TABLES, _PAIRS_PER_GROUP = 100, 2, 8
_LEARNING_RATE, _CLIP = 0.01, 0.3
_NUDGE = 0.15
_N_WEIGHTS = sum(math.prod(shape) for shape in SHAPES.values())


class Descent(NamedTuple):
    """All that a run carries from update to update."""

    done: int
    weights: Parameters
    optimiser: Any
    tables: list[Table]


class Gradients:
    """The `Method` whose state is a `Descent`. It plays `_TABLES` tables of each scenario."""

    def __init__(self, scenarios: Sequence[Scenario], request: Request) -> None:
        self._seed, self.steps = request.seed, request.steps or DEFAULT_STEPS
        first = scenarios[0]
        self._form: dict[str, Any] = {"words": first.vocabulary > 0, "inbox": first.inbox}
        played = [
            each.replace(**talker.talkers_needs(each.rules, **self._form)) for each in scenarios
        ]
        self._unrollers = [each for each in map(Unroller, played) for _ in range(_TABLES)]
        self.populations = [Population(each, _choose, _N_WEIGHTS) for each in played]
        self._plan(sum(2 * each.n_agents * each.horizon for each in played))
        self._optimiser = _optimiser(self.updates * self._descents)
        self._apply = jax.jit(self._applied)
        weights = _first_weights(request.seed)
        tables = [
            each.first_table(weights, [self._seed, i]) for i, each in enumerate(self._unrollers)
        ]
        self.first = Descent(0, weights, self._optimiser.init(weights), tables)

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

    def updated(self, state: Descent, players: Players) -> Descent:
        weights, optimiser, tables = state.weights, state.optimiser, state.tables
        device = jax.config.jax_default_device  # the user's choice holds only in this thread

        def gradient(unroller: Unroller, weights: Parameters, table: Any) -> Any:
            with jax.default_device(device):
                return unroller.gradient(weights, table)

        with ThreadPoolExecutor(min(players.workers, len(tables))) as threads:
            spread: Any = threads.map if players.workers > 1 else map
            for _ in range(self._descents):
                played = spread(gradient, self._unrollers, [weights] * len(tables), tables)
                gradients, tables = map(list, zip(*played, strict=True))
                weights, optimiser = self._apply(weights, optimiser, gradients)
        state = Descent(state.done, weights, optimiser, tables)
        weights = weights._replace(slow=self._tuned(state, players))
        return state._replace(done=state.done + 1, weights=weights)

    def _applied(
        self, weights: Parameters, optimiser: Any, gradients: list[Any]
    ) -> tuple[Any, Any]:
        mean = jax.tree.map(lambda *each: sum(each) / len(each), *gradients)
        changes, optimiser = self._optimiser.update(mean, optimiser)
        return optax.apply_updates(weights, changes), optimiser

    def _tuned(self, state: Descent, players: Players) -> Floats:
        """Step against the slope of the regret's logarithm, as opposite nudges measure it."""
        rng, size = np.random.default_rng([self._seed, 1, state.done]), len(Slow._fields)
        nudges = rng.choice([-_NUDGE, _NUDGE], (self._pairs, size))
        both = np.tile(self.flat(state), (self._pairs, 2, 1))
        both[..., -size:] += np.stack([nudges, -nudges], axis=1)
        variants = [both] * len(self.populations)
        regrets = players.in_update(self.populations, variants, self._seed, state.done)
        harms = [(each[:, 0] - each[:, 1]) / (each.mean() or 1) for each in regrets]
        slope = np.mean(harms, axis=0) @ nudges / (2 * _NUDGE**2 * self._pairs)
        step = slope / (3 + 0.3 * state.done)  # which averages out the noise
        return np.asarray(state.weights.slow - step.clip(-_NUDGE, _NUDGE), np.float32)

    def flat(self, state: Descent) -> Floats:
        return np.concatenate([np.ravel(each) for each in state.weights])

    def weights(self, state: Descent, about: dict[str, Any]) -> TalkerWeights:
        return TalkerWeights(**state.weights._asdict(), **self._form, about=about)

    def arrays(self, state: Descent) -> dict[str, Any]:
        return {str(place): np.asarray(leaf) for place, leaf in enumerate(jax.tree.leaves(state))}

    def restored(self, arrays: dict[str, Any]) -> Descent:
        leaves = [arrays[str(place)] for place in range(len(arrays))]
        state: Descent = jax.tree.unflatten(jax.tree.structure(self.first), leaves)
        return state._replace(done=int(state.done))


def _optimiser(steps: int) -> optax.GradientTransformation:
    rate = optax.warmup_cosine_decay_schedule(0, _LEARNING_RATE, steps // 100, steps)
    kinds = Parameters(arm="soap", output="soap", tally="adam", rates="adam", slow="adam")
    by_kind = optax.multi_transform({"soap": soap(rate), "adam": optax.adam(rate, b2=0.99)}, kinds)
    return optax.chain(optax.zero_nans(), optax.clip_by_global_norm(_CLIP), by_kind)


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
