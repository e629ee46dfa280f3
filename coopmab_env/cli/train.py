"""`coopmab train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from coopmab_env.basics.checks import whole
from coopmab_env.basics.limits import MAX_RUNS
from coopmab_env.cli import options
from coopmab_env.cli.output import Run, note, quoted
from coopmab_env.evaluation.compare import compare
from coopmab_env.evaluation.curve import PICTURE_FILE
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.run import POLICY_FILE, RECALLED_FROM, WRITES, Request, Training
from coopmab_env.learning.training.train import carry_out, checked
from coopmab_env.policies.rivals import hand_made_rivals


@options.with_flags(options.scenario_from, Run)
def command(
    scenario: Scenario,
    run: Run,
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
    json: options.Json = False,
) -> None:
    """Train a policy, and compare it with hand-made agents."""
    count = None if steps is None else whole("--steps", steps, 1)
    runs, logs = whole("--runs", runs, 1, MAX_RUNS), Path("tensorboard") if tensorboard else None
    asked = Request(method, count, seed, None, logs, Work(run.workers, run.scheduler))
    request = checked(asked, run.resume)  # before anything in the folder is dropped
    with run.opened("train", WRITES, RECALLED_FROM) as (folder, work):
        request = request._replace(tensorboard=logs and folder.path / logs, work=work)
        training = carry_out([scenario], request._replace(folder=folder))
        policy = str(folder.path / POLICY_FILE)
        if not folder.is_recalled:
            note(f"{_summary(training)} To use it: --agent {quoted(policy)}")
        if training.interrupted:
            raise KeyboardInterrupt
        rows: dict[str, Any] = {"trained": policy, "untrained": training.untrained}
        rows |= {name: name for name in hand_made_rivals(scenario.rules)}
        report = compare(rows, scenario, runs, **work._replace(resume=None)._asdict())
        print(report.to_json() if json else report, flush=True)
        note(f"The learning curve is in {folder.path / PICTURE_FILE}")


def _summary(training: Training) -> str:
    steps, seconds, _ = training.curve[-1]
    return (
        f"{'Stopped after' if training.interrupted else 'Trained for'} {steps:,} steps and "
        f"{seconds:.0f} s, {training.env_share:.0%} of it playing."
    )
