"""One policy on the same episodes, with its messages spoiled or its teammates changed."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.files import PathLike
from coopmab_env.evaluation.compare import Entrant, entrant_teams
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.evaluation.results.rare_episodes import regret_estimate
from coopmab_env.evaluation.results.result import Result
from coopmab_env.evaluation.results.rows import Row, make_row
from coopmab_env.evaluation.studies import findings
from coopmab_env.evaluation.studies.crossed_lines import CrossedPlayer
from coopmab_env.evaluation.studies.report import Study
from coopmab_env.evaluation.studies.words import meanings
from coopmab_env.evaluation.tuning import hand_made_by_merit
from coopmab_env.evaluation.work import Work
from coopmab_env.game.arms.families import never_vary
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.team import PolicyError, Team

_SPOILED = ("cut", "shuffled", "babbler")


def study(
    policy: Entrant,
    scenario: ScenarioLike = None,
    runs: int = 256,
    seed: int = 0,
    *,
    workers: int | None = None,
    executor: Any = None,
    resume: PathLike | None = None,
    progress: bool = False,
) -> Study:
    """Find out whether a team heeds its messages, what they mean, and how it plays with others.

    The result is a `Report`, whose rows play the same episodes and are set against the first:

    - `intact`: Nothing is changed.
    - `cut`: No link carries anything.
    - `shuffled`: Each agent hears what it would have heard in the same round of another episode.
    - `babbler`: Only what `agent_0` sends is taken from another episode.
    - `visitor`: The policy plays `agent_0`, among the best hand-made team.
    - `cross-play`: Each training seed and the next one play in alternate seats.

    A row that has no meaning here is left out, with a note. The report's `findings` are sentences,
    and its `words` give the information in each word of a message.

    Args:
        policy: Whatever `compare` takes for a row, such as a list of training seeds.

    The other arguments are those of `evaluate`.
    """
    work = {"workers": workers, "executor": executor, "resume": resume, "progress": progress}
    return labelled_study(None, policy, load_scenario(scenario), runs, seed, **work)


def labelled_study(
    label: str | None, policy: Entrant, scenario: Scenario, runs: int, seed: int, **work: Any
) -> Study:
    """As `study`, with a name for the team in the findings and the picture."""
    teams = entrant_teams(policy, range(scenario.n_agents), label)
    name = os.fspath(policy) if isinstance(policy, str | os.PathLike) else teams[0].label
    return _Trials(scenario, runs, seed, Work(**work)).run(teams, label or name)


@dataclasses.dataclass
class _Trials:
    """Plays a study's rows. Each has a result for each training seed."""

    scenario: Scenario
    runs: int
    seed: int
    work: Work
    results: dict[str, list[Result]] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
    findings: list[str] = dataclasses.field(default_factory=list)

    def run(self, teams: list[Team], name: str) -> Study:
        game = self.scenario, self.runs, self.seed
        intact = [Evaluation(team, *game, "auto", per_agent=True) for team in teams]
        self.work.journal({"runs": self.runs, "seeds": [each.settings for each in intact]})
        by_agent = self._play("intact", intact)
        self.results["intact"] = [_without_parts(result) for result in by_agent]

        if self.scenario.n_agents == 1:
            self.notes.append("The other rows are left out, because there is only one agent.")
        elif any(team.centralised or team.hops.any() for team in teams):
            self.notes.append(
                "The other rows are left out, because the policy reads its teammates' "
                "observations, which no link carries."
            )
        else:
            self._spoil_messages(teams)
            self._visit(teams, by_agent)
            self._cross_play(teams)
        own = self.results["intact"]
        references = dict.fromkeys(self.results, own) | {"cross-play": _with_the_next(own)}
        rows = {label: make_row(self.results[label], references[label]) for label in self.results}
        if "cross-play" in rows:
            rows["cross-play"] = _over_all_seeds(rows["cross-play"], own, references["cross-play"])
        words = meanings(intact)
        sentences = findings.of_rows(self.results, references) + self.findings
        sentences += findings.of_words(words)
        return Study(rows, "intact", name, self.notes, sentences, words)

    def _spoil_messages(self, teams: list[Team]) -> None:
        played = self._evaluation(teams[0]).played
        has_channel = any(s.channel != "none" or s.message_size for s in (self.scenario, played))
        if not has_channel:
            self.notes.append("cut, shuffled and babbler are left out, because nothing is sent.")
            return
        if not any(team.uses_links for team in teams):  # so its links are cut already
            for label in _SPOILED:
                intact = self.results["intact"]
                self.results[label] = [dataclasses.replace(each, label=label) for each in intact]
            return
        cut = [self._evaluation(team, link_failure=1) for team in teams]
        self.results["cut"] = self._play("cut", cut)
        if never_vary(self.scenario.arms):
            self.notes.append(
                "shuffled and babbler are left out, because every episode has the same means, so "
                "another one's messages would tell the truth. Give the arms shuffle=True."
            )
            return
        seats = np.arange(self.scenario.n_agents)
        for label, babblers in ("shuffled", seats >= 0), ("babbler", seats == 0):
            evaluations = [self._evaluation(team, engine="batched") for team in teams]
            for each in evaluations:
                each.played_by(CrossedPlayer(each.team, each.played, False, babblers))
            self.results[label] = self._play(label, evaluations)

    def _visit(self, teams: list[Team], by_agent: list[Result]) -> None:
        """The hosts are the best team that leaves the visitor's form of communication as it is."""
        rivals = hand_made_by_merit(self.scenario, self.work.workers)
        hosts = next((name for name in rivals if _can_host(name, teams[0], self.scenario)), None)
        if hosts is None:
            self.notes.append("visitor is left out, because no hand-made team uses this channel.")
            return
        mixed = [{"agent_0": _agent_at(0, team), "others": hosts} for team in teams]
        if visits := self._play_mixed("visitor", mixed):
            if not all(visit.parts for visit in visits):  # some seed is the hosts' own agent
                visits = [_without_parts(visit) for visit in visits]
            self.results["visitor"] = visits
            form = teams[0].form(self.scenario.rules)
            (alone,) = self._play("hosts", [self._evaluation(Team(hosts, teams[0].seats), **form)])
            self.findings += findings.of_visit(hosts, visits, alone, by_agent)

    def _cross_play(self, teams: list[Team]) -> None:
        if len(teams) == 1:
            self.notes.append("cross-play is left out, because it needs several training seeds.")
            return
        mixed = [
            {f"agent_{seat}": _agent_at(seat, pair[seat % 2]) for seat in teams[0].seats}
            for pair in zip(teams, [*teams[1:], teams[0]], strict=True)
        ]
        if results := self._play_mixed("cross-play", mixed):
            self.results["cross-play"] = [_without_parts(result) for result in results]

    def _play_mixed(self, label: str, teams: Sequence[dict[str, Any]]) -> list[Result]:
        """Play mixed teams, or note why their members cannot play together."""
        seats = range(self.scenario.n_agents)
        try:
            evaluations = [self._evaluation(Team(each, seats, label)) for each in teams]
            return self._play(label, evaluations)
        except PolicyError as refusal:
            self.notes.append(f"{label} is left out, because {refusal}.")
            return []

    def _evaluation(self, team: Team, engine: str = "auto", **changes: Any) -> Evaluation:
        scenario = self.scenario.replace(**changes)
        return Evaluation(team, scenario, self.runs, self.seed, engine, per_agent=False)

    def _play(self, label: str, seeds: list[Evaluation]) -> list[Result]:
        results = []
        for index, evaluation in enumerate(seeds):
            where = "" if evaluation.team.label == label else f", {label}"
            result = evaluation.run(self.work.part(f"{label}-{index}"), where)
            results.append(dataclasses.replace(result, label=label))
        return results


def _can_host(hosts: str, team: Team, scenario: Scenario) -> bool:
    mixed = Team({"agent_0": _agent_at(0, team), "others": hosts}, team.seats)
    try:
        return mixed.form(scenario.rules) == team.form(scenario.rules)
    except PolicyError:
        return False


def _with_the_next(seeds: list[Result]) -> list[Result]:
    """Return what cross-play is set against: the mean regret of each seed and the next one."""
    return [
        dataclasses.replace(first, final_regret=(first.final_regret + second.final_regret) / 2)
        for first, second in zip(seeds, [*seeds[1:], seeds[0]], strict=True)
    ]


def _over_all_seeds(cross_play: Row, intact: list[Result], references: list[Result]) -> Row:
    """Pairs of seeds overlap, and so vary too little. Add each pair's loss to one seed's regret."""
    pairs, seeds, usual = (
        np.array([result.final_regret for result in results])
        for results in (cross_play.results, intact, references)
    )
    regret = regret_estimate(np.unique(seeds + pairs - usual, axis=0), intact[0].scenario)
    return dataclasses.replace(cross_play, regret=regret)


def _agent_at(seat: int, team: Team) -> Any:
    return next(member.agent for member in team.members if seat in member.seats)


def _without_parts(result: Result) -> Result:
    return dataclasses.replace(result, parts=[], part_regret=result.part_regret[:, :0])
