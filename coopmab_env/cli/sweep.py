"""`coopmab sweep`."""

import dataclasses
from typing import Annotated

from typer import Option

from coopmab_env.basics.checks import by_name
from coopmab_env.basics.stopping import UNFINISHED
from coopmab_env.basics.tables import to_json
from coopmab_env.cli import options
from coopmab_env.cli.output import output_folder, show_then_save
from coopmab_env.evaluation.reports.sweep import FILES
from coopmab_env.evaluation.sweep import SWEPT_KEYS, sweep
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.registry import as_value
from coopmab_env.policies.rivals import hand_made_rivals


@options.with_scenario_flags
def command(
    scenario: Scenario,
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
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Plot regret against a scenario field, such as delay."""
    if not varied:
        raise ValueError("say what to vary, as in --vary link_failure=0,0.3,0.6")
    grid = by_name("scenario key", options.read_grid(varied), SWEPT_KEYS)
    fields = {key: [*map(as_value, words)] for key, words in grid.items()}
    rules = scenario.rules  # some rivals refuse any delay
    rivals = hand_made_rivals(dataclasses.replace(rules, delay=1) if "delay" in fields else rules)
    with (
        output_folder(out, "sweep", [*FILES, "points"], overwrite, resume) as folder,
        options.connect(scheduler) as client,
    ):
        found = sweep(
            agents or rivals,
            scenario,
            runs,
            seed,
            engine=engine,
            workers=workers,
            executor=client,
            resume=folder / UNFINISHED,
            progress=True,
            **fields,  # type: ignore[arg-type]
        )
        table = to_json(found.records()) if json else found
        show_then_save(table, lambda: found.save(folder, overwrite=overwrite or resume))
