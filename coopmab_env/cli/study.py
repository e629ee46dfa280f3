"""`coopmab study`."""

import functools
from typing import Annotated, Any

from typer import Option

from coopmab_env.cli import options
from coopmab_env.cli.output import Run
from coopmab_env.evaluation.reports.report import FILES
from coopmab_env.evaluation.studies.report import PICTURE_FILE
from coopmab_env.evaluation.studies.study import labelled_study
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.registry import split_label
from coopmab_env.policies.rivals import agent_to_watch

_WRITES = [*FILES, PICTURE_FILE, "[0-9]*-*.npz"]


@options.with_flags(options.scenario_from, Run)
def command(
    scenario: Scenario,
    run: Run,
    agents: Annotated[
        list[str] | None,
        Option("--agent", help=f"{options.AGENT_FORMS} Repeat it, or use *, for training seeds."),
    ] = None,
    runs: options.Runs = 256,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Show whether a team heeds its messages, what they mean, and how it plays with others."""
    pairs = [split_label(text) for text in agents or [agent_to_watch(scenario.rules)]]
    labels, seeds = {label for label, _ in pairs if label}, [policy for _, policy in pairs]
    if len(labels) > 1:
        raise ValueError("a study is of one team, so give all its training seeds the same label")
    policy: Any = seeds[0] if len(seeds) == 1 else seeds
    play = functools.partial(labelled_study, next(iter(labels), None), policy, scenario, runs, seed)
    run.show_and_save("study", _WRITES, json, play)
