"""`coopmab sweep`."""

import functools
from typing import Annotated, Any

from typer import Option

from coopmab_env.basics.checks import by_name
from coopmab_env.cli import options
from coopmab_env.cli.output import Run
from coopmab_env.evaluation.reports.sweep import FILES
from coopmab_env.evaluation.sweep import SWEPT_KEYS, sweep
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.registry import as_value
from coopmab_env.policies.rivals import agents_to_sweep


@options.with_flags(options.scenario_from, Run)
def command(
    scenario: Scenario,
    run: Run,
    varied: Annotated[
        list[str] | None,
        Option(
            "--vary",
            metavar="FIELD=A,B,C",
            help="A scenario field, n_arms or sigma, and its values. Repeatable.",
        ),
    ] = None,
    agents: options.Agents = None,
    runs: Annotated[int, Option(help="Episodes for each agent at each point.")] = 1000,
    seed: options.Seed = 0,
    engine: options.Engine = "auto",
    json: options.Json = False,
) -> None:
    """Plot regret against a scenario field, such as delay."""
    if not varied:
        raise ValueError("say what to vary, as in --vary link_failure=0,0.3,0.6")
    grid = by_name("scenario key", options.read_grid(varied), SWEPT_KEYS)
    fields: dict[str, Any] = {key: [*map(as_value, words)] for key, words in grid.items()}
    agents = agents or agents_to_sweep(scenario.rules, fields)
    play = functools.partial(sweep, agents, scenario, runs, seed, engine=engine, **fields)
    run.show_and_save("sweep", [*FILES, "points"], json, play)
