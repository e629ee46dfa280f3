"""`coopmab train`."""

import shlex
import sys
from typing import Annotated

from typer import Option

from coopmab_env.basics.checks import whole
from coopmab_env.basics.limits import MAX_RUNS
from coopmab_env.cli import options
from coopmab_env.cli.output import note, output_folder
from coopmab_env.evaluation.compare import compare
from coopmab_env.policies.registry import paper_agent
from coopmab_env.problem.scenario import Scenario
from coopmab_env.training.run import WRITES
from coopmab_env.training.train import DEFAULT_STEPS, need_training_extra, train


@options.with_scenario_flags
def command(
    scenario: Scenario,
    steps: Annotated[
        float, Option(metavar="COUNT", help="Pulls by all agents together, such as 5e6.")
    ] = DEFAULT_STEPS,
    seed: Annotated[int, Option(help="The same seed gives the same policy.")] = 0,
    runs: Annotated[int, Option(help="Fresh episodes for the final comparison.")] = 2000,
    tensorboard: Annotated[
        bool, Option("--tensorboard", help="Log to the folder tensorboard in --out.")
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Train a small network by PPO, save it, and compare it with the paper's agent."""
    count, runs = whole("--steps", steps, 1), whole("--runs", runs, 1, MAX_RUNS)
    need_training_extra(tensorboard)
    with output_folder(out, "train", WRITES, overwrite) as folder:
        logs = folder / "tensorboard" if tensorboard else None
        training = train(
            scenario,
            steps=count,
            seed=seed,
            out=folder,
            overwrite=overwrite,
            tensorboard=logs,
            progress=True,
        )
        policy = str(folder / WRITES[0])
        note(
            f"{'Stopped after' if training.interrupted else 'Trained for'} "
            f"{training.curve[-1].steps:,} steps and {training.curve[-1].seconds:.0f} s, "
            f"{training.env_share:.0%} of it in the environment. "
            f"To play it: --agent {shlex.quote(policy)}"
        )
        if training.interrupted:
            sys.exit(130)
        paper = paper_agent(scenario.rules)
        rivals = {name: name for name in (paper, f"{paper}-tuned")}
        report = compare({"trained": policy, **rivals}, scenario, runs, progress=True)
        print(report.to_json() if json else report, flush=True)
        note(f"The learning curve is in {folder / WRITES[2]}")
