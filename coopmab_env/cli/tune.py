"""`coopmab tune`."""

import shlex
from typing import Annotated

from typer import Option

from coopmab_env.basics.labels import printable
from coopmab_env.basics.tables import aligned, to_json
from coopmab_env.cli import options
from coopmab_env.cli.output import note
from coopmab_env.evaluation import tuning
from coopmab_env.evaluation.compare import compare
from coopmab_env.policies.registry import paper_agent
from coopmab_env.problem.scenario import Scenario


@options.with_scenario_flags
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
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Find an agent's best settings for a scenario, on episodes kept apart from evaluation."""
    grid = dict(map(_read_grid, grids)) if grids else {"gamma": list(map(str, tuning.GAMMAS))}
    with options.connect(scheduler) as client:
        agent = agent or paper_agent(scenario.rules)
        best, tried = tuning.search(agent, grid, scenario, runs, seed, workers, client)
        check = compare(
            [best], scenario, runs, seed, workers=workers, executor=client, progress=True
        )
    regrets = {label: row.regret for label, row in tried.rows.items()}
    for key, values in grid.items():
        chosen = best.rpartition(f"{key}=")[2].partition(",")[0]
        if len(values) > 2 and chosen in (values[0], values[-1]) and chosen != "0":
            note(f"The best {key} lies at the edge of the grid; widen it with --grid.")
    if json:
        fresh = {"regret": check[best].regret._asdict(), "ratio": check[best].ratio._asdict()}
        print(
            to_json(
                {
                    "best": best,
                    "tuning": {k: r._asdict() for k, r in regrets.items()},
                    "evaluation": fresh,
                }
            )
        )
        return
    print(
        aligned([["setting", "group regret on the tuning episodes"], *map(list, regrets.items())])
    )
    print(
        f"\nBest: --agent {printable(shlex.quote(best))}\nOn {runs:,} other episodes, of seed "
        f"{seed}: regret {check[best].regret}, or {check[best].ratio} times {check.reference}'s."
    )


def _read_grid(text: str) -> tuple[str, list[str]]:
    key, _, values = text.partition("=")
    if not key.strip() or not values.strip(", "):
        raise ValueError(f"write a grid as key=a,b,c, got {text!r}")
    return key.strip(), list(dict.fromkeys(filter(None, map(str.strip, values.split(",")))))
