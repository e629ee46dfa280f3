"""`coopmab reproduce`."""

from typing import Annotated

from typer import Option

from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.checks import choice, whole
from coopmab_env.basics.tables import aligned
from coopmab_env.cli import options
from coopmab_env.cli.output import Run

_WRITES = ["report.md", "figure?.png", "example?-regimes.png", "collisions.png", "bounds.png"]


@options.with_flags(Run)
def command(
    run: Run,
    examples: Annotated[
        list[str] | None,
        Option("--example", help="1, 2, 3, 4, collisions or bounds; by default all. Repeatable."),
    ] = None,
    full: Annotated[bool, Option("--full", help="Use the paper's run counts.")] = False,
    runs: Annotated[
        int | None,
        Option(help="Runs for Examples 1 to 3; the others scale with it. 100,000 by default."),
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Rebuild the paper's results, and judge each claim."""
    from coopmab_env.paper.experiments.lab import Lab
    from coopmab_env.paper.experiments.reproduce import (
        DEFAULT_RUNS,
        EXPERIMENTS,
        PAPER_RUNS,
        write_report,
    )

    if full and runs is not None:
        raise ValueError("--full sets the number of runs; give it or --runs, not both")
    runs = (PAPER_RUNS if full else DEFAULT_RUNS) if runs is None else whole("--runs", runs, 2)
    names = (example.removeprefix("example") for example in examples or EXPERIMENTS)
    chosen = {choice("example", name, EXPERIMENTS) for name in names}
    with run.opened("reproduce", _WRITES) as (folder, work):
        work.journal({"examples": sorted(chosen), "runs": runs, "seed": seed})
        lab = Lab(runs, whole("seed", seed, 0, SEED_STRIDE - 1), work)
        sections = [experiment(lab) for name, experiment in EXPERIMENTS.items() if name in chosen]
        write_report(sections, lab, folder.path, run.overwrite or run.resume)
        rows = [[s.title, claim.claim, claim.verdict] for s in sections for claim in s.claims]
        print(aligned([["experiment", "claim", "verdict"], *rows], left=3), flush=True)
