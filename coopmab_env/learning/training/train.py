"""`train`: from a scenario to a policy file."""

import importlib.util
import shutil
from collections.abc import Sequence
from typing import Any

from coopmab_env.basics.checks import choice, flag, required, whole
from coopmab_env.basics.files import PathLike, as_path, check_free, check_writable
from coopmab_env.basics.stopping import UNFINISHED, sigterm_as_ctrl_c
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenarios
from coopmab_env.learning.training.run import WRITES, Request, Training
from coopmab_env.learning.training.session import evolve
from coopmab_env.policies.trained.index_estimates import takes_ranks


def train(
    scenario: ScenarioLike | Sequence[ScenarioLike] = None,
    *,
    steps: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    tensorboard: PathLike | None = None,
    progress: bool = False,
    method: str = "evolution",
    workers: int | None = None,
    executor: Any = None,
    resume: bool = False,
) -> Training:
    """Train one small policy that all agents share, and return it with its learning curve.

    The same seed gives the same policy on one machine, with any number of workers. No seed trains
    on episodes that `compare` would play. Ctrl-C or SIGTERM ends the run early, and keeps the
    policy so far.

    Args:
        scenario: A `Scenario`, a name or a TOML file, or a list of them to train on together. By
            default it is the paper's Example 1.
        steps: Pulls by all agents together. The default is 500 million for evolution, a tenth of
            that if the compiled engine declines the scenario, and 24 million for PPO.
        seed: Chooses the first weights and the training episodes.
        out: A folder for `Training.save`. Evolution also saves there as it goes.
        overwrite: Replace an earlier run in `out`.
        tensorboard: A folder for TensorBoard's logs.
        progress: Show the time left and the current ratio on standard error.
        method: "evolution", or "ppo", which needs the `train` extra.
        workers: Threads for evolution; by default all cores.
        executor: A `concurrent.futures.Executor` or a Dask client, to play evolution's episodes.
        resume: Go on with the run that was stopped in `out`. The result is that of an unbroken run.
    """
    scenarios, folder = load_scenarios(scenario), None if out is None else as_path(out)
    logs = None if tensorboard is None else as_path(tensorboard)
    request = checked(
        Request(method, steps, seed, folder, logs, progress, workers, executor), resume
    )
    if folder is None and resume:
        raise ValueError("resume=True needs out=, the folder of the run that was stopped")
    if folder is not None and not (resume and (folder / UNFINISHED).exists()):
        if (folder / UNFINISHED).exists() and not overwrite:
            raise FileExistsError(
                f"{folder} holds a stopped run; pass resume=True or overwrite=True"
            )
        for name in WRITES:
            check_free(folder / name, overwrite)
        shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    training = carry_out(scenarios, request)
    if folder is not None and not training.interrupted:
        shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    return training


def checked(request: Request, resume: bool) -> Request:
    """Return a request whose numbers are sound, and whose libraries are installed."""
    method = choice("method", request.method, ["evolution", "ppo"])
    if method == "ppo":
        for module in "torch", "stable_baselines3":
            required(module, "training by PPO", "train")
        if (
            flag("resume", resume)
            or request.executor is not None
            or request.workers not in (None, 1)
        ):
            raise ValueError("PPO trains on one core and cannot resume; evolution does both")
    if request.tensorboard is not None and not importlib.util.find_spec("tensorboard"):
        raise ModuleNotFoundError("logging needs TensorBoard; run: pip install tensorboard")
    steps = None if request.steps is None else whole("steps", request.steps, 1)
    return request._replace(
        method=method, steps=steps, seed=whole("seed", request.seed, 0, 2**32 - 1)
    )


def carry_out(scenarios: Sequence[Scenario], request: Request) -> Training:
    """Train, and save in the request's folder, whose earlier files may be replaced."""
    if len({(each.rules.collisions, takes_ranks(each.rules)) for each in scenarios}) > 1:
        raise ValueError(
            "one policy trains on one kind of game, but these scenarios differ in reward_model, "
            "or in whether sensing and collision_flag show a collision"
        )
    for folder in filter(None, (request.out, request.tensorboard)):
        check_writable(folder)
    with sigterm_as_ctrl_c():
        if request.method == "ppo":
            from coopmab_env.learning.training.ppo import run_ppo

            training = run_ppo(scenarios, request)
        else:
            training = evolve(scenarios, request)
    if request.out is not None:
        training.save(request.out, overwrite=True)
    return training
