"""`coopmab compare`."""

from coopmab_env.basics.stopping import UNFINISHED
from coopmab_env.cli import options
from coopmab_env.cli.output import output_folder, show_then_save
from coopmab_env.evaluation.compare import compare
from coopmab_env.evaluation.reports.report import FILES
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.registry import paper_agent
from coopmab_env.policies.rivals import bayesian_rivals

_WRITES = [*FILES, "[0-9]*-*.npz"]


@options.with_scenario_flags
def command(
    scenario: Scenario,
    agents: options.Agents = None,
    runs: options.Runs = 2000,
    seed: options.Seed = 0,
    engine: options.Engine = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Compare agents with the paper's, on the same episodes."""
    with (
        output_folder(out, "compare", _WRITES, overwrite, resume) as folder,
        options.connect(scheduler) as client,
    ):
        report = compare(
            agents or _default_agents(scenario.rules),
            scenario,
            runs,
            seed,
            engine=engine,
            workers=workers,
            executor=client,
            resume=folder / UNFINISHED,
            progress=True,
        )
        table = report.to_json() if json else report
        show_then_save(table, lambda: report.save(folder, overwrite=overwrite or resume))


def _default_agents(rules: Rules) -> list[str]:
    paper = paper_agent(rules)
    has_no_centre = rules.groups > 1 or (rules.collisions and rules.n_agents > rules.n_arms)
    centre = [] if has_no_centre else ["fusion-centre"]
    return [
        paper,
        f"{paper}-tuned",
        f"{paper}-no-channel",
        *bayesian_rivals(rules),
        *centre,
        "random",
    ]
