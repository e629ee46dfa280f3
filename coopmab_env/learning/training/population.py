"""Playing many variants of the policy at once: each episode has weights of its own."""

import dataclasses
import itertools
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.basics.chance import TRAINING_SEEDS
from coopmab_env.compiler import WIDTH
from coopmab_env.compiler.fallback import try_compiled
from coopmab_env.compiler.tracing.choosing import lane_weight, trace
from coopmab_env.compiler.tracing.draws import draws_of
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.draws import Draws, draw_episodes
from coopmab_env.game.dynamics.game import NumpyBatch, episode_bytes
from coopmab_env.game.dynamics.seat import NO_ARM, Seat
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies import players
from coopmab_env.policies.formula import FormulaAgent, formula_of
from coopmab_env.policies.team import Team

if TYPE_CHECKING:
    from coopmab_env.compiler.player import CompiledPlayer

WeightedFormula = Callable[[Seat, Any], Any]  # from a seat and flat weights to the action


class Job(NamedTuple):
    """Some variants of the weights, and the episodes that they play."""

    population: "Population"
    weights: Floats  # [episodes, variants, weights]
    episodes: Episodes


def nested(flat: Sequence[Any] | Array, shapes: Mapping[str, tuple[int, ...]]) -> list[Any]:
    """Arrange entries of any kind in these shapes."""
    entries = iter(flat)

    def filled(shape: tuple[int, ...]) -> Any:
        return [filled(shape[1:]) for _ in range(shape[0])] if shape else next(entries)

    return [filled(shape) for shape in shapes.values()]


@dataclasses.dataclass
class _Variants(FormulaAgent):
    formula: WeightedFormula
    weights: Any

    def choose(self, seat: Seat) -> Any:
        return self.formula(seat, self.weights)


class Population:
    """Plays pairs of variants, in lanes if it can. It has no state, so workers can share it.

    Attributes:
        scenario: In the form that the policy plays.
        used: Which of the weights matter in this game.
    """

    def __init__(self, scenario: Scenario, formula: WeightedFormula, n_weights: int) -> None:
        self.scenario, self._formula = scenario, formula
        agent = _Variants(formula, [*map(lane_weight, range(n_weights))])
        agent.reset(scenario.rules)
        program = trace(agent, scenario.rules, scenario.dtype, formula_of)
        self.used: Bools = np.isin(np.arange(n_weights), program.weights_read)

        def compiled() -> "CompiledPlayer":
            from coopmab_env.compiler.player import CompiledPlayer

            members = [(program, range(scenario.n_agents))]
            return CompiledPlayer(scenario, members, ValueError(f"the policy: {NO_ARM}"))

        self._player = try_compiled(compiled, "The policy", explain=True)
        if self._player is None:
            logging.getLogger("coopmab").warning("Training in NumPy, which is much slower.")

    @property
    def is_compiled(self) -> bool:
        """Whether it plays in lanes."""
        return self._player is not None

    def __call__(self, weights: Floats, episodes: Episodes, stop: Array) -> Floats:
        """Return the group regret `[episodes, V]` of V variants `[episodes, V, weights]`."""
        variants = weights.shape[1]
        repeated = np.arange(episodes.size).repeat(variants)
        draws = draw_episodes(self.scenario, *episodes).of(repeated)
        flat = weights.reshape(-1, weights.shape[-1]).astype(np.float32)
        if self._player is None:
            return self._in_numpy(flat, draws, stop).reshape(-1, variants)
        tally = self._player.tally(draws, np.array([self.scenario.horizon]), stop, flat)
        regret: Floats = tally.regret[0].cumsum(axis=0)[-1]
        return regret.reshape(-1, variants)

    def _in_numpy(self, weights: Floats, draws: Draws, stop: Array) -> Floats:
        game, rules = NumpyBatch(self.scenario, draws), self.scenario.rules
        agent = _Variants(self._formula, weights.T[..., None, None])
        team = Team(agent, range(rules.n_agents))
        seated = players.Players(team, rules, 0, seeds_globals=False)
        chance = vars(seated.members[0].agents[0])["_rng"] = draws_of(draws.keys, rules, team.seats)
        while game.state.step < rules.horizon and not stop[0]:
            chance.begin(game.state.step)
            game.play(*seated.act(game.observe()))
        return game.state.regret.cumsum(axis=1)[:, -1]


def most_pairs(populations: Sequence[Population]) -> int:
    """Return how many pairs of episodes of each population fit in about a GiB."""
    per_pair = sum(2 * episode_bytes(each.scenario) + 80 * len(each.used) for each in populations)
    return max(1, 2**30 // per_pair)


class Players:
    """Shares each job among some workers. No episode depends on how that is done."""

    def __init__(self, executor: Any, workers: int) -> None:
        self._executor, self.workers = executor, workers
        self.stop, self.seconds = np.zeros(1, np.uint8), 0.0

    def __call__(self, jobs: list[Job]) -> list[Floats]:
        """Return each job's group regret, `[episodes, variants]`."""
        started = time.perf_counter()
        futures = [
            [self._executor.submit(_play, *share, self.stop) for share in self._shares(job)]
            for job in jobs
        ]
        regrets = [np.concatenate([future.result() for future in some]) for some in futures]
        self.seconds += time.perf_counter() - started
        return regrets

    def of_one(
        self, populations: Sequence[Population], weights: Floats, episodes: Episodes
    ) -> list[Floats]:
        """Return the regrets of one set of weights in each population, without tracing it again."""
        repeated = np.tile(weights, (episodes.size, 1, 1))
        return [each[:, 0] for each in self([Job(p, repeated, episodes) for p in populations])]

    def in_update(
        self, populations: Sequence[Population], variants: Sequence[Floats], seed: int, update: int
    ) -> list[Floats]:
        """Play each population's variants on training episodes that no other update meets."""
        jobs, size = [], len(variants[0])
        for index, (population, weights) in enumerate(zip(populations, variants, strict=True)):
            first = (update * len(populations) + index) * size
            jobs.append(Job(population, weights, Episodes(TRAINING_SEEDS + seed, first, size)))
        return self(jobs)

    def _shares(self, job: Job) -> Iterator[Job]:
        """Cut a job at whole groups of lanes."""
        (seed, first, size), per_group = job.episodes, WIDTH // job.weights.shape[1]
        groups = np.linspace(0, -(-size // per_group), self.workers + 1).astype(int)
        for a, b in itertools.pairwise(np.unique(np.minimum(groups * per_group, size)).tolist()):
            yield Job(job.population, job.weights[a:b], Episodes(seed, first + a, b - a))


def _play(population: Population, weights: Floats, episodes: Episodes, stop: Array) -> Floats:
    return population(weights, episodes, stop if stop.flags.writeable else stop.copy())
