"""`train`: from a scenario to a policy file."""

import importlib.util
import logging
from collections.abc import Sequence
from typing import Any

from coopmab_env.basics.checks import choice, flag, required, whole
from coopmab_env.basics.files import PathLike, as_path, check_writable
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.basics.stopping import sigterm_as_ctrl_c
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.fields import unsupported
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenarios
from coopmab_env.learning.training.evolution import Evolution
from coopmab_env.learning.training.run import RECALLED_FROM, WRITES, Request, Training
from coopmab_env.learning.training.session import Method, Session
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
        steps: Pulls by all agents together. The default is 500 million for evolution, half of that
            where agents see their collisions, and 50 million if the compiled engine declines the
            scenario. It is 160 million for gradients, and 24 million for PPO.
        seed: Chooses the first weights and the training episodes.
        out: A folder for `Training.save`. Except with PPO, the run also saves there as it goes.
        overwrite: Replace an earlier run in `out`.
        tensorboard: A folder for TensorBoard's logs.
        progress: Show the time left and the current ratio on standard error.
        method: "evolution"; "gradients", which learns what to say and needs the `jax` extra; or
            "ppo", which needs the `train` extra.
        workers: Threads, except for PPO; by default all cores.
        executor: A `concurrent.futures.Executor` or a Dask client, to play whole episodes.
        resume: Go on with the run that was stopped in `out`. The result is that of an unbroken run.
            A run that has finished there is returned as it is.
    """
    scenarios = load_scenarios(scenario)
    logs = None if tensorboard is None else as_path(tensorboard)
    work = Work(workers, executor, progress=progress)
    request = checked(Request(method, steps, seed, None, logs, work), resume)
    if out is None:
        if resume:
            raise ValueError("resume=True needs out=, the folder of the run that was stopped")
        return carry_out(scenarios, request)
    folder = RunFolder(as_path(out), WRITES, overwrite, resume, RECALLED_FROM)
    with folder.claimed():
        training = carry_out(scenarios, request._replace(folder=folder))
        if not training.interrupted:
            folder.drop_journal()
        return training


def checked(request: Request, resume: bool) -> Request:
    """Return a request whose numbers are sound, and whose libraries are installed."""
    method = choice("method", request.method, ["evolution", "gradients", "ppo"])
    if method == "gradients":
        for module in "jax", "optax":
            required(module, "training by gradients", "jax")
    if method == "ppo":
        for module in "torch", "stable_baselines3":
            required(module, "training by PPO", "train")
        is_shared = request.work.executor is not None or request.work.workers not in (None, 1)
        if flag("resume", resume) or is_shared:
            raise ValueError("PPO trains on one core and cannot resume; evolution does both")
    if request.tensorboard is not None and not importlib.util.find_spec("tensorboard"):
        raise ModuleNotFoundError("logging needs TensorBoard; run: pip install tensorboard")
    steps = None if request.steps is None else whole("steps", request.steps, 1)
    seed = whole("seed", request.seed, 0, 2**32 - 1)
    return request._replace(method=method, steps=steps, seed=seed)


def carry_out(scenarios: Sequence[Scenario], request: Request) -> Training:
    """Train, and save in the request's folder. A run that has finished there is read back."""
    folder = request.folder
    if folder and folder.is_recalled:  # as when a cluster starts a job again
        training = _session(scenarios, request).recall(folder.path)
        logging.getLogger("coopmab").warning("The run in %s has already finished.", folder.path)
        return training
    if len({(each.rules.collisions, takes_ranks(each.rules)) for each in scenarios}) > 1:
        raise ValueError(
            "one policy trains on one kind of game, but these scenarios differ in reward_model, "
            "or in whether sensing and collision_flag show a collision"
        )
    if request.tensorboard:
        check_writable(request.tensorboard)
    with sigterm_as_ctrl_c():
        if request.method == "ppo":
            from coopmab_env.learning.training.ppo import run_ppo

            training = run_ppo(scenarios, request)
        else:
            training = _session(scenarios, request).run()
    if folder:
        training.save(folder.path, overwrite=True)
    return training


def _session(scenarios: Sequence[Scenario], request: Request) -> Session:
    method: Method
    if request.method == "gradients":
        for scenario in scenarios:
            if reason := beyond_talkers(scenario):
                raise ValueError(f"training by gradients does not cover {reason}")
        from coopmab_env.learning.training.gradients import Gradients

        method = Gradients(scenarios, request)
    else:
        if all(map(_suits_gradients, scenarios)):
            logging.getLogger("coopmab").warning(
                "Evolution learns how to pull, but not what to say or whom to trust. The method "
                "'gradients' suits this scenario better: add --method gradients."
            )
        method = Evolution(scenarios, request)
    return Session(method, scenarios, request)


def _suits_gradients(scenario: Scenario) -> bool:
    needs_a_protocol = scenario.vocabulary or scenario.groups > 1 or scenario.switch_rate
    return bool(needs_a_protocol) and not beyond_talkers(scenario)


def beyond_talkers(scenario: Scenario) -> str:
    """Return what keeps gradients from training on a scenario, and the cure; or an empty text."""
    n_arms, size = scenario.n_arms, scenario.message_size
    if scenario.rules.collisions:
        return f"collisions (reward_model={scenario.reward_model!r}); use evolution"
    if scenario.n_agents == 1 and scenario.inbox:
        return "one agent with an inbox, which has no one to talk to; use evolution"
    if scenario.talk == "chosen":
        return "talk='chosen', since it does not learn when to talk; use evolution"
    if field := unsupported(scenario, "tensors"):
        return f"{field}, which the tensor game cannot play; use evolution"
    if 0 < scenario.vocabulary < n_arms:
        return f"vocabulary={scenario.vocabulary}: it needs a word for each of the {n_arms} arms"
    if scenario.channel == "none" and not scenario.vocabulary and size < 2 * n_arms:
        return f"message_size={size} without a consensus: it needs {2 * n_arms}, or else words"
    return ""
