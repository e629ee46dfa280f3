"""A training run's folder: its checkpoint while it goes on, and its files once it has finished."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from coopmab_env.basics.archive import read_arrays, write_arrays
from coopmab_env.basics.checks import warn
from coopmab_env.basics.journal import Journal, first_change
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.evaluation.results.curve_files import read_curves
from coopmab_env.evaluation.results.statistics import Estimate, Point
from coopmab_env.game.arms.families import ArmFamily, episode_means
from coopmab_env.game.arms.settings import is_built_in
from coopmab_env.learning.training.run import POLICY_FILE
from coopmab_env.policies.trained.network_policy import NetworkPolicy


class Checkpoint:
    """Refuses a folder whose stopped run had other settings."""

    def __init__(self, folder: RunFolder, settings: dict[str, Any]) -> None:
        self._folder = folder.path
        self._path = Journal(folder.journal, settings).folder / "search.npz"

    def write(self, arrays: dict[str, Any], curve: list[Point], policy: NetworkPolicy) -> None:
        """Keep a method's state, its curve and its policy. A failure does not end the run."""
        rows = [[point.steps, point.seconds, *point.ratio] for point in curve]
        try:
            write_arrays(self._path, arrays | {"curve": rows}, overwrite=True)
            policy.save(self._folder / POLICY_FILE, overwrite=True)
        except OSError as error:
            warn(f"a checkpoint could not be written ({error}); training goes on")

    def read(self, restored: Callable[[dict[str, Any]], Any]) -> tuple[Any, list[Point]] | None:
        """Return the state that was kept and its curve, if there is one."""
        if not self._path.exists():
            return None
        try:
            arrays = read_arrays(self._path, "checkpoint")
            rows = arrays.pop("curve").tolist()
            return restored(arrays), [Point(int(a), b, Estimate(*ratio)) for a, b, *ratio in rows]
        except (ValueError, KeyError, TypeError):
            warn(f"{self._path} is damaged, so training starts from the beginning")
            return None


def fingerprint(arms: ArmFamily) -> str | None:
    """Return a digest of what a user's own family draws, which its settings may not show."""
    if is_built_in(arms):
        return None
    means = episode_means(arms, 0, 0, 4)
    uniform = np.linspace(0.01, 0.99, means.size).reshape(means.shape)
    samples = arms.sample(means, arms.noise(uniform))
    return hashlib.sha256(np.array([means, samples], np.float32).tobytes()).hexdigest()[:12]


def finished_run(folder: Path, about: dict[str, Any]) -> tuple[NetworkPolicy, list[Point]]:
    """Return the policy and the curve of a finished run, which must be the one asked for."""
    policy = NetworkPolicy(folder / POLICY_FILE)
    earlier = {key: policy.weights.about.get(key) for key in about}
    if change := first_change(earlier, about, "the run"):
        raise ValueError(f"{folder} holds another finished run: {change}. Choose another folder")
    return policy, read_curves(folder)[0].points
