"""Several policies on the same episodes."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from coopmab_env.basics.checks import choice, warn
from coopmab_env.basics.files import PathLike
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.results.rows import make_row
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.agent import same_agent
from coopmab_env.policies.registry import load_policy, split_label
from coopmab_env.policies.rivals import reference_agent
from coopmab_env.policies.team import Policy, Team

Entrant = Policy | list[Policy] | tuple[Policy, ...]


def compare(
    policies: Mapping[str, Entrant] | Sequence[Policy],
    scenario: ScenarioLike = None,
    runs: int = 1000,
    seed: int = 0,
    *,
    reference: str | None = None,
    engine: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    resume: PathLike | None = None,
    progress: bool = False,
) -> Report:
    """Evaluate each policy on the same episodes, and set it against a reference.

    Args:
        policies: Policies by label, or a list of them. A list under one label holds several
            training seeds of one method, and gives one row.
        reference: The label to measure against. By default it is the paper's agent at its default
            settings (selective learning if rewards collide), which is added if it is not there.
            Where written messages take the place of the consensus, it keeps the consensus, and is
            called "coop-ucb2-consensus" or "selective-learning-consensus".

    The other arguments are those of `evaluate`.
    """
    comparison = Comparison(policies, load_scenario(scenario), runs, seed, reference, engine)
    return comparison.run(Work(workers, executor, resume, progress))


class Comparison:
    """A comparison that is checked and ready, so that mistakes show before any long work."""

    def __init__(
        self,
        policies: Any,
        scenario: Scenario,
        runs: int,
        seed: int,
        reference: str | None,
        engine: str = "auto",
    ) -> None:
        seats = range(scenario.n_agents)
        teams = {
            label: entrant_teams(entrant, seats, label)
            for label, entrant in labelled(policies, seats).items()
        }
        if reference is None:
            reference = _find_or_add(teams, Team(reference_agent(scenario.rules), seats))
        self._reference, self._runs = choice("reference", reference, teams), runs
        if len(teams[self._reference]) > 1:
            raise ValueError(
                f"the reference must be one policy, but {reference!r} has several seeds"
            )
        self._evaluations = {
            label: [
                Evaluation(team, scenario, runs, seed, engine, per_agent=False) for team in seeds
            ]
            for label, seeds in teams.items()
        }

    def put_first(self, rows: Mapping[str, list[Evaluation]]) -> None:
        """Add rows that are ready already, with an evaluation for each training seed."""
        self._evaluations = {**rows, **self._evaluations}

    def run(self, work: Work, where: str = "") -> Report:
        """Play every row. `where` follows each label in the progress."""
        settings = {
            f"{label} (seed {index})": each.settings
            for label, seeds in self._evaluations.items()
            for index, each in enumerate(seeds)
        }
        work.journal({"agents": list(self._evaluations), "runs": self._runs, **settings})
        results = {
            label: [each.run(work.part(f"{row}-{i}"), where) for i, each in enumerate(seeds)]
            for row, (label, seeds) in enumerate(self._evaluations.items())
        }
        reference = results[self._reference]
        rows = {label: make_row(seeds, reference) for label, seeds in results.items()}
        return Report(rows, self._reference)


def labelled(policies: Any, seats: range) -> Mapping[str, Entrant]:
    """Return policies by label. In a list, a policy's label is its name, unless it gives one."""
    if isinstance(policies, str) or not isinstance(policies, Mapping | Sequence) or not policies:
        raise ValueError("compare takes one or more policies, as {label: policy} or as a list")
    if isinstance(policies, Mapping):
        return {str(label): entrant for label, entrant in policies.items()}
    by_label = {}
    for policy in policies:
        if isinstance(policy, list | tuple):
            raise ValueError("a list of training seeds needs a label, as in {label: [seeds]}")
        if isinstance(policy, str):
            own_label, policy = split_label(policy)
            label = own_label or policy
        elif isinstance(policy, os.PathLike):
            label = str(policy)
        else:
            label = entrant_teams(policy, seats, None)[0].label
        if label in by_label:
            raise ValueError(f"two policies are called {label!r}; give each once, or label them")
        by_label[label] = policy
    return by_label


def entrant_teams(entrant: Entrant, seats: range, label: str | None) -> list[Team]:
    """Return a team for each of an entrant's training seeds."""
    seeds = _seeds(entrant)
    if not seeds:
        raise ValueError(f"{label!r} is an empty list; give a policy for each training seed")
    teams = [Team(policy, seats, label) for policy in seeds]
    if len({repr([role.seats for role in team.roles()]) for team in teams}) > 1:
        raise ValueError(f"the training seeds of {label!r} must seat their agents in the same way")
    return _finished(teams)


def _seeds(entrant: Any) -> list[Any]:
    """Return a policy for each training seed, from lists, patterns and mixed teams."""
    loaded = load_policy(os.fspath(entrant)) if isinstance(entrant, str | os.PathLike) else entrant
    if isinstance(loaded, list | tuple):
        return [seed for each in loaded for seed in _seeds(each)]
    return _mixed_seeds(loaded) if isinstance(loaded, Mapping) else [loaded]


def _finished(teams: list[Team]) -> list[Team]:
    """Leave out the training runs that were stopped early, unless all of them were.

    A run that diverged counts, since leaving it out would flatter the method.
    """

    def is_stopped(team: Team) -> bool:
        return any(each.is_unfinished and not each.has_diverged for each in team.trained())

    finished = [team for team in teams if not is_stopped(team)]
    for number, team in enumerate(teams, 1):
        if finished and team not in finished:
            files = [policy.path for policy in team.trained() if isinstance(policy.path, str)]
            which = files[0] if files else f"seed {number} of {len(teams)}"
            warn(
                f"{which} is left out of {team.label!r}, because its run was stopped before its end"
            )
    return finished or teams


def _mixed_seeds(team: Mapping[str, Any]) -> list[Any]:
    """Return a mixed team for each seed: the members' first seeds together, then their second."""
    seeds = {}
    for seat, member in team.items():
        if len(own := _seeds(member)) > 1 or isinstance(member, list | tuple):
            seeds[seat] = own
    counts = {len(each) for each in seeds.values()} or {1}
    if len(counts) > 1:
        given = ", ".join(f"{len(each)} for {seat}" for seat, each in seeds.items())
        raise ValueError(f"a mixed team's members need equally many training seeds, got {given}")
    members = [{seat: each[i] for seat, each in seeds.items()} for i in range(counts.pop())]
    return [{**team, **own} for own in members]


def _find_or_add(teams: dict[str, list[Team]], paper: Team) -> str:
    """Return the label of the team that is the paper's agent, adding one if need be."""
    original = paper.members[0].agent
    for label, seeds in teams.items():
        agents = [member.agent for team in seeds for member in team.members]
        if len(agents) == 1 and same_agent(agents[0], original):
            return label
    while paper.label in teams:
        paper.label += " (paper)"
    teams[paper.label] = [paper]
    return paper.label
