"""What a training run leaves: its policy and its curve, and their files."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from coopmab_env.basics.files import PathLike, as_path, write_atomically
from coopmab_env.basics.tables import to_csv
from coopmab_env.evaluation.results.statistics import Estimate, Point
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.registry import paper_agent
from coopmab_env.policies.trained.network_policy import NetworkPolicy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRAINING_SEEDS = 2**66  # training with seed s plays seed TRAINING_SEEDS + s
WRITES = POLICY_FILE, TABLE_FILE, PICTURE_FILE = "policy.npz", "learning.csv", "learning.png"


class Request(NamedTuple):
    """The arguments of `train`, for any method."""

    method: str
    steps: int | None
    seed: int
    out: Path | None
    tensorboard: Path | None
    progress: bool
    workers: int | None
    executor: Any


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

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the learning curve between the paper's agent and its tuned form."""
        from coopmab_env.evaluation.reports.plots import learning_curve

        return learning_curve(
            self.scenario,
            self.curve,
            paper_agent(self.scenario.rules),
            self.ratio.value,
            self.tuned_ratio,
            axes,
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write policy.npz, and the curve as learning.csv and learning.png."""
        from coopmab_env.basics.drawing import write_picture

        policy, table, picture = (as_path(folder, name) for name in WRITES)
        self.policy.save(policy, overwrite=overwrite)
        records = [
            {"steps": steps, "seconds": seconds, "ratio": r.value, "low": r.low, "high": r.high}
            for steps, seconds, r in self.curve
        ]
        write_atomically(table, to_csv(records), overwrite=overwrite)
        write_picture(picture, self.plot, overwrite)

    def __repr__(self) -> str:
        return (
            f"<Training of {self.curve[-1].steps:,} steps: ratio {self.ratio} to the paper's agent>"
        )
