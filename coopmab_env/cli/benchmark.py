"""`coopmab benchmark`."""

import functools
from typing import Annotated

from typer import Option

from coopmab_env.cli import options
from coopmab_env.cli.output import Run, note
from coopmab_env.evaluation.benchmark import benchmark


@options.with_flags(Run)
def command(
    run: Run,
    agents: options.Agents = None,
    suite: Annotated[
        str | None, Option(help="v3, which is the one to report; v2; or v1, which is the default.")
    ] = None,
    scenarios: Annotated[
        list[str] | None,
        Option("--scenario", help="Play only this one of the suite, such as words. Repeatable."),
    ] = None,
    runs: Annotated[
        int | None,
        Option(help="Episodes for each agent and scenario, in place of the suite's own."),
    ] = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Score agents on a suite of frozen scenarios."""
    play = functools.partial(
        benchmark, agents or [], suite or "v1", runs, seed, scenarios=scenarios or None
    )
    run.show_and_save("benchmark", ["leaderboard.*", "suite"], json, play)
    if suite is None:
        note("That was suite v1. The suite to report is v3; add --suite v3 to play it.")
