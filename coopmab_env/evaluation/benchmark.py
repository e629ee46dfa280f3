"""The benchmark: every scenario of a suite, against the baselines, with one score."""

from collections.abc import Mapping, Sequence
from typing import Any

from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.checks import choice, warn, whole
from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.evaluation.compare import compare, entrant_teams, labelled
from coopmab_env.evaluation.engines import played_form
from coopmab_env.evaluation.reports.leaderboard import Leaderboard, short_name
from coopmab_env.evaluation.suites import SUITES
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.policies.registry import load_policy
from coopmab_env.policies.team import PolicyError
from coopmab_env.policies.trained.policy_files import MissingPolicy


def benchmark(
    entries: Mapping[str, Any] | Sequence[Any] = (),
    suite: str = "v1",
    runs: int | None = None,
    seed: int = 0,
    *,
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

    The other arguments are those of `evaluate`.
    """
    chosen = SUITES[choice("suite", suite, SUITES)]
    seed = whole("seed", seed, 0, SEED_STRIDE - 1)
    scenarios = {name: load_scenario(name) for name in chosen.scenarios}
    baselines = {name: chosen.baselines(name, each.rules) for name, each in scenarios.items()}
    own = {}
    for label, entry in (labelled(entries, range(1)) if entries else {}).items():
        name = label
        if entry == label and any(each.get(label, label) != label for each in baselines.values()):
            baselines = {  # the agent of this name keeps it, and the suite's variant gives way
                scenario: {f"{k} (suite)" if k == label else k: v for k, v in each.items()}
                for scenario, each in baselines.items()
            }
        while name in own or any(each.get(name, entry) != entry for each in baselines.values()):
            name += " (yours)"
        own[name] = _playable(label, entry, scenarios, chosen.fixes_channel)
    reports = {}
    for index, (name, scenario) in enumerate(scenarios.items()):
        entrants = {label: each[name] for label, each in own.items() if name in each}
        reports[name] = compare(
            entrants | baselines[name],
            scenario,
            chosen.runs.get(name, 1000) if runs is None else runs,
            seed + index * SEED_STRIDE,
            reference=chosen.reference,
            workers=workers,
            executor=executor,
            resume=resume and as_path(resume, str(index)),
            progress=progress,
        )
    return Leaderboard(reports, chosen.described, chosen.fixes_channel)


def _by_scenario(entry: Any, names: Sequence[str]) -> dict[str, Any]:
    if isinstance(entry, str) and "{scenario}" in entry:
        return {name: entry.replace("{scenario}", short_name(name)) for name in names}
    loaded = load_policy(entry) if isinstance(entry, str) else entry
    seats = isinstance(loaded, Mapping) and any(
        str(key).lower().startswith("agent") for key in loaded
    )
    if seats or not isinstance(loaded, Mapping):
        return dict.fromkeys(names, entry)
    known = {"others": "others", **{short_name(name): name for name in names}}
    given = {k if k in names else known[choice("scenario", k, known)]: v for k, v in loaded.items()}
    chosen = {name: given.get(name, given.get("others")) for name in names}
    return {name: policy for name, policy in chosen.items() if policy is not None}


def _playable(
    label: str, entry: Any, scenarios: Mapping[str, Scenario], may_ask: bool
) -> dict[str, Any]:
    """Return an entry's policy wherever it can play a first round, and warn of the rest."""
    policies, refusals = _by_scenario(entry, list(scenarios)), {}
    for name, policy in policies.items():
        try:
            for team in entrant_teams(policy, range(scenarios[name].n_agents), label):
                played = played_form(team, scenarios[name])
                if _can_talk(played) and not _can_talk(scenarios[name]) and not may_ask:
                    raise PolicyError(f"policy {label!r} needs a channel, and here there is none")
                team.reset(played.rules, 0)
                team.act(BatchedEnv(played, 2).reset(seed=0))
        except (PolicyError, MissingPolicy) as refusal:
            refusals[name] = refusal
    if refusals and len(refusals) == len(policies):
        raise next(iter(refusals.values()))
    for name, reason in refusals.items():
        warn(f"skipping {name}: {reason}")
    return {name: policy for name, policy in policies.items() if name not in refusals}


def _can_talk(scenario: Scenario) -> bool:
    return scenario.channel != "none" or scenario.message_size > 0
