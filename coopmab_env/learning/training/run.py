"""One training seed's run: its state, its curve, its checkpoints and its files."""

import contextlib
import dataclasses
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coopmab_env.basics.archive import read_arrays, write_arrays
from coopmab_env.basics.checks import warn
from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.basics.journal import Journal, first_change
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.basics.version import __version__
from coopmab_env.evaluation.curve import write_curve
from coopmab_env.evaluation.results.curve_files import (
    PICTURE_FILE,
    TABLE_FILE,
    CurveData,
    read_curves,
)
from coopmab_env.evaluation.results.statistics import Estimate, Point
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.method import Method
from coopmab_env.policies.trained.network_policy import NetworkPolicy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POLICY_FILE = "policy.npz"
WRITES = POLICY_FILE, TABLE_FILE, PICTURE_FILE
RECALLED_FROM = POLICY_FILE, TABLE_FILE
_SECONDS_BETWEEN_SAVES = 2
_SAVING_SHARE = 0.02  # of the time, at most


@dataclasses.dataclass(frozen=True, repr=False)
class Training:
    """A finished or interrupted run.

    Attributes:
        policy: The agent, for `evaluate` and `compare`.
        untrained: The policy that training started from.
        env_share: Of the time spent training, the share spent playing whole episodes. It is 0 for
            the methods that play their rounds inside their updates.
    """

    scenario: Scenario
    policy: NetworkPolicy
    untrained: NetworkPolicy
    env_share: float
    _data: CurveData

    @property
    def curve(self) -> list[Point]:
        """`(steps, seconds, ratio to the paper's agent)` on tuning episodes."""
        return self._data.points

    @property
    def ratio(self) -> Estimate:
        """That of the policy, which is the curve's last."""
        return self.curve[-1].ratio

    @property
    def tuned_ratio(self) -> float:
        """That of the paper's agent's tuned form."""
        return self._data.tuned

    @property
    def interrupted(self) -> bool:
        """Whether it ended early, by Ctrl-C or because it diverged."""
        return self.policy.is_unfinished

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the learning curve as `Curve` does."""
        from coopmab_env.evaluation.reports.plots import learning_curves

        return learning_curves({self.policy.weights.about["method"]: [self._data]}, axes)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write policy.npz, and the curve as learning.csv and learning.png."""
        self.policy.save(as_path(folder, POLICY_FILE), overwrite=overwrite)
        write_curve(self._data, as_path(folder), overwrite, self.plot)

    def __repr__(self) -> str:
        steps, reference = self.curve[-1].steps, self._data.reference
        return f"<Training of {steps:,} steps, to {self.ratio} times {reference}'s regret>"


class Run:
    """A seed on its way. It starts from any checkpoint in its folder.

    Attributes:
        about: What its policy file says of it, and what a resumed run must not change.
    """

    def __init__(
        self,
        method: Method,
        about: dict[str, Any],
        folder: RunFolder | None,
        arms_digests: list[str | None],
    ) -> None:
        self.method, self.about, self.folder = method, about, folder
        self.first = self.state = method.first(about["seed"])
        self.points: list[Point] = []
        self._log: Any = None
        self._next_save = 0.0
        if folder is not None and folder.is_recalled:
            self.recalled(folder.path)  # which refuses another run, before any seed trains
        elif folder is not None:
            settings = about | self._extent | {"version": __version__}
            Journal(folder.journal, settings | {"the arms' draws": arms_digests})
            self._read_checkpoint(folder.journal / "checkpoint.npz")
        self._origin = time.perf_counter() - (self.points[-1].seconds if self.points else 0)

    @property
    def is_recalled(self) -> bool:
        """Whether its folder held the finished run already."""
        return self.folder is not None and self.folder.is_recalled

    @property
    def is_over(self) -> bool:
        """Whether it has no more updates to make."""
        is_done = self.state.done == self.method.updates
        return self.is_recalled or is_done or self.method.has_diverged(self.state)

    def policy(self, state: Any) -> NetworkPolicy:
        """Return the policy of one of its states."""
        about: dict[str, Any] = {"version": __version__, "steps": state.done * self.method.pulls}
        if self.method.has_diverged(state):
            about["diverged"] = True
        about["finished"] = state.done == self.method.updates and "diverged" not in about
        return NetworkPolicy(self.method.weights(state, self.about | about))

    def untrained(self) -> NetworkPolicy:
        """Return the policy that it started from, which is no unfinished run."""
        return NetworkPolicy(self.method.weights(self.first, self.about))

    def recalled(self, folder: Path) -> tuple[NetworkPolicy, list[Point]]:
        """Return the policy and the curve of the finished run, which must be the one asked for."""
        policy, asked = NetworkPolicy(folder / POLICY_FILE), self.about | self._extent
        earlier = {key: policy.weights.about.get(key) for key in asked}
        if change := first_change(earlier, asked, "the run"):
            raise ValueError(
                f"{folder} holds another finished run: {change}. Choose another folder"
            )
        return policy, read_curves(folder)[0].points

    def point(self, state: Any, ratio: Estimate) -> Point:
        """Return the point on the curve of a state that it has just reached."""
        return Point(state.done * self.method.pulls, time.perf_counter() - self._origin, ratio)

    def go_to(self, state: Any, ratio: Estimate | None, reference: str) -> None:
        """Take a later state, with its point on the curve if it has a ratio to that reference."""
        steps, points = state.done * self.method.pulls, self.points
        if ratio is not None:
            points = [*points, self.point(state, ratio)]
        self.state, self.points = state, points  # together, in case of Ctrl-C
        if self._log is not None:
            for name, loss in self.method.losses(state).items():
                self._log.add_scalar(f"loss/{name}", loss, steps)
            if ratio is not None:
                self._log.add_scalar(f"coopmab/ratio_to_{reference}", ratio.value, steps)
            self._log.flush()
        if time.perf_counter() >= self._next_save:
            self.write_checkpoint()

    def log_to(self, folder: Path, stack: contextlib.ExitStack) -> None:
        """Write the curve and the losses for TensorBoard, until the stack closes."""
        from tensorboard.summary import Writer

        self._log = stack.enter_context(contextlib.closing(Writer(os.fspath(folder))))

    def write_checkpoint(self) -> None:
        """Keep the state, the curve and the policy. A failure does not end the run."""
        if self.folder is None or self.is_recalled:
            return
        started = time.perf_counter()
        rows = [
            [point.steps, point.seconds, *point.ratio, point.ratio.low, point.ratio.high]
            for point in self.points
        ]
        arrays = self.method.arrays(self.state) | {"curve": np.reshape(rows, (-1, 6))}
        try:
            write_arrays(self.folder.journal / "checkpoint.npz", arrays, overwrite=True)
            self.policy(self.state).save(self.folder.path / POLICY_FILE, overwrite=True)
        except OSError as error:
            warn(f"a checkpoint could not be written ({error}); training goes on")
        pause = max(_SECONDS_BETWEEN_SAVES, (time.perf_counter() - started) / _SAVING_SHARE)
        self._next_save = time.perf_counter() + pause

    @property
    def _extent(self) -> dict[str, int]:
        return {"steps": self.method.updates * self.method.pulls}

    def _read_checkpoint(self, path: Path) -> None:
        if not path.exists():
            return
        try:
            arrays = read_arrays(path, "checkpoint")
            rows = arrays.pop("curve").tolist()
            self.state = self.method.restored(arrays, self.first)
        except (ValueError, KeyError, TypeError):
            warn(f"{path} is damaged, so training starts from the beginning")
            return
        self.points = [
            Point(int(steps), seconds, Estimate(value, margin).between(low, high))
            for steps, seconds, value, margin, low, high in rows
        ]
