"""A comparison's cells and notes, as plain text."""

import math
from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.checks import listing
from coopmab_env.basics.tables import Cells
from coopmab_env.evaluation.results.result import CENTRALISED, MORE_TALK
from coopmab_env.evaluation.results.rows import Row
from coopmab_env.evaluation.results.statistics import Estimate
from coopmab_env.game.problem.fields import changed_fields
from coopmab_env.game.problem.scenario import Scenario

_MOST_AGENTS = 5
# The fields that a scenario's line gives in its own words, or leaves out.
_USUAL = ("graph", "arms", "horizon", "reward_model", "kappa", "weights", "dtype", "message_size")
_MARKS = {
    CENTRALISED: ("*", "Centralised: it sees the whole team, so it is no rival to the others."),
    MORE_TALK: ("+", "It has more communication than some scenario offers, so it is not ranked."),
}


def scenario_line(scenario: Scenario, without: Container[str] = ()) -> str:
    """Return a scenario's size and reward model, and whatever is unusual about its network."""
    graph = f" on {scenario.graph}" if isinstance(scenario.graph, str) else ""
    parts = {
        "graph": f"{scenario.n_agents} agents{graph}",
        "arms": f"{scenario.n_arms} {type(scenario.arms).__name__} arms",
        "horizon": f"{scenario.horizon:,} rounds",
        "reward_model": f"{scenario.reward_model} rewards",
    } | {
        name: f"{name} {'by table' if isinstance(value, tuple) else value}"
        for name, value in changed_fields(scenario).items()
        if name not in _USUAL
    }
    return ", ".join(text for name, text in parts.items() if name not in without)


def marked(label: str, row: Row, *, words: bool = False) -> str:
    """Return a label with its row's training seeds and marks."""
    return with_marks(label, [row.training_seeds], row.marks, words=words)


def with_marks(label: str, seeds: Iterable[int], marks: list[str], *, words: bool = False) -> str:
    """Return a label with its numbers of training seeds and its marks, as signs or in words."""
    counts = sorted(seeds) or [1]
    how_many = " to ".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
    extras = ([f"{how_many} seeds"] if counts[-1] > 1 else []) + (marks if words else [])
    signs = "" if words else "".join(_MARKS[mark][0] for mark in marks)
    return label + (f" ({', '.join(extras)})" if extras else "") + (signs and f" {signs}")


def figure_text(ratio: Estimate | None) -> str:
    """Return a ratio with its interval. That of a row to itself is just 1."""
    return "-" if ratio is None else "1" if ratio == (1, 0) else str(ratio)


def mark_notes(marks: Iterable[str]) -> list[str]:
    """Return a line for the sign of each of these marks."""
    used = set(marks)
    return [" ".join(sign_and_note) for mark, sign_and_note in _MARKS.items() if mark in used]


def notes(rows: Mapping[str, Row]) -> list[str]:
    """Return the lines that stand below it: the signs, and who played another form of the game."""
    noted: dict[str, list[str]] = {}
    for label, row in rows.items():
        forms = (", ".join(f"{k}={v}" for k, v in result.needs.items()) for result in row.results)
        for form in dict.fromkeys(filter(None, forms)):
            noted.setdefault(f"plays the same episodes with {form}", []).append(label)
    for label, row in rows.items():
        for note in row.notes:
            noted.setdefault(note, []).append(label)
    own = [
        f"{who[0]} {note}" if len(who) == 1 else f"Each of {', '.join(who)} {note}"
        for note, who in noted.items()
    ]
    return mark_notes(mark for row in rows.values() for mark in row.marks) + own


def each_seeds_regret(rows: Mapping[str, Row]) -> list[str]:
    """No interval allows for a seed that now and then fails, so the seeds are shown too."""
    return [
        f"The training seeds of {label} have the regrets "
        + "; ".join(regret_text(result.regret.value) for result in row.results)
        + "."
        for label, row in rows.items()
        if row.training_seeds > 1
    ]


def worst_episodes(rows: Mapping[str, Row]) -> str:
    """Return a sentence that names each policy's worst episode, and says how to replay it."""
    named = []
    for label, row in rows.items():
        episode, regret, seed = row.worst_episode
        whose = f", by training seed {seed + 1} of {len(row.results)}" * (len(row.results) > 1)
        engine = row.results[seed].engine
        how = "" if engine == "compiled" else f", with --engine {engine}"
        named.append(f"{label} {episode} ({regret_text(regret)}{whose}{how})")
    first = next(iter(rows.values())).results[0]
    return (
        f"The worst episodes, with their regrets, are: {'; '.join(named)}. To replay one, give "
        f"coopmab rollout the scenario, the agent and --seed {first.seed} --runs {first.runs} "
        "--episode NUMBER."
    )


def outcome_table(rows: Mapping[str, Row], reference: str) -> list[list[str]]:
    """Return the main table's cells, with its header."""
    table = [["policy", "group regret", "difference", "ratio", "wins", "worst agent", "numbers"]]
    worst_agents = _regrets([[row.worst_agent_regret] for row in rows.values()])
    if any(math.isnan(row.worst_agent_regret) for row in rows.values()):
        table[0].remove("worst agent")
        worst_agents = [[] for _ in rows]
    for (label, row), worst in zip(rows.items(), worst_agents, strict=True):
        versus = [str(row.difference), str(row.ratio), f"{row.win_share:.0%}"]
        versus = ["reference", "1", "-"] if label == reference else versus
        sent = _count(row.numbers_sent)
        table.append([marked(label, row), str(row.regret), *versus, *worst, sent])
    return table


def detail_tables(rows: Mapping[str, Row]) -> list[Cells]:
    """Return the details and any mixed teams."""
    regrets = np.array([row.agent_regret for row in rows.values()])
    names = [f"agent_{agent}" for agent in range(regrets.shape[1])]
    if len(names) > _MOST_AGENTS:
        names = ["best agent", "median agent"]
        regrets = np.quantile(regrets, [0, 0.5], axis=1).T
    details = [["policy", "optimal", "collided", "messages", *names]]
    for (label, row), own in zip(rows.items(), _regrets(regrets), strict=True):
        shares = f"{row.optimal_share:.1%}", f"{row.collision_share:.1%}"
        details.append([label, *shares, _count(row.messages), *own])
    parts = [
        [label, part.label, listing((f"agent_{seat}" for seat in part.seats), 4), str(part.regret)]
        for label, row in rows.items()
        for part in row.parts
    ]
    mixed = [["mixed team", "played by", "seats", "regret per agent"], *parts]
    return [(details, 1), (mixed, 3)] if parts else [(details, 1)]


def regret_text(regret: float) -> str:
    """Return one episode's regret, without decimals if it is large."""
    return _regrets([[regret]])[0][0]


def _regrets(regrets: Any) -> list[list[str]]:
    decimals = 0 if np.abs(regrets).max(axis=1).min() >= 100 else 2
    return [[f"{regret:,.{decimals}f}" for regret in row] for row in regrets]


def _count(count: float) -> str:
    return f"{count:,.0f}" if count < 1e6 else f"{count / 1e6:,.1f}M"
