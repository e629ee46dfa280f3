"""`train`: from a scenario to a policy file."""

import contextlib
import importlib.util
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import PathLike, as_path, check_writable
from coopmab_env.basics.run_folder import RunFolder, sigterm_as_ctrl_c
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenarios
from coopmab_env.learning.methods import METHODS, Choice, chosen
from coopmab_env.learning.training.method import Method
from coopmab_env.learning.training.run import RECALLED_FROM, WRITES, Training
from coopmab_env.learning.training.session import Session
from coopmab_env.policies.trained.old_formats.index_estimates import takes_ranks

MAX_SEED = 2**32 - 1


def train(
    scenario: ScenarioLike | Sequence[ScenarioLike] = None,
    *,
    steps: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    tensorboard: PathLike | None = None,
    progress: bool = False,
    method: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    resume: bool = False,
) -> Training:
    """Train one small policy that all agents share, and return it with its learning curve.

    The same seed gives the same policy on one machine, with any number of workers. No seed trains
    on episodes that `compare` would play. Ctrl-C or SIGTERM ends the run early, and keeps the
    policy so far. A run that diverges says so, and keeps its last finite weights.

    Args:
        scenario: A `Scenario`, a name or a TOML file, or a list of them to train on together. By
            default it is the paper's Example 1.
        steps: Pulls by all agents together. Each method has its default.
        seed: Chooses the first weights and the training episodes.
        out: A folder for `Training.save`. The run also saves there as it goes.
        overwrite: Replace an earlier run in `out`.
        tensorboard: A folder for TensorBoard's logs of the curve and the losses.
        progress: Show the time left and the current ratio on standard error.
        method: A name that `coopmab list` shows, and then any settings, as in "mappo:hidden=64". By
            default it is "evolution" where agents write no messages. Otherwise it is "belief", or
            "mappo" where rewards collide.
        workers: Threads; by default all cores.
        executor: A `concurrent.futures.Executor` or a Dask client, for the methods that play whole
            episodes: "evolution" and "gradients".
        resume: Go on with the run that was stopped in `out`. The result is that of an unbroken run.
            A run that has finished there is returned as it is.
    """
    if resume and out is None:
        raise ValueError("resume=True needs out=, the folder of the run that was stopped")
    seed = whole("seed", seed, 0, MAX_SEED)
    logs = [] if tensorboard is None else [as_path(tensorboard)]
    plan = planned(load_scenarios(scenario), method, steps, executor is not None, bool(logs))
    folder = (
        None if out is None else RunFolder(as_path(out), WRITES, overwrite, resume, RECALLED_FROM)
    )
    with contextlib.nullcontext() if folder is None else folder.claimed():
        return plan.carried_out({seed: folder}, Work(workers, executor, progress=progress), logs)[0]


class Plan(NamedTuple):
    """A training that is checked and ready, so that mistakes show before anything is written."""

    method: Method
    choice: Choice
    scenarios: Sequence[Scenario]

    def carried_out(
        self, folders: Mapping[int, RunFolder | None], work: Work, logs: Sequence[Path]
    ) -> list[Training]:
        """Train each of these seeds, in its claimed folder if it has one."""
        for folder in logs:
            check_writable(folder)
        with sigterm_as_ctrl_c():
            return Session(*self, folders, work).trained(logs)


def planned(
    scenarios: Sequence[Scenario], text: str | None, steps: Any, is_remote: bool, has_logs: bool
) -> Plan:
    """Return the plan for the method of this text, or refuse it."""
    if len({(each.rules.collisions, takes_ranks(each.rules)) for each in scenarios}) > 1:
        raise ValueError(
            "one policy trains on one kind of game, but these scenarios differ in reward_model, "
            "or in whether sensing and collision_flag show a collision"
        )
    choice = chosen(text, scenarios[0].rules)
    if is_remote and METHODS[choice.name].STARTS_AT_RANDOM:
        raise ValueError(
            f"{choice.name} trains in this process, on JAX's device; leave out the executor or the "
            "scheduler, and give each machine a seed of its own"
        )
    if has_logs and not importlib.util.find_spec("tensorboard"):
        raise ModuleNotFoundError("logging needs TensorBoard; run: pip install tensorboard")
    steps = None if steps is None else whole("steps", steps, 1)
    return Plan(METHODS[choice.name](scenarios, choice.settings, steps), choice, scenarios)
