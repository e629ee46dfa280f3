"""`coopmab benchmark`."""

from typing import Annotated

from typer import Option

from coopmab_env.basics.files import write_atomically
from coopmab_env.basics.tables import to_csv, to_json
from coopmab_env.cli import options
from coopmab_env.cli.output import UNFINISHED, output_folder
from coopmab_env.evaluation.suite import run_suite


def command(
    agents: options.Agents = None,
    runs: Annotated[int, Option(help="Episodes for each agent and scenario.")] = 1000,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Play every scenario of the suite, against the baselines, for one score."""
    from coopmab_env.reports import leaderboard_views as suite_views
    from coopmab_env.reports import plots

    with (
        output_folder(out, "benchmark", ["leaderboard.*", "suite"], overwrite, resume) as folder,
        options.connect(scheduler) as client,
    ):
        how = {"runs": runs, "workers": workers, "executor": client, "progress": True}
        board = run_suite(agents or [], seed, folder / UNFINISHED, **how)
        records, overwrite = suite_views.suite_records(board), overwrite or resume
        for name, report in board.reports.items():
            report.save(folder / name, overwrite=overwrite)
        write_atomically(folder / "leaderboard.csv", to_csv(records), overwrite=overwrite)
        picture = plots.png(suite_views.suite_figure(board))
        write_atomically(folder / "leaderboard.png", picture, overwrite=overwrite)
        print(to_json(records) if json else suite_views.suite_text(board), flush=True)
