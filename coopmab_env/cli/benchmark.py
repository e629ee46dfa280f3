"""`coopmab benchmark`."""

from typing import Annotated

from typer import Option

from coopmab_env.basics.stopping import UNFINISHED
from coopmab_env.basics.tables import to_json
from coopmab_env.cli import options
from coopmab_env.cli.output import note, output_folder, show_then_save
from coopmab_env.evaluation.benchmark import benchmark


def command(
    agents: options.Agents = None,
    suite: Annotated[
        str | None, Option(help="v3, which is the one to report; v2; or v1, which is the default.")
    ] = None,
    runs: Annotated[
        int | None,
        Option(help="Episodes for each agent and scenario, in place of the suite's own."),
    ] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Score agents on a suite of frozen scenarios."""
    with (
        output_folder(out, "benchmark", ["leaderboard.*", "suite"], overwrite, resume) as folder,
        options.connect(scheduler) as client,
    ):
        journal = folder / UNFINISHED
        board = benchmark(
            agents or [],
            suite or "v1",
            runs,
            seed,
            workers=workers,
            executor=client,
            resume=journal,
            progress=True,
        )
        table = to_json(board.records()) if json else board
        show_then_save(table, lambda: board.save(folder, overwrite=overwrite or resume))
    if suite is None:
        note("That was suite v1. The suite to report is v3; add --suite v3 to play it.")
