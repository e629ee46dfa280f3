"""`coopmab train`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import as_path
from coopmab_env.basics.limits import MAX_RUNS
from coopmab_env.cli import options
from coopmab_env.cli.output import note, output_folder
from coopmab_env.evaluation.compare import compare
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.checkpoints import has_finished
from coopmab_env.learning.training.run import PICTURE_FILE, POLICY_FILE, WRITES, Request, Training
from coopmab_env.learning.training.train import carry_out, checked, recalled
from coopmab_env.policies.rivals import hand_made_rivals


@options.with_scenario_flags
def command(
    scenario: Scenario,
    method: Annotated[
        str,
        Option(
            help="evolution; gradients, which learns what to say and needs JAX; or ppo, which "
            "needs Stable-Baselines3."
        ),
    ] = "evolution",
    steps: Annotated[
        float | None,
        Option(
            metavar="COUNT",
            help="Pulls by all agents together, such as 5e7. Each method has its default.",
        ),
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same policy.")] = 0,
    runs: Annotated[int, Option(help="Fresh episodes for the final comparison.")] = 2000,
    tensorboard: Annotated[
        bool, Option("--tensorboard", help="Log to the folder tensorboard in --out.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Train a policy, and compare it with hand-made agents."""
    count = None if steps is None else whole("--steps", steps, 1)
    runs, logs = whole("--runs", runs, 1, MAX_RUNS), Path("tensorboard") if tensorboard else None
    with options.connect(scheduler) as client:
        request = checked(Request(method, count, seed, None, logs, True, workers, client), resume)
        finished = bool(resume and out and not overwrite and has_finished(as_path(out)))
        with output_folder(
            out, "train", WRITES, overwrite or finished, resume and not finished
        ) as folder:
            request = request._replace(out=folder, tensorboard=logs and folder / logs)
            policy = str(folder / POLICY_FILE)
            if finished:
                training = recalled([scenario], request, folder)
            else:
                training = carry_out([scenario], request)
                note(f"{_summary(training)} To use it: --agent {shlex.quote(policy)}")
            if training.interrupted:
                raise KeyboardInterrupt
            rows: dict[str, Any] = {"trained": policy, "untrained": training.untrained}
            rivals = {name: name for name in hand_made_rivals(scenario.rules)}
            report = compare(
                rows | rivals, scenario, runs, workers=workers, executor=client, progress=True
            )
            print(report.to_json() if json else report, flush=True)
            note(f"The learning curve is in {folder / PICTURE_FILE}")


def _summary(training: Training) -> str:
    steps, seconds, _ = training.curve[-1]
    return (
        f"{'Stopped after' if training.interrupted else 'Trained for'} {steps:,} steps and "
        f"{seconds:.0f} s, {training.env_share:.0%} of it playing."
    )
