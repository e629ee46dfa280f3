"""The one piece of code that looks after training: it takes some seeds' runs to their end."""

import contextlib
import dataclasses
import hashlib
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from coopmab_env.basics.progress import shown_progress
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.compiler import WIDTH
from coopmab_env.evaluation.curve import Curve
from coopmab_env.evaluation.results.statistics import Estimate
from coopmab_env.evaluation.tuning import TUNING_SEEDS
from coopmab_env.evaluation.work import Work
from coopmab_env.game.arms.families import ArmFamily, episode_means
from coopmab_env.game.arms.settings import is_built_in
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.methods import Choice
from coopmab_env.learning.training.method import Method
from coopmab_env.learning.training.population import Players
from coopmab_env.learning.training.run import Run, Training

_POINTS = 12  # on the curve, after the one at step 0
_FIRST_POINT = 0.002  # of the run
_CURVE_SHARE = 0.01  # of the training's pulls, for each point
_SECONDS_IN_A_STRETCH = 1.0  # of updates, between two looks at the runs
_LOGGER = logging.getLogger("coopmab")


class Session:
    """A method on some scenarios, with a run for each seed in `folders`.

    A run's updates depend on its seed alone, and not on where it was stopped or how often it was
    looked at.
    """

    def __init__(
        self,
        method: Method,
        choice: Choice,
        scenarios: Sequence[Scenario],
        folders: Mapping[int, RunFolder | None],
        work: Work,
    ) -> None:
        self._method, self._name, self._work = method, choice.name, work
        about: dict[str, Any] = {"method": choice.name}
        if settings := dataclasses.asdict(choice.settings):
            about["settings"] = settings
        about["scenario"], *about["other_scenarios"] = (each.settings() for each in scenarios)
        digests = [_digest(scenario.arms) for scenario in scenarios]
        self._runs = [
            Run(method, about | {"seed": seed}, folder, digests) for seed, folder in folders.items()
        ]

        pulls = sum(scenario.n_agents * scenario.horizon for scenario in scenarios)
        groups_of_lanes = _CURVE_SHARE * method.updates * method.pulls / pulls / WIDTH
        self._curve = Curve(scenarios, int(np.clip(groups_of_lanes, 1, 256)) * WIDTH)
        self._curve.workers = work.workers
        spread = np.geomspace(max(1, _FIRST_POINT * method.updates), method.updates, _POINTS)
        self._due = {round(update) for update in spread}

    def trained(self, logs: Sequence[Path] = ()) -> list[Training]:
        """Train until the steps are spent or Ctrl-C is pressed, and save each run in its folder.

        `logs` are folders for TensorBoard, one for each seed.
        """
        started = time.perf_counter()
        with contextlib.ExitStack() as stack:
            self._players = Players(*stack.enter_context(self._work.pool()))
            stack.callback(self._players.stop.fill, 1)
            for run, folder in zip(self._runs, logs, strict=False):
                run.log_to(folder, stack)
            try:
                self._make_updates(stack)
            except KeyboardInterrupt:
                if not all(run.points or run.is_recalled for run in self._runs):
                    raise
            for run in self._runs:
                run.write_checkpoint()
            env_share = self._players.seconds / (time.perf_counter() - started)
            return [self._ended(run, env_share) for run in self._runs]

    def _make_updates(self, stack: contextlib.ExitStack) -> None:
        method, going = self._method, [run for run in self._runs if not run.is_over]
        if not going:
            return
        _LOGGER.info("Training %s on %s.", self._name, method.device)
        for run in going:
            if not run.points:
                self._measured(run, run.state)
        stretch, show = 1, None
        while going := [run for run in going if not run.is_over]:
            # After a kill, some seeds may have to catch up before all go on together.
            stages = {run.state.done for run in going}
            done = min(stages)
            count = min(stretch, *(end - done for end in self._due | stages if end > done))
            runs, started = [run for run in going if run.state.done == done], time.perf_counter()
            states = method.advanced([run.state for run in runs], count, self._players)
            pace = (time.perf_counter() - started) / count
            stretch = max(1, int(_SECONDS_IN_A_STRETCH / max(pace, 1e-4)))
            for run, state in zip(runs, states, strict=True):
                if state.done in self._due:
                    self._measured(run, state)
                else:
                    run.go_to(state, None, self._curve.reference)
            show = show or self._progress(stack)  # after the first update, which has to compile
            ratio = np.mean([run.points[-1].ratio.value for run in going])
            show(self._steps_done(), f"{ratio:.2f} times {self._curve.reference}'s regret")

    def _progress(self, stack: contextlib.ExitStack) -> Callable[[int, str], None]:
        if not self._work.progress:
            return lambda steps, note: None
        total = len(self._runs) * self._method.updates * self._method.pulls
        return stack.enter_context(shown_progress("training", total, self._steps_done(), "steps"))

    def _steps_done(self) -> int:
        updates = (self._method.updates if run.is_over else run.state.done for run in self._runs)
        return sum(updates) * self._method.pulls

    def _measured(self, run: Run, state: Any) -> None:
        run.go_to(state, self._ratio(run, state), self._curve.reference)

    def _ratio(self, run: Run, state: Any) -> Estimate:
        episodes = Episodes(TUNING_SEEDS, 0, self._curve.runs)
        regrets = self._method.regrets(state, episodes, self._players)
        if regrets is None:
            return self._curve.ratio_of(run.policy(state))
        return self._curve.ratio_from(regrets)

    def _ended(self, run: Run, env_share: float) -> Training:
        """Return a run's outcome, and put its files in its folder."""
        folder, scenario, untrained = run.folder, self._curve.scenarios[0], run.untrained()
        if folder is not None and folder.is_recalled:  # as when a cluster starts a job again
            policy, points = run.recalled(folder.path)
            _LOGGER.warning("The run in %s has already finished.", folder.path)
            return Training(scenario, policy, untrained, np.nan, self._curve.data(points))

        policy, points = run.policy(run.state), run.points
        if points[-1].steps < policy.weights.about["steps"]:
            points = [*points, run.point(run.state, self._ratio(run, run.state))]
        if self._method.has_diverged(run.state):
            _LOGGER.warning(
                "Training with seed %d diverged, so its policy holds the last finite weights. "
                "Try a lower learning_rate.",
                run.about["seed"],
            )
        training = Training(scenario, policy, untrained, env_share, self._curve.data(points))
        if folder is not None:
            training.save(folder.path, overwrite=True)
            if not training.interrupted:
                folder.drop_journal()
        return training


def _digest(arms: ArmFamily) -> str | None:
    """Return a digest of what a user's own family draws, which its settings may not show."""
    if is_built_in(arms):
        return None
    means = episode_means(arms, 0, 0, 4)
    uniform = np.linspace(0.01, 0.99, means.size).reshape(means.shape)
    samples = arms.sample(means, arms.noise(uniform))
    return hashlib.sha256(np.array([means, samples], np.float32).tobytes()).hexdigest()[:12]
