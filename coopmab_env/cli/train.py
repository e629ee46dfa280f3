"""`coopmab train`."""

import contextlib
import dataclasses
import inspect
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from coopmab_env.basics.checks import whole
from coopmab_env.basics.journal import Journal
from coopmab_env.basics.limits import MAX_RUNS
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.basics.tables import aligned
from coopmab_env.cli import options
from coopmab_env.cli.output import Run, note, quoted
from coopmab_env.evaluation.compare import compare
from coopmab_env.evaluation.results.curve_files import PICTURE_FILE
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.methods import METHODS, method_name, settings_table
from coopmab_env.learning.training.run import POLICY_FILE, RECALLED_FROM, WRITES, Training
from coopmab_env.learning.training.train import MAX_SEED, Plan, planned
from coopmab_env.policies.rivals import hand_made_rivals

_MOST_SEEDS = 1000


class Command(typer.core.TyperCommand):
    """Its help ends with the settings of the method that the command line names."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = [word for each in args for word in each.split("=", 1)]
        self._method = words[words.index("--method") + 1 :][:1] if "--method" in words else []
        return super().parse_args(ctx, args)

    def get_help(self, ctx: Any) -> str:
        names = [method_name(text) for text in self._method if not text.startswith("-")]
        return "\n\n".join([super().get_help(ctx), *map(_described, names)])


def _described(name: str) -> str:
    about = f"{name}: {inspect.getdoc(METHODS[name])}"
    header, *settings = settings_table(name)
    return f"{about}\n\n{aligned([header, *settings], left=4)}" if settings else about


@options.with_flags(options.scenario_from, Run)
def command(
    scenario: Scenario,
    run: Run,
    method: Annotated[
        str | None,
        Option(
            help=f"One of {', '.join(METHODS)}. Settings may follow, as in mappo:hidden=64, and "
            "--method NAME --help shows them. By default it is evolution where agents write no "
            "messages, and otherwise belief, or mappo under collisions."
        ),
    ] = None,
    steps: Annotated[
        float | None,
        Option(
            metavar="COUNT",
            help="Pulls by all agents together, such as 5e7. Each method has its default.",
        ),
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same policy.")] = 0,
    seeds: Annotated[
        int | None,
        Option(
            metavar="COUNT", help="Train this many seeds from --seed on, into seed-0 and so on."
        ),
    ] = None,
    runs: Annotated[int, Option(help="Fresh episodes for the final comparison.")] = 2000,
    tensorboard: Annotated[
        bool, Option("--tensorboard", help="Log to the folder tensorboard in --out.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Train a policy, and compare it with hand-made agents."""
    runs = whole("--runs", runs, 1, MAX_RUNS)
    count = 1 if seeds is None else whole("--seeds", seeds, 1, _MOST_SEEDS)
    first = whole("--seed", seed, 0, MAX_SEED - count + 1)
    plan = planned([scenario], method, steps, run.scheduler is not None, tensorboard)
    own_files = (WRITES, RECALLED_FROM) if seeds is None else ((), ())
    with run.opened("train", *own_files) as (top, work), contextlib.ExitStack() as stack:
        folders = {first: top}
        if seeds is not None:
            folders = {each: _seeds_folder(top, each) for each in range(first, first + count)}
            for folder in folders.values():
                stack.enter_context(folder.claimed())
            Journal(top.journal, {"command": "train --seeds"})  # or another's work would be dropped
        logs = [each.path / "tensorboard" for each in folders.values()] if tensorboard else []
        trainings = plan.carried_out(folders, work, logs)

        place = top.path if seeds is None else top.path / "seed-*"
        if not all(folder.is_recalled for folder in folders.values()):
            note(f"{_summary(trainings)} To use it: --agent {quoted(place / POLICY_FILE)}")
        has_diverged = [each.policy.has_diverged for each in trainings]
        if sum(each.interrupted for each in trainings) > sum(has_diverged):
            raise KeyboardInterrupt
        if not all(has_diverged):
            paths = [folder.path / POLICY_FILE for folder in folders.values()]
            report = _compared(plan, paths, trainings, runs, work)
            print(report.to_json() if json else report, flush=True)
        note(f"The learning curve is in {place / PICTURE_FILE}")
        if any(has_diverged):
            sys.exit(1)


def _seeds_folder(top: RunFolder, seed: int) -> RunFolder:
    path = top.path / f"seed-{seed}"
    return dataclasses.replace(top, path=path, writes=WRITES, recalled_from=RECALLED_FROM)


def _compared(
    plan: Plan, paths: list[Path], trainings: list[Training], runs: int, work: Work
) -> Any:
    """A start that was made by hand gets a row too, so that the table shows what was learned."""
    scenario = plan.scenarios[0]
    rows: dict[str, Any] = {"trained": paths}
    if not plan.method.STARTS_AT_RANDOM:
        rows["untrained"] = [each.untrained for each in trainings]
    rows |= {name: name for name in hand_made_rivals(scenario.rules)}
    return compare(rows, scenario, runs, **work._replace(resume=None)._asdict())


def _summary(trainings: list[Training]) -> str:
    steps, seconds, _ = min(each.curve[-1] for each in trainings)
    verb = "Stopped after" if any(each.interrupted for each in trainings) else "Trained for"
    return f"{verb} {steps:,} steps and {seconds:.0f} s."
