"""The benchmark: every suite scenario, against the baselines, with one score."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.checks import warn, whole
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.evaluation.compare import compare, entrant_teams
from coopmab_env.policies.registry import paper_agent
from coopmab_env.policies.team import PolicyError
from coopmab_env.problem.catalog import SUITE
from coopmab_env.problem.rules import Rules
from coopmab_env.problem.scenario import Scenario
from coopmab_env.problem.scenario_files import load_scenario
from coopmab_env.reports.leaderboard import PAPER, Leaderboard


def baselines(rules: Rules) -> dict[str, str]:
    """Return the baselines for one kind of scenario, by label."""
    paper = paper_agent(rules)
    others = (
        ["sticky-ranks", "mctopm"] if rules.collisions else ["coop-moss", "coop-thompson", "greedy"]
    )
    return {
        PAPER: paper,
        f"{PAPER}-tuned": f"{paper}-tuned",
        f"{PAPER}-no-channel": f"{paper}-no-channel",
        **{name: name for name in [*others, "fusion-centre", "random"]},
    }


def run_suite(
    agents: Sequence[str], seed: int, resume: Path | None = None, **options: Any
) -> Leaderboard:
    """Play the suite. Each scenario has a seed of its own, so that their errors are independent."""
    seed = whole("seed", seed, 0, SEED_STRIDE - 1)
    scenarios = {name: load_scenario(name) for name in SUITE}
    playable = {agent: _playable(agent, scenarios) for agent in agents}
    reports = {}
    for index, (name, scenario) in enumerate(scenarios.items()):
        entrants = {agent: agent for agent in agents if name in playable[agent]}
        entrants |= baselines(scenario.rules)
        journal = resume and resume / str(index)
        reports[name] = compare(
            entrants,
            scenario,
            seed=seed + index * SEED_STRIDE,
            reference=PAPER,
            resume=journal,
            **options,
        )
    return Leaderboard(reports)


def _playable(agent: str, scenarios: Mapping[str, Scenario]) -> set[str]:
    """Return the scenarios whose first round the agent can play, and warn of the others."""
    refusals = {}
    for name, scenario in scenarios.items():
        try:
            for team in entrant_teams(agent, range(scenario.n_agents), agent):
                team.reset(scenario.rules, 0)
                team.act(BatchedEnv(scenario, 2).reset(seed=0))
        except PolicyError as refusal:
            refusals[name] = refusal
    if len(refusals) == len(scenarios):
        raise next(iter(refusals.values()))
    for name, reason in refusals.items():
        warn(f"skipping {name}: {reason}")
    return scenarios.keys() - refusals.keys()
