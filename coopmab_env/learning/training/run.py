"""What a training run leaves: its policy and its curve, and their files."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.evaluation.curve import PICTURE_FILE, TABLE_FILE, Curve
from coopmab_env.evaluation.results.statistics import Estimate, Point
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.trained.network_policy import NetworkPolicy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRAINING_SEEDS = 2**66  # training with seed s plays seed TRAINING_SEEDS + s
POLICY_FILE = "policy.npz"
WRITES = POLICY_FILE, TABLE_FILE, PICTURE_FILE
RECALLED_FROM = POLICY_FILE, TABLE_FILE


class Request(NamedTuple):
    """The arguments of `train`, for any method."""

    method: str
    steps: int | None
    seed: int
    folder: RunFolder | None = None
    tensorboard: Path | None = None
    work: Work = Work()


@dataclasses.dataclass(frozen=True, repr=False)
class Training:
    """A finished or interrupted run.

    Attributes:
        policy: The agent, for `evaluate` and `compare`.
        curve: `(steps, seconds, ratio to the paper's agent)` on tuning episodes.
        ratio: That of the policy, which is the curve's last. With PPO it is the best of the
            curve's, at its best temperature.
        tuned_ratio: That of the paper's agent's tuned form.
        env_share: Of the time spent training, the share spent playing episodes.
        interrupted: Whether Ctrl-C ended it early.
        untrained: The policy that training started from.
    """

    scenario: Scenario
    policy: NetworkPolicy
    curve: list[Point]
    ratio: Estimate
    tuned_ratio: float
    env_share: float
    interrupted: bool
    untrained: NetworkPolicy
    _measured: Curve

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the learning curve as `Curve` does, with a star for the trained policy."""
        from coopmab_env.basics.drawing import own_or_given

        figure, axes = own_or_given(axes)
        last = self.curve[-1].steps / 1e6, self.ratio.value
        axes.plot(*last, "*", ms=12, color="C1", zorder=3, label="the trained policy")
        self._measured.plot(axes)
        return figure

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write policy.npz, and the curve as learning.csv and learning.png."""
        self.policy.save(as_path(folder, POLICY_FILE), overwrite=overwrite)
        self._measured.write(as_path(folder), overwrite, self.plot)

    def __repr__(self) -> str:
        steps = self.curve[-1].steps
        return f"<Training of {steps:,} steps: ratio {self.ratio} to the paper's agent>"
