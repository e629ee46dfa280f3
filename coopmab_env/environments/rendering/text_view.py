"""A round as text: the graph, the pulls and collisions, and estimates under the true means."""

import numpy as np

from coopmab_env.basics.checks import listing
from coopmab_env.basics.labels import printable, shortened
from coopmab_env.basics.tables import aligned
from coopmab_env.environments.rendering.scene import Scene

_MOST_AGENTS, _MOST_ARMS, _MOST_GROUPS = 16, 12, 8


def draw_text(scene: Scene) -> str:
    """Return a table with a row per agent."""
    scenario = scene.scenario
    lines = [scene.headline, aligned(_table(scene), left=3, gap=1)]
    if scenario.talk == "chosen":
        lines.append(_who_talked(scene))
    if scene.collided.any():
        lines.append("! marks a collision")
    if scenario.n_agents > _MOST_AGENTS or scenario.n_arms > _MOST_ARMS:
        lines.append(
            f"Showing {min(scenario.n_agents, _MOST_AGENTS)} of {scenario.n_agents} agents "
            f"and {min(scenario.n_arms, _MOST_ARMS)} of {scenario.n_arms} arms"
        )
    return "\n".join(lines)


def _table(scene: Scene) -> list[list[object]]:
    scenario, seen = scene.scenario, scene.seen
    arms, nodes = range(min(scenario.n_arms, _MOST_ARMS)), scenario.nodes
    largest = abs(scene.means).max()
    decimals = 1 if largest >= 10 else 2 if largest >= 0.1 else 4
    titles = ["node", "links", "group", "says", "pull", "regret"]
    unused = {"group": scenario.groups == 1, "says": not scenario.vocabulary}
    titles = [title for title in titles if not unused.get(title)]
    blank = [""] * len(titles)
    rows: list[list[object]] = [["agent", *titles, *(f"arm {arm}" for arm in arms)]]
    for group, means in enumerate(scene.means[:_MOST_GROUPS]):
        whose = f", group {group}" if scenario.groups > 1 else ""
        if scene.names:
            names = (shortened(scene.names[group][arm]) for arm in arms)
            rows.append([f"name{whose}", *blank, *names])
        rows.append([f"true mean{whose}", *blank, *(f"{means[arm]:.{decimals}f}" for arm in arms)])
    adjacency = scenario.topology.adjacency()
    for agent in range(min(scenario.n_agents, _MOST_AGENTS)):
        neighbours = sorted(adjacency[[agent]].indices)
        cells = {
            "node": nodes[agent],
            "links": listing((nodes[other] for other in neighbours), most=4).replace(", ", ","),
            "group": scene.groups[agent],
            "says": scene.words[agent] or "-",
            "pull": _pull(scene, agent),
            "regret": f"{scene.regret[agent]:.1f}",
        }
        means, counts = seen.means[agent], seen.counts[agent]
        estimates = [f"{means[arm]:.{decimals}f}" if counts[arm] else "?" for arm in arms]
        rows.append([f"agent_{agent}", *(cells[title] for title in titles), *estimates])
    return rows


def _pull(scene: Scene, agent: int) -> str:
    if scene.arms[agent] < 0:
        return "asleep" if scene.step else "-"
    name = scene.pulled_name(agent)
    return f"{scene.arms[agent]}{'!' if scene.collided[agent] else ''}{name and f' ({name})'}"


def _who_talked(scene: Scene) -> str:
    nodes, edges = scene.scenario.nodes, scene.scenario.topology.edges
    talked = [nodes[agent] for agent in np.flatnonzero(scene.talkers)]
    if not talked:
        return "No one talked"
    live = [f"{nodes[a]}-{nodes[b]}" for a, b in edges[scene.live_edges]]
    return printable(f"Talked: {listing(talked, 16)}. Live links: {listing(live, 16) or 'none'}")
