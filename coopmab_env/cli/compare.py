"""`coopmab compare`."""

import functools
from typing import Annotated

from typer import Option

from coopmab_env.cli import options
from coopmab_env.cli.output import Run
from coopmab_env.evaluation.compare import compare
from coopmab_env.evaluation.reports.report import FILES
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.rivals import agents_to_compare

_WRITES = [*FILES, "[0-9]*-*.npz"]


@options.with_flags(options.scenario_from, Run)
def command(
    scenario: Scenario,
    run: Run,
    agents: options.Agents = None,
    runs: options.Runs = 2000,
    seed: options.Seed = 0,
    engine: options.Engine = "auto",
    json: options.Json = False,
    details: Annotated[
        bool, Option("--details", help="Also print each agent's regret, and the worst episodes.")
    ] = False,
) -> None:
    """Compare agents with the paper's, on the same episodes."""
    agents = agents or agents_to_compare(scenario.rules)
    play = functools.partial(compare, agents, scenario, runs, seed, engine=engine)
    run.show_and_save("compare", _WRITES, json, play, details)
