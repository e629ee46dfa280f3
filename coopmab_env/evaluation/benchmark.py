"""The benchmark: every scenario of the suite, against the baselines, with one score."""

import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.checks import choice, warn, whole
from coopmab_env.basics.files import PathLike
from coopmab_env.evaluation.compare import Comparison, entrant_teams, labelled
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.evaluation.held import held_scores
from coopmab_env.evaluation.reports.leaderboard import Leaderboard, short_name
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.suites import (
    FROZEN_V3,
    HAND_MADE,
    LEARNED,
    LEARNED_V3,
    ORACLE,
    REFERENCE,
    SILENCE,
    baselines,
)
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.policies.registry import filled_in, load_policy
from coopmab_env.policies.team import PolicyError
from coopmab_env.policies.trained.policy_files import MissingPolicy


def benchmark(
    entries: Mapping[str, Any] | Sequence[Any] = (),
    suite: str = "v3",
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
    entry cannot play is skipped, with a warning. The oracle and the methods of `train` are not
    played, because the suite holds their regrets. Nor is `learned` on "channel" and "rare".

    Args:
        entries: By label, or as a list. Each is whatever `compare` takes for a row, or a mapping to
            that from scenario names ("suite/words-v3" or "words", and "others"). In a text,
            "{scenario}" stands for the short name.
        suite: "v3", the only one. The channel is part of its task, so an entry that asks for more
            communication is shown, but not ranked.
        runs: By default each scenario's own number.
        scenarios: Play only these, such as `["words"]`, on the same episodes as the whole suite.

    The other arguments are those of `evaluate`.
    """
    if str(suite).strip().casefold() in ("v1", "v2"):
        raise ValueError(
            f"suite {suite} is retired; leave the suite out to play v3, or use version 0.4"
        )
    choice("suite", suite, ["v3"])
    seed = whole("seed", seed, 0, SEED_STRIDE - 1)
    every = {name: load_scenario(name) for name in FROZEN_V3}
    selected = _selected(scenarios, list(every))
    games = {
        name: _Game(
            every[name], FROZEN_V3[name][0] if runs is None else runs, seed + index * SEED_STRIDE
        )
        for index, name in enumerate(every)
        if name in selected
    }
    given = labelled(entries, range(1)) if entries else {}
    rivals = {name: baselines(name, each.rules) for name, each in every.items()}
    held = [scores for scores in held_scores() if scores.scenario in games]
    theirs, ours = _names(given, rivals.values(), [scores.label for scores in held])
    own = {
        theirs[label]: _playable(theirs[label], _by_scenario(entry, list(every)), games)
        for label, entry in given.items()
    }
    work, reports = Work(workers, executor, resume, progress), {}
    work.journal({"scenarios": list(games), "seed": seed, "runs": runs, "agents": list(own)})
    for name, game in games.items():
        rows = {ours.get(label, label): text for label, text in rivals[name].items()}
        twins = _twins(rows)
        played = {label: text for label, text in rows.items() if label not in twins}
        comparison = Comparison(played, *game, REFERENCE)
        comparison.put_first({label: each[name] for label, each in own.items() if name in each})
        reports[name] = _with_twins(comparison.run(work.part(short_name(name))), twins)
    left_out = {name: each.rules.collisions for name, each in every.items() if name not in games}
    yardsticks = [ours.get(label, label) for label in (HAND_MADE, SILENCE, ORACLE)]
    measured = {yardsticks[-1]: {name: FROZEN_V3[name][2] for name in games}}
    if unplayed := [name for name in games if LEARNED not in reports[name]]:
        measured[LEARNED] = {name: LEARNED_V3[name] for name in unplayed}
    trained: dict[str, dict[str, list[float]]] = {}
    for scores in held:
        label = ours.get(scores.label, scores.label)
        measured.setdefault(label, {})[scores.scenario] = scores.regret
        trained.setdefault(label, {})[scores.scenario] = scores.seed_regrets
    return Leaderboard(reports, measured, dict.fromkeys(own, yardsticks), left_out, trained)


class _Game(NamedTuple):
    scenario: Scenario
    runs: int
    seed: int


def _selected(wanted: Sequence[str] | None, names: list[str]) -> list[str]:
    if wanted is None:
        return names
    if not wanted:
        raise ValueError("scenarios is empty; leave it out to play the whole suite")
    known = {short_name(name): name for name in names}
    return [
        name if name in names else known[choice("scenario of the suite", name, known)]
        for name in ([wanted] if isinstance(wanted, str) else wanted)
    ]


def _names(
    entries: Mapping[str, Any], ours_by_game: Collection[Mapping[str, str]], methods: list[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """Return the name of each entry, and the new names of the suite's rows that give way to one.

    An entry with the label of a different baseline is renamed, unless that label is the name of
    its agent, or one that entries could have before the suite took it.
    """
    theirs, ours = dict[str, str](), {}
    for label, entry in entries.items():
        name, differs = label, any(each.get(label, entry) != entry for each in ours_by_game)
        if label in (HAND_MADE, ORACLE, *methods) or (differs and entry == label):
            ours[label] = f"{label} (suite)"
        elif differs:
            name += " (yours)"
        while name in theirs.values():
            name += " (yours)"
        theirs[label] = name
    return theirs, ours


def _twins(rows: Mapping[str, str]) -> dict[str, str]:
    """Return the baselines that need not play, each with the one that is the same policy."""
    first = {rows[REFERENCE]: REFERENCE}
    twins = {label: first.setdefault(text, label) for label, text in rows.items()}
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
    label: str, given: Mapping[str, Any], games: Mapping[str, _Game]
) -> dict[str, list[Evaluation]]:
    """Return an entry's training seeds wherever they can play, and warn of the rest."""
    ready, refusals = {}, {}
    for name in filter(given.__contains__, games):
        try:
            teams = entrant_teams(given[name], range(games[name].scenario.n_agents), label)
            ready[name] = [
                Evaluation(team, *games[name], "auto", per_agent=False) for team in teams
            ]
        except (PolicyError, MissingPolicy, FileNotFoundError) as refusal:
            refusals[name] = refusal
    if refusals and not ready:
        raise next(iter(refusals.values()))
    for name, reason in refusals.items():
        warn(f"skipping {name}: {reason}")
    return ready
