"""`coopmab benchmark`."""

import functools
from typing import Annotated

from typer import Option

from coopmab_env.cli import options
from coopmab_env.cli.output import Run
from coopmab_env.evaluation.benchmark import benchmark


@options.with_flags(Run)
def command(
    run: Run,
    agents: options.Agents = None,
    suite: Annotated[str, Option(help="The version of the suite, of which there is one.")] = "v3",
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
    """Score agents on the suite of frozen scenarios."""
    play = functools.partial(
        benchmark, agents or [], suite, runs, seed, scenarios=scenarios or None
    )
    run.show_and_save("benchmark", ["leaderboard.*", "suite"], json, play)
