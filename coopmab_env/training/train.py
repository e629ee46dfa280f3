"""`train`: from a scenario to a policy file."""

import importlib.util

from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import PathLike, as_path, check_free
from coopmab_env.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.training.run import WRITES, Training

DEFAULT_STEPS = 24_000_000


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
    if out is not None:
        for name in WRITES:
            check_free(as_path(out, name), overwrite)
    need_training_extra(tensorboard is not None)
    from coopmab_env.training.ppo import run_ppo

    training = run_ppo(scenario, steps, seed, tensorboard, progress)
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
