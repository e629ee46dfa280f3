"""`coopmab tune`."""

from typing import Annotated

from typer import Option

from coopmab_env.basics.checks import by_name
from coopmab_env.basics.labels import printable
from coopmab_env.basics.tables import to_json
from coopmab_env.cli import options
from coopmab_env.cli.output import quoted
from coopmab_env.evaluation import tuning
from coopmab_env.evaluation.results.statistics import Estimate
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.registry import split_label


@options.with_flags(options.scenario_from)
def command(
    scenario: Scenario,
    agent: Annotated[
        str | None, Option(help="NAME, file.py:name or module:name. By default the paper's.")
    ] = None,
    grids: Annotated[
        list[str] | None,
        Option(
            "--grid",
            metavar="KEY=A,B,C",
            help="Values to try; by default gamma from 0 to 3. Repeatable.",
        ),
    ] = None,
    runs: Annotated[int, Option(help="Episodes for each setting.")] = 10_000,
    seed: options.Seed = 0,
    engine: options.Engine = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Find an agent's best settings, on episodes kept apart."""
    grid = by_name("setting", options.read_grid(grids or []))
    label, agent = split_label(agent) if agent else (None, None)
    with options.connect(scheduler) as client:
        work = Work(workers, client, progress=True)
        found = tuning.search(agent, scenario, grid, runs, seed, engine, work)
    if not json:
        best = found.best if label is None else f"{label}={found.best}"
        print(f"{found}\nBest: --agent {printable(quoted(best))}")
        return
    row, tried = found.evaluation[found.best], found.tuning.rows
    regrets = {label: _interval(each.regret) for label, each in tried.items()}
    fresh = {"regret": _interval(row.regret), "ratio": _interval(row.ratio)}
    print(to_json({"best": found.best, "tuning": regrets, "evaluation": fresh}))


def _interval(estimate: Estimate) -> dict[str, float]:
    return estimate._asdict() | {"low": estimate.low, "high": estimate.high}
