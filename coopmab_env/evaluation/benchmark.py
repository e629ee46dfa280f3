"""The benchmark: every scenario of a suite, against the baselines, with one score."""

import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.checks import choice, warn, whole
from coopmab_env.basics.files import PathLike
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.evaluation.compare import Comparison, entrant_teams, labelled
from coopmab_env.evaluation.engines import played_form
from coopmab_env.evaluation.reports.leaderboard import Leaderboard, short_name
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.suites import HAND_MADE, ORACLE, SILENCE, SUITES, Suite
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.policies.registry import filled_in, load_policy
from coopmab_env.policies.team import PolicyError
from coopmab_env.policies.trained.policy_files import MissingPolicy


def benchmark(
    entries: Mapping[str, Any] | Sequence[Any] = (),
    suite: str = "v1",
    runs: int | None = None,
    seed: int = 0,
    *,
    scenarios: Sequence[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    resume: PathLike | None = None,
    progress: bool = False,
) -> Leaderboard:
    """Play a suite's scenarios, with your entries beside its baselines.

    Each scenario has a seed of its own, so that their errors are independent. A scenario that an
    entry cannot play is skipped, with a warning.

    Args:
        entries: By label, or as a list. Each is whatever `compare` takes for a row, or a mapping to
            that from scenario names ("suite/words-v3" or "words", and "others"). In a text,
            "{scenario}" stands for the short name.
        suite: "v3", which is the one to report, or "v2" or "v1". In v3 the channel is part of the
            task, so an entry that asks for more communication is shown, but not ranked.
        runs: By default each scenario's own number in v3, and 1,000 in the older suites.
        scenarios: Play only these, such as `["words"]`, on the same episodes as the whole suite.

    The other arguments are those of `evaluate`.
    """
    suite = choice("suite", suite, SUITES)
    chosen, seed = SUITES[suite], whole("seed", seed, 0, SEED_STRIDE - 1)
    every = {name: load_scenario(name) for name in chosen.scenarios}
    games = {name: every[name] for name in _selected(scenarios, list(every), suite)}
    given = labelled(entries, range(1)) if entries else {}
    baselines = {name: chosen.baselines(name, each.rules) for name, each in every.items()}
    theirs, ours = _names(given, baselines.values())
    own = {
        theirs[label]: _playable(label, _by_scenario(entry, list(every)), games, chosen)
        for label, entry in given.items()
    }
    work, reports = Work(workers, executor, resume, progress), {}
    for index, name in enumerate(every):
        if name in games:
            entrants = {label: each[name] for label, each in own.items() if name in each}
            rows = {ours.get(label, label): text for label, text in baselines[name].items()}
            twins = _twins(rows, chosen.reference)
            entrants |= {label: text for label, text in rows.items() if label not in twins}
            count = chosen.runs.get(name, 1000) if runs is None else runs
            own_seed = seed + index * SEED_STRIDE
            comparison = Comparison(entrants, games[name], count, own_seed, chosen.reference)
            reports[name] = _with_twins(comparison.run(work.part(index)), twins)
    left_out = {name: each.rules.collisions for name, each in every.items() if name not in games}
    if not chosen.oracle:
        return Leaderboard(reports, chosen.described, chosen.fixes_channel, left_out=left_out)
    rivals = [ours.get(label, label) for label in (HAND_MADE, SILENCE, ORACLE)]
    oracle = {rivals[-1]: {name: chosen.oracle[name] for name in games}}
    standings = dict.fromkeys(own, rivals)
    return Leaderboard(reports, chosen.described, chosen.fixes_channel, oracle, standings, left_out)


def _selected(wanted: Sequence[str] | None, names: list[str], suite: str) -> list[str]:
    if wanted is None:
        return names
    if not wanted:
        raise ValueError("scenarios is empty; leave it out to play the whole suite")
    known = {short_name(name): name for name in names}
    return [
        name if name in names else known[choice(f"scenario of suite {suite}", name, known)]
        for name in ([wanted] if isinstance(wanted, str) else wanted)
    ]


def _names(
    entries: Mapping[str, Any], baselines: Collection[Mapping[str, str]]
) -> tuple[dict[str, str], dict[str, str]]:
    """Return the name of each entry, and the new names of the suite's rows that give way to one.

    An entry with the label of a different baseline is renamed, unless that label is the name of
    its agent, or one that entries could have before the suite took it.
    """
    theirs, ours = dict[str, str](), {}
    for label, entry in entries.items():
        name, differs = label, any(each.get(label, entry) != entry for each in baselines)
        if label in (HAND_MADE, ORACLE) or (differs and entry == label):
            ours[label] = f"{label} (suite)"
        elif differs:
            name += " (yours)"
        while name in theirs.values():
            name += " (yours)"
        theirs[label] = name
    return theirs, ours


def _twins(baselines: Mapping[str, str], reference: str) -> dict[str, str]:
    """Return the baselines that need not play, each with the one that is the same policy."""
    first = {baselines[reference]: reference}
    twins = {label: first.setdefault(text, label) for label, text in baselines.items()}
    return {label: twin for label, twin in twins.items() if twin != label}


def _with_twins(report: Report, twins: Mapping[str, str]) -> Report:
    rows = dict(report.rows)
    for label, twin in twins.items():
        results = [dataclasses.replace(result, label=label) for result in report[twin].results]
        rows[label] = dataclasses.replace(report[twin], results=results)
    return Report(rows, report.reference)


def _by_scenario(entry: Any, names: Sequence[str]) -> dict[str, Any]:
    is_text = isinstance(entry, str | os.PathLike) and "{scenario}" not in os.fspath(entry)
    loaded = load_policy(os.fspath(entry)) if is_text else entry
    is_mapping = isinstance(loaded, Mapping)
    if not is_mapping or any(str(key).lower().startswith("agent") for key in loaded):
        loaded = {"others": entry}
    known = {"others": "others", **{short_name(name): name for name in names}}
    given = {k if k in names else known[choice("scenario", k, known)]: v for k, v in loaded.items()}
    chosen = {name: given.get(name, given.get("others")) for name in names}
    return {
        name: filled_in(policy, "scenario", short_name(name))
        for name, policy in chosen.items()
        if policy is not None
    }


def _playable(
    label: str, given: Mapping[str, Any], scenarios: Mapping[str, Scenario], suite: Suite
) -> dict[str, Any]:
    """Return an entry's policy wherever it can play a first round, and warn of the rest."""
    policies, refusals = {name: given[name] for name in scenarios if name in given}, {}
    for name, policy in policies.items():
        try:
            for team in entrant_teams(policy, range(scenarios[name].n_agents), label):
                played = played_form(team, scenarios[name])
                gains_a_channel = _can_talk(played) and not _can_talk(scenarios[name])
                if gains_a_channel and not suite.fixes_channel:
                    raise PolicyError(f"policy {label!r} needs a channel, and here there is none")
                team.reset(played.rules, 0)
                team.act(BatchedEnv(played, 2).reset(seed=0))
        except (PolicyError, MissingPolicy, FileNotFoundError) as refusal:
            refusals[name] = refusal
    if refusals and len(refusals) == len(policies):
        raise next(iter(refusals.values()))
    for name, reason in refusals.items():
        warn(f"skipping {name}: {reason}")
    return {name: policy for name, policy in policies.items() if name not in refusals}


def _can_talk(scenario: Scenario) -> bool:
    return scenario.channel != "none" or scenario.message_size > 0
