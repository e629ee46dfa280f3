"""A comparison as plain text."""

from collections.abc import Mapping

import numpy as np

from coopmab_env.basics.checks import listing
from coopmab_env.basics.labels import printable
from coopmab_env.basics.tables import aligned
from coopmab_env.problem.scenario import Scenario
from coopmab_env.results.rows import Row

_MOST_AGENTS = 8


def scenario_line(scenario: Scenario) -> str:
    """Return a scenario's size and reward model, and whatever is unusual about its network."""
    graph = f" on {scenario.graph}" if isinstance(scenario.graph, str) else ""
    unusual = [
        f", {name} {getattr(scenario, name)}"
        for name in ("channel", "link_failure", "mix_every", "message_noise", "sensing")
        if getattr(scenario, name) != getattr(Scenario, name)
    ]
    return (
        f"{scenario.n_agents} agents{graph}, {scenario.n_arms} {type(scenario.arms).__name__} "
        f"arms, {scenario.horizon:,} rounds, {scenario.reward_model} rewards{''.join(unusual)}"
    )


def report_text(rows: Mapping[str, Row], reference: str) -> str:
    """Return the main table, regret per agent, and the parts of any mixed teams."""
    first = rows[reference].results[0]
    table = [
        ["policy", "group regret", "difference", "ratio", "wins", "optimal", "collided", "messages"]
    ]
    for label, row in rows.items():
        versus = [str(row.difference), str(row.ratio), f"{row.win_share:.0%}"]
        table.append(
            [
                f"{label} ({len(row.results)} seeds)" if len(row.results) > 1 else label,
                str(row.regret),
                *(["reference", "1", "-"] if label == reference else versus),
                f"{row.optimal_share:.1%}",
                f"{row.collision_share:.1%}",
                f"{row.messages:,.0f}",
            ]
        )
    blocks = [
        f"{scenario_line(first.scenario)}\n{first.runs:,} paired runs of seed {first.seed}, "
        f"against {printable(reference)}; ± is a 95% interval",
        aligned(table),
        _per_agent(rows),
    ]
    parts = [
        [label, part.label, listing((f"agent_{seat}" for seat in part.seats), 4), str(part.regret)]
        for label, row in rows.items()
        for part in row.parts
    ]
    if parts:
        blocks.append(
            aligned([["mixed team", "played by", "seats", "regret per agent"], *parts], 3)
        )
    return "\n\n".join(blocks)


def _per_agent(rows: Mapping[str, Row]) -> str:
    regrets = np.array([row.agent_regret for row in rows.values()])
    names = [f"agent_{agent}" for agent in range(regrets.shape[1])]
    if len(names) > _MOST_AGENTS:
        names, regrets = ["least", "median", "most"], np.quantile(regrets, [0, 0.5, 1], axis=1).T
    decimals = 0 if abs(regrets).max(axis=1).min() >= 1000 else 2
    body = [
        [label, *(f"{r:,.{decimals}f}" for r in row)]
        for label, row in zip(rows, regrets, strict=True)
    ]
    return aligned([["regret per agent", *names], *body])
