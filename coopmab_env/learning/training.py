"""`train`: from a scenario to a policy file."""

import dataclasses
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import PathLike, check_free, write_atomically
from coopmab_env.basics.tables import to_csv
from coopmab_env.policies.network import NetworkPolicy
from coopmab_env.policies.registry import paper_agent
from coopmab_env.problem.scenario import Scenario
from coopmab_env.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.results.statistics import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_STEPS = 24_000_000
WRITES = ("policy.npz", "learning.csv", "learning.png")


@dataclasses.dataclass(frozen=True, repr=False)
class Training:
    """A finished or interrupted run.

    Attributes:
        policy: The agent, for `evaluate` and `compare`.
        curve: `(steps, seconds, ratio to the paper's agent)` on tuning episodes.
        ratio: That of the policy, which is the best of the curve's, at its best temperature.
        tuned_ratio: That of the paper's agent's tuned form.
        env_share: Of the time spent training, that in the environment.
        interrupted: Whether Ctrl-C ended it early.
    """

    scenario: Scenario
    policy: NetworkPolicy
    curve: list[Any]
    ratio: Estimate
    tuned_ratio: float
    env_share: float
    interrupted: bool

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the learning curve between the paper's agent and its tuned form."""
        from coopmab_env.reports.plots import learning_curve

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
        from coopmab_env.basics.drawing import png

        policy, table, picture = (Path(folder, name) for name in WRITES)
        self.policy.save(policy, overwrite=overwrite)
        records = [
            {"steps": steps, "seconds": seconds, "ratio": r.value, "low": r.low, "high": r.high}
            for steps, seconds, r in self.curve
        ]
        write_atomically(table, to_csv(records), overwrite=overwrite)
        write_atomically(picture, png(self.plot()), overwrite=overwrite)

    def __repr__(self) -> str:
        return (
            f"<Training of {self.curve[-1].steps:,} steps: ratio {self.ratio} to the paper's agent>"
        )


def train(
    scenario: ScenarioLike = None,
    *,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    tensorboard: PathLike | None = None,
    progress: bool = False,
) -> Training:
    """Train an `ArmNetwork` by Stable-Baselines3's PPO, with the recipe for the scenario's rules.

    The same seed gives the same policy on one machine. No seed trains on episodes that `compare`
    would play. Ctrl-C ends the run early, and keeps the policy so far.

    Args:
        scenario: A `Scenario`, a name or a TOML file; by default the paper's Example 1.
        steps: Pulls by all agents together.
        out: A folder for `Training.save`.
        tensorboard: A folder for TensorBoard's logs.
        progress: Show the time left and the current ratio on standard error.
    """
    scenario = load_scenario(scenario)
    steps, seed = whole("steps", steps, 1), whole("seed", seed, 0, 2**32 - 1)
    for name in WRITES if out is not None else ():
        check_free(Path(out or "", name), overwrite)
    need_training_extra(tensorboard is not None)
    from coopmab_env.learning.ppo import run_ppo

    training = Training(scenario, *run_ppo(scenario, steps, seed, tensorboard, progress))
    if out is not None:
        training.save(out, overwrite=overwrite)
    return training


def need_training_extra(tensorboard: bool = False) -> None:
    """Say what to install, if anything is missing."""
    if not all(map(importlib.util.find_spec, ("torch", "stable_baselines3"))):
        raise ModuleNotFoundError(
            "training needs PyTorch and Stable-Baselines3; in the project's folder, run: "
            "pip install '.[train]'"
        )
    if tensorboard and not importlib.util.find_spec("tensorboard"):
        raise ModuleNotFoundError("logging needs TensorBoard; run: pip install tensorboard")
