"""What evolution and gradients share: the updates in turn, the curve, checkpoints and progress."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.progress import shown_progress
from coopmab_env.basics.version import __version__
from coopmab_env.compiler import WIDTH
from coopmab_env.evaluation.curve import Curve
from coopmab_env.evaluation.results.statistics import Point
from coopmab_env.evaluation.tuning import TUNING_SEEDS
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.checkpoints import Checkpoint, fingerprint, finished_run
from coopmab_env.learning.training.population import Job, Players, Population
from coopmab_env.learning.training.run import Request, Training
from coopmab_env.policies.trained.network_policy import NetworkPolicy

_POINTS = 10  # on the curve, after the one at step 0
_CURVE_SHARE = 0.01  # of the training's pulls, for each point
_SECONDS_BETWEEN_SAVES = 2


class Method(Protocol):
    """A way to train. Its state is never changed in place, and counts its updates in `done`."""

    populations: list[Population]  # one for each scenario
    first: Any
    steps: int  # that were asked for
    updates: int
    pulls: int  # in each update

    def updated(self, state: Any, players: Players) -> Any:
        """Return the state after one more update."""

    def flat(self, state: Any) -> Floats:
        """Return the policy's weights as a population takes them."""

    def weights(self, state: Any, about: dict[str, Any]) -> Any:
        """Return the policy's weights as a policy file holds them."""

    def arrays(self, state: Any) -> dict[str, Any]:
        """Return the state for a checkpoint."""

    def restored(self, arrays: dict[str, Any]) -> Any:
        """Return the state of a checkpoint."""


class Session:
    """One run of a method on some scenarios."""

    def __init__(self, method: Method, scenarios: Sequence[Scenario], request: Request) -> None:
        self._method, self._scenarios, self._request = method, scenarios, request
        self._state, self._curve = method.first, list[Point]()
        self._checkpoint: Checkpoint | None = None
        self._about: dict[str, Any] = {
            "method": request.method,
            "seed": request.seed,
            "scenario": scenarios[0].settings(),
            "other_scenarios": [scenario.settings() for scenario in scenarios[1:]],
        }
        pulls = sum(scenario.n_agents * scenario.horizon for scenario in scenarios)
        runs = int(np.clip(_CURVE_SHARE * method.steps / pulls / WIDTH, 2, 256)) * WIDTH
        self._measured, self._curve_pulls = Curve(scenarios, runs), runs * pulls
        self._measured.workers = request.work.workers

    def run(self) -> Training:
        """Train until the steps are spent, or Ctrl-C is pressed."""
        self._resume()
        started = time.monotonic()
        self._origin = started - (self._curve[-1].seconds if self._curve else 0)
        with contextlib.ExitStack() as stack:
            workers = stack.enter_context(self._request.work.pool())
            self._players = Players(*workers)
            stack.callback(self._players.stop.fill, 1)
            try:
                self._make_updates(stack)
            except KeyboardInterrupt:
                if not self._curve:
                    raise
            self._save()
            if self._curve[-1].steps < self._state.done * self._method.pulls:
                self._curve.append(self._point(self._state))
        share = self._players.seconds / (time.monotonic() - started)
        return self._training(self._policy(self._state), share)

    def recall(self, folder: Path) -> Training:
        """Return this very run from the folder in which it has finished before."""
        about = self._about | {"steps": self._method.updates * self._method.pulls}
        policy, self._curve = finished_run(folder, about)
        return self._training(policy, env_share=np.nan)

    def _resume(self) -> None:
        if self._request.folder is None:
            return
        draws = [fingerprint(scenario.arms) for scenario in self._scenarios]
        settings = {"version": __version__, "steps": self._method.steps, "the arms' draws": draws}
        self._checkpoint = Checkpoint(self._request.folder, self._about | settings)
        if kept := self._checkpoint.read(self._method.restored):
            self._state, self._curve = kept

    def _make_updates(self, stack: contextlib.ExitStack) -> None:
        method, show, saved = self._method, None, 0.0
        log = stack.enter_context(_tensorboard(self._request.tensorboard))
        if not self._curve:
            self._curve = [self._point(self._state)]
            log(self._curve[0])
        due = {method.updates * point // _POINTS for point in range(1, _POINTS + 1)}
        while self._state.done < method.updates:
            started = time.monotonic()
            state = method.updated(self._state, self._players)
            taken = time.monotonic() - started
            points = [self._point(state)] if state.done in due else []
            self._state, self._curve = state, self._curve + points  # together, in case of Ctrl-C
            for point in points:
                log(point)
            if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                self._save()
                saved = time.monotonic()
            if show is not None:
                show(state.done * method.pulls, f"ratio {self._curve[-1].ratio.value:.2f}")
            elif self._request.work.progress:
                show = stack.enter_context(self._progress(taken))

    def _progress(self, seconds_per_update: float) -> Any:
        """Start to show progress, now that there is a pace to tell the time left by."""
        method, done = self._method, self._state.done
        total = method.updates * method.pulls
        with_points = 1 + _POINTS * self._curve_pulls / total
        left = seconds_per_update * (method.updates - done) * with_points
        compiled = self._request.method == "gradients"  # in that update, which so tells no pace
        guess = None if compiled else left
        return shown_progress("training", total, done * method.pulls, "steps", guess)

    def _save(self) -> None:
        if self._checkpoint is not None:
            arrays = self._method.arrays(self._state)
            self._checkpoint.write(arrays, self._curve, self._policy(self._state))

    def _training(self, policy: NetworkPolicy, env_share: float) -> Training:
        self._measured.points = self._curve
        return Training(
            scenario=self._scenarios[0],
            policy=policy,
            curve=self._curve,
            ratio=self._curve[-1].ratio,
            tuned_ratio=self._measured.tuned_ratio,
            env_share=env_share,
            interrupted=policy.is_unfinished,
            untrained=NetworkPolicy(self._method.weights(self._method.first, self._about)),
            _measured=self._measured,
        )

    def _policy(self, state: Any) -> NetworkPolicy:
        steps = state.done * self._method.pulls
        finished = state.done == self._method.updates
        about = {"version": __version__, "steps": steps, "finished": finished}
        return NetworkPolicy(self._method.weights(state, self._about | about))

    def _point(self, state: Any) -> Point:
        """Measure through the populations, which take new weights without being traced again."""
        episodes = Episodes(TUNING_SEEDS, 0, self._measured.runs)
        weights = np.tile(self._method.flat(state), (episodes.size, 1, 1))
        regrets = self._players([Job(each, weights, episodes) for each in self._method.populations])
        ratio = self._measured.ratio_from([regret[:, 0] for regret in regrets])
        return Point(state.done * self._method.pulls, time.monotonic() - self._origin, ratio)


@contextlib.contextmanager
def _tensorboard(folder: Path | None) -> Iterator[Callable[[Point], None]]:
    """Yield a function that logs a point of the curve."""
    if folder is None:
        yield lambda point: None
        return
    from tensorboard.summary import Writer

    with contextlib.closing(Writer(os.fspath(folder))) as writer:
        yield lambda point: writer.add_scalar("coopmab/ratio", point.ratio.value, point.steps)
