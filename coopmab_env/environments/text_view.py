"""A round as text: the graph, the pulls and collisions, and estimates under the true means."""

import numpy as np

from coopmab_env.basics.checks import listing
from coopmab_env.basics.labels import printable
from coopmab_env.basics.tables import aligned
from coopmab_env.dynamics.game import Game

_MOST_AGENTS, _MOST_ARMS = 16, 12


def rounds_done(game: Game) -> int:
    """Return the first episode's clock."""
    return int(np.ravel(game.step)[0])


def headline(game: Game) -> str:
    """Return the round and the group's regret."""
    scenario = game.scenario
    return (
        f"Round {rounds_done(game)} of {scenario.horizon}, {scenario.reward_model} rewards, "
        f"group regret {game.regret[0].sum():,.1f}"
    )


def draw_text(game: Game) -> str:
    """Return a table for the batch's first episode, with a row per agent."""
    scenario = game.scenario
    fields = scenario.rules.layout.unpack(game.observe()[0])
    arms = range(min(scenario.n_arms, _MOST_ARMS))
    nodes = scenario.nodes
    decimals = 1 if abs(game.means[0]).max() >= 10 else 2
    rows: list[list[object]] = [
        ["agent", "node", "links", "pull", "regret", *(f"arm {arm}" for arm in arms)],
        ["true mean", "", "", "", "", *(f"{game.means[0, arm]:.{decimals}f}" for arm in arms)],
    ]
    adjacency = scenario.topology.adjacency()
    for agent in range(min(scenario.n_agents, _MOST_AGENTS)):
        neighbours = sorted(adjacency[[agent]].indices)
        pull = (
            f"{game.arms[0, agent]}{'!' * int(game.collided[0, agent])}"
            if rounds_done(game)
            else "-"
        )
        estimates = [
            f"{fields.means[agent, arm]:.{decimals}f}" if fields.counts[agent, arm] else "?"
            for arm in arms
        ]
        links = listing((nodes[other] for other in neighbours), most=4).replace(", ", ",")
        regret = f"{game.regret[0, agent]:.1f}"
        rows.append([f"agent_{agent}", nodes[agent], links, pull, regret, *estimates])
    lines = [headline(game), aligned(rows, left=3, gap=1)]
    if scenario.talk == "chosen":
        talked = [nodes[agent] for agent in np.flatnonzero(game.talkers()[0])]
        live = [f"{nodes[a]}-{nodes[b]}" for a, b in scenario.topology.edges[game.live_edges()[0]]]
        said = f"Talked: {listing(talked, 16)}. Live links: {listing(live, 16) or 'none'}"
        lines.append(printable(said) if talked else "No one talked")
    if game.collided[0].any():
        lines.append("! marks a collision")
    if scenario.n_agents > _MOST_AGENTS or scenario.n_arms > _MOST_ARMS:
        lines.append(
            f"Showing {len(rows) - 2} of {scenario.n_agents} agents "
            f"and {len(arms)} of {scenario.n_arms} arms"
        )
    return "\n".join(lines)
