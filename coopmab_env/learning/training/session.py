"""A run of evolution: its workers, its curve, its checkpoints and its progress."""

import contextlib
import dataclasses
import itertools
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from coopmab_env.basics.archive import read_arrays, write_arrays
from coopmab_env.basics.arrays import Array, Floats
from coopmab_env.basics.checks import warn
from coopmab_env.basics.progress import shown_progress
from coopmab_env.basics.stopping import UNFINISHED
from coopmab_env.basics.version import __version__
from coopmab_env.compiler import WIDTH
from coopmab_env.evaluation.evaluate import evaluate
from coopmab_env.evaluation.journal import Journal
from coopmab_env.evaluation.results.statistics import (
    Estimate,
    Point,
    geometric_mean,
    ratio_estimate,
)
from coopmab_env.evaluation.tuning import TUNING_SEEDS
from coopmab_env.evaluation.workers import pool
from coopmab_env.game.dynamics.record import Episodes
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.evolution import Job, Plan, Search, starting_point
from coopmab_env.learning.training.population import Population, as_parameters, should_write
from coopmab_env.learning.training.run import POLICY_FILE, Request, Training
from coopmab_env.policies.registry import reference_agent
from coopmab_env.policies.rivals import tuned_agent
from coopmab_env.policies.trained.network_policy import NetworkPolicy
from coopmab_env.policies.trained.policy_files import IndexWeights

DEFAULT_STEPS, DEFAULT_STEPS_IN_NUMPY = 500_000_000, 50_000_000
_POINTS = 10  # on the curve, after the one at step 0
_CURVE_SHARE = 0.01  # of the training's pulls, for each point
_SECONDS_BETWEEN_SAVES = 2


def evolve(
    scenarios: Sequence[Scenario], request: Request, start: tuple[Floats, Floats] | None = None
) -> Training:
    """Train one policy on all these scenarios, until the steps are spent or Ctrl-C is pressed.

    `start` replaces the usual `starting_point`, in a run that is not resumed.
    """
    with contextlib.ExitStack() as stack:
        session = _Session(
            scenarios, request, *stack.enter_context(pool(request.workers, request.executor))
        )
        if start is not None:
            (session.first, session.unit), session.search = start, Search.starting_at(start[0])
        stack.callback(session.stop.fill, 1)
        try:
            session.run(stack)
        except KeyboardInterrupt:
            if not session.curve:
                raise
        return session.finish()


class _Session:
    def __init__(
        self, scenarios: Sequence[Scenario], request: Request, executor: Any, workers: int
    ) -> None:
        self.scenarios, self.request = scenarios, request
        self._executor, self._workers, self.stop = executor, workers, np.zeros(1, np.uint8)
        self.writes = any(map(should_write, scenarios))
        self.populations = [Population(scenario, self.writes) for scenario in scenarios]
        in_lanes = all(population.is_compiled for population in self.populations)
        self.steps = request.steps or (DEFAULT_STEPS if in_lanes else DEFAULT_STEPS_IN_NUMPY)
        self.plan = Plan.of(self.populations, self.steps)
        self.first, self.unit = starting_point(scenarios[0].rules, request.seed)
        self.search, self.curve = Search.starting_at(self.first), list[Point]()
        self.about: dict[str, Any] = {
            "method": "evolution",
            "seed": request.seed,
            "version": __version__,
        }
        self.about |= {"scenario": scenarios[0].settings()}
        self.about |= {"other_scenarios": [scenario.settings() for scenario in scenarios[1:]]}
        self._checkpoint, self._earlier = None, 0.0
        if request.out is not None:
            journal = Journal(request.out / UNFINISHED, self.about | {"steps": self.steps})
            self._checkpoint = journal.folder / "search.npz"
            self._resume(self._checkpoint)

        pulls = sum(scenario.n_agents * scenario.horizon for scenario in scenarios)
        self._runs = int(np.clip(_CURVE_SHARE * self.steps / pulls / WIDTH, 2, 256)) * WIDTH
        self._references = [self._regret(reference_agent(each.rules), each) for each in scenarios]
        self._curve_pulls, self._started, self._playing = self._runs * pulls, time.monotonic(), 0.0

    def run(self, stack: contextlib.ExitStack) -> None:
        """Make the updates that are left."""
        plan, request, show, saved = self.plan, self.request, None, 0.0
        log = stack.enter_context(_tensorboard(request.tensorboard))
        if not self.curve:
            log(self._measure())
        due = {plan.updates * point // _POINTS for point in range(1, _POINTS + 1)}
        while self.search.done < plan.updates:
            started = time.monotonic()
            search = self.search.updated(
                self.populations, plan, self.unit, request.seed, self._play
            )
            taken, done = time.monotonic() - started, search.done * plan.pulls
            point = self._point(search) if search.done in due else None
            self.search, self.curve = search, self.curve + ([point] if point else [])
            log(point)
            if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                saved = self._save()
            if request.progress and show is None:  # once there is a pace to tell the time left by
                total = plan.updates * plan.pulls
                left = (
                    taken / plan.pulls * (total - done) * (1 + _POINTS * self._curve_pulls / total)
                )
                show = stack.enter_context(shown_progress("training", total, done, "steps", left))
            elif show is not None:
                show(done, f"ratio {self.curve[-1].ratio.value:.2f}")

    def finish(self) -> Training:
        """Save the search, and return it as a policy with its curve."""
        self._save()
        if self.curve[-1].steps < self.search.done * self.plan.pulls:
            self._measure()
        tuned = [self._regret(tuned_agent(each.rules), each) for each in self.scenarios]
        return Training(
            scenario=self.scenarios[0],
            policy=self._policy(self.search),
            curve=self.curve,
            ratio=self.curve[-1].ratio,
            tuned_ratio=self._ratio(tuned).value,
            env_share=self._playing / (time.monotonic() - self._started),
            interrupted=self.search.done < self.plan.updates,
            untrained=self._policy(Search.starting_at(self.first)),
        )

    def _policy(self, search: Search) -> NetworkPolicy:
        about = self.about | {"steps": search.done * self.plan.pulls}
        return NetworkPolicy(IndexWeights(*as_parameters(search.average), self.writes, 0.0, about))

    def _play(self, jobs: list[Job]) -> list[Floats]:
        """Share each job among the workers. No episode depends on how that is done."""
        started, futures = time.monotonic(), []
        for population, weights, episodes in jobs:
            per_group = WIDTH // weights.shape[1]
            groups = np.linspace(0, -(-episodes.size // per_group), self._workers + 1).astype(int)
            ends = np.unique(np.minimum(groups * per_group, episodes.size)).tolist()
            shares = [
                (weights[a:b], Episodes(episodes.seed, episodes.first + a, b - a))
                for a, b in itertools.pairwise(ends)
            ]
            futures.append(
                [self._executor.submit(_play, population, *each, self.stop) for each in shares]
            )
        regrets = [np.concatenate([future.result() for future in some]) for some in futures]
        self._playing += time.monotonic() - started
        return regrets

    def _measure(self) -> Point:
        self.curve.append(self._point(self.search))
        return self.curve[-1]

    def _point(self, search: Search) -> Point:
        weights, episodes = (
            np.tile(search.average, (self._runs, 1, 1)),
            Episodes(TUNING_SEEDS, 0, self._runs),
        )
        regrets = self._play([Job(each, weights, episodes) for each in self.populations])
        seconds = self._earlier + time.monotonic() - self._started
        return Point(
            search.done * self.plan.pulls, seconds, self._ratio([r[:, 0] for r in regrets])
        )

    def _ratio(self, regrets: list[Floats]) -> Estimate:
        ratios = [*map(ratio_estimate, regrets, self._references)]
        return geometric_mean(ratios, independent=False) if len(ratios) > 1 else ratios[0]

    def _regret(self, agent: str, scenario: Scenario) -> Floats:
        return evaluate(agent, scenario, self._runs, TUNING_SEEDS).final_regret

    def _save(self) -> float:
        if self._checkpoint is not None:
            curve = [[point.steps, point.seconds, *point.ratio] for point in self.curve]
            write_arrays(
                self._checkpoint, dataclasses.asdict(self.search) | {"curve": curve}, overwrite=True
            )
            self._policy(self.search).save(
                self._checkpoint.parents[1] / POLICY_FILE, overwrite=True
            )
        return time.monotonic()

    def _resume(self, path: Path) -> None:
        if not path.exists():
            return
        try:
            kept: dict[str, Any] = read_arrays(path, "checkpoint")
            curve = [
                Point(int(a), b, Estimate(*ratio)) for a, b, *ratio in kept.pop("curve").tolist()
            ]
            kept.update(done=int(kept["done"]), power=float(kept["power"]))
            self.search = Search(**kept)
        except (ValueError, KeyError, TypeError):
            warn(f"{path} is damaged, so training starts from the beginning")
        else:
            self.curve, self._earlier = curve, curve[-1].seconds


def _play(population: Population, weights: Floats, episodes: Episodes, stop: Array) -> Floats:
    return population(weights, episodes, stop if stop.flags.writeable else stop.copy())


@contextlib.contextmanager
def _tensorboard(folder: Path | None) -> Iterator[Any]:
    """Yield a function that logs a point of the curve, if it is given one."""
    if folder is None:
        yield lambda point: None
        return
    from tensorboard.summary import Writer

    with contextlib.closing(Writer(os.fspath(folder))) as writer:
        yield lambda p: p and writer.add_scalar("coopmab/ratio", p.ratio.value, p.steps)
