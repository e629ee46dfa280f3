"""`evolution`: evolution strategies on whole episodes, after Salimans et al. (2017).

Each update nudges the weights in many random directions, plays every nudge and its opposite on one
episode, and steps towards whichever had less regret. Whole episodes count the rare, costly mistakes
that a policy gradient hardly sees, and treat talk, messages and memory like any other output.

It departs from that paper in its start, which is a hand-made index and not random weights, and in
weighing a nudge by its difference in regret and not by its rank. It says no words.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array, Floats
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.first_weights import starting_point
from coopmab_env.learning.training.method import Method
from coopmab_env.learning.training.population import Players, Population, most_pairs, nested
from coopmab_env.policies.trained.old_formats import corrected_index
from coopmab_env.policies.trained.old_formats.index_estimates import takes_ranks
from coopmab_env.policies.trained.old_formats.index_parts import SHAPES, Parameters
from coopmab_env.policies.trained.old_formats.talker import talkers_needs
from coopmab_env.policies.trained.old_formats.weights import IndexWeights

DEFAULT_STEPS, DEFAULT_STEPS_IN_NUMPY = 500_000_000, 50_000_000
DEFAULT_STEPS_WITH_RANKS = 250_000_000  # where the gain is large, and comes early
N_WEIGHTS = sum(math.prod(shape) for shape in SHAPES.values())
_STEP, _STEP_PER_PAIR = 0.02, 0.0004
_PAIRS_PER_GROUP, _LEAST_PAIRS, _UPDATES = 8, 48, 250


def as_parameters(flat: Sequence[Any] | Array) -> Parameters:
    """Arrange `N_WEIGHTS` entries of any kind in the policy's shapes."""
    return Parameters(*nested(flat, SHAPES))


def should_write(scenario: Scenario) -> bool:
    """Whether to write numbers: where there are only those, or the consensus is the wrong tool."""
    if scenario.channel == "none":
        return scenario.message_size > 0 and not scenario.vocabulary
    return bool(scenario.agent_bias or scenario.switch_rate)


def population_of(scenario: Scenario, writes: bool) -> Population:
    """Return the variants of the policy, in the form of the scenario that it plays."""
    if writes:
        scenario = scenario.replace(**talkers_needs(scenario.rules, words=False, inbox=False))
    elif scenario.channel == "consensus":
        scenario = scenario.replace(message_size=0, vocabulary=0, inbox=False)
    return Population(scenario, functools.partial(_choose, writes), N_WEIGHTS)


def _choose(writes: bool, seat: Seat, flat: Any) -> Any:
    return corrected_index.choose(seat, as_parameters(flat), writes)


class Plan(NamedTuple):
    """How a budget of pulls is spent."""

    updates: int
    pairs: int  # in each update, for each scenario
    pulls: int  # in each update
    nudge: float  # its standard deviation, in each weight's own unit
    step: float  # in the same unit
    clip: float  # of a pair's difference in regret, in standard deviations

    @classmethod
    def of(cls, populations: Sequence[Population], steps: int) -> "Plan":
        """Aim at `_UPDATES`, but make fewer if each would then be too noisy, or more if too large.

        Without collisions the start is already good, and rare disasters decide the regret. So there
        nudges are wide, to show through the noise; a step is as small as the evidence behind it;
        and no difference is clipped, which would make too little exploring look safe.
        """
        costs = [2 * each.scenario.n_agents * each.scenario.horizon for each in populations]
        affordable = steps / sum(costs)
        wanted = max(affordable / _UPDATES, min(_LEAST_PAIRS / len(costs), math.sqrt(affordable)))
        wanted = min(wanted, most_pairs(populations))
        pairs = _PAIRS_PER_GROUP * max(1, round(wanted / _PAIRS_PER_GROUP))
        budget = max(1, round(affordable / pairs)), pairs, pairs * sum(costs)
        if populations[0].scenario.rules.collisions:
            return cls(*budget, nudge=0.05, step=_STEP, clip=8)
        step = min(_STEP, _STEP_PER_PAIR * math.sqrt(pairs * len(costs)))
        return cls(*budget, nudge=0.1, step=step, clip=math.inf)


@dataclasses.dataclass
class Search:
    """All that a run carries from update to update, and so all that resuming needs."""

    done: int
    seed: int
    unit: Floats  # in which each weight moves
    weights: Floats
    average: Floats  # of recent weights, which is the policy
    momentum: Floats
    power: float  # the running mean square of the gradient
    spreads: Floats  # the same of a pair's difference in regret, for each scenario


class Evolution(Method):
    """Improves a hand-made index by evolution strategies. It needs no JAX, and says no words."""

    NEEDS_JAX = False

    def __init__(self, scenarios: Sequence[Scenario], settings: Any, steps: int | None) -> None:
        self._writes, self._rules = any(map(should_write, scenarios)), scenarios[0].rules
        self.populations = [population_of(scenario, self._writes) for scenario in scenarios]
        self._plan = Plan.of(self.populations, steps or _default_steps(self.populations))
        self.updates, self.pulls = self._plan.updates, self._plan.pulls

    def start(self, seed: int) -> tuple[Floats, Floats]:
        """Return the first weights, and the unit in which each one moves."""
        return starting_point(self._rules, seed)

    def first(self, seed: int) -> Search:
        weights, unit = self.start(seed)
        return Search(0, seed, unit, weights, weights, np.zeros(N_WEIGHTS), 0.0, np.zeros(0))

    def advanced(self, states: list[Search], count: int, players: Players) -> list[Search]:
        for _ in range(count):
            states = [self.updated(search, players) for search in states]
        return states

    def updated(self, search: Search, players: Players) -> Search:
        """Return the search after one more update."""
        plan, unit, populations = self._plan, search.unit, self.populations
        rng = np.random.default_rng([search.seed, 1, search.done])
        nudges = [rng.standard_normal((plan.pairs, N_WEIGHTS)) * each.used for each in populations]
        variants = [search.weights + plan.nudge * unit * np.stack([x, -x], axis=1) for x in nudges]
        regrets = np.array(players.in_update(populations, variants, search.seed, search.done))
        harms = regrets[..., 0] - regrets[..., 1]
        # Scale by earlier updates' spread. By its own, an update with a disaster would count less.
        spreads = search.spreads if search.done else (harms**2).mean(axis=1)
        scaled = harms / np.sqrt(np.where(spreads > 0, spreads, 1))[:, None]
        scaled = scaled.clip(-plan.clip, plan.clip)
        if len(populations) > 1 and plan.clip == math.inf:
            # Weigh a scenario by the share of its regret at stake, or the least noisy would rule.
            stakes = np.sqrt(spreads) / np.maximum(abs(regrets.mean(axis=(1, 2))), 1e-300)
            scaled *= stakes[:, None] / (stakes.mean() or 1)
        gradient = (scaled[..., None] * nudges).mean(axis=(0, 1))
        spreads = 0.9 * spreads + 0.1 * (harms**2).mean(axis=1)

        done, used = search.done + 1, np.any([each.used for each in populations], axis=0)
        momentum = 0.8 * search.momentum + 0.2 * gradient
        power = 0.95 * search.power + 0.05 * float(np.mean(gradient[used] ** 2))
        step = plan.step * min(1, 2 * (1 - search.done / plan.updates))
        size = math.sqrt(power / (1 - 0.95**done)) or 1
        weights = search.weights - step * unit * momentum / size
        average = search.average + (weights - search.average) * max(0.1, 1 / done)
        return Search(done, search.seed, unit, weights, average, momentum, power, spreads)

    def regrets(self, search: Search, episodes: Episodes, players: Players) -> list[Floats]:
        return players.of_one(self.populations, search.average, episodes)

    def weights(self, search: Search, about: dict[str, Any]) -> IndexWeights:
        return IndexWeights(*as_parameters(search.average), self._writes, 0.0, about)

    def arrays(self, search: Search) -> dict[str, Any]:
        return dataclasses.asdict(search)

    def restored(self, arrays: dict[str, Any], first: Search) -> Search:
        arrays.update(done=int(arrays["done"]), seed=first.seed, power=float(arrays["power"]))
        return Search(**arrays)


def _default_steps(populations: Sequence[Population]) -> int:
    if not all(population.is_compiled for population in populations):
        return DEFAULT_STEPS_IN_NUMPY
    return DEFAULT_STEPS_WITH_RANKS if takes_ranks(populations[0].scenario.rules) else DEFAULT_STEPS
