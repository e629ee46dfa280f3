"""A round as text: the graph, the pulls and collisions, and estimates under the true means."""

import numpy as np

from coopmab_env.basics.arrays import Bools
from coopmab_env.basics.checks import listing
from coopmab_env.basics.labels import printable
from coopmab_env.basics.tables import aligned
from coopmab_env.game.dynamics.game import Game

_MOST_AGENTS, _MOST_ARMS = 16, 12


def rounds_done(game: Game, episode: int) -> int:
    """Return an episode's clock."""
    return int(np.broadcast_to(game.state.step, len(game.means))[episode])


def asleep(game: Game, episode: int) -> Bools:
    """Return who slept through an episode's latest round, `[M]`."""
    awake = game.outcome.awake
    if awake is None or not rounds_done(game, episode):
        return np.zeros(game.scenario.n_agents, bool)
    slept: Bools = ~awake[episode]
    return slept


def headline(game: Game, episode: int) -> str:
    """Return the round and the group's regret."""
    scenario = game.scenario
    delay = f", delay {scenario.delay}" * bool(scenario.delay)
    switched = (
        rounds_done(game, episode)
        and (game.outcome.optimum != game.state.draws.optimum)[episode].any()
    )
    return (
        f"Round {rounds_done(game, episode)} of {scenario.horizon}, "
        f"{scenario.reward_model} rewards{delay}, "
        f"group regret {game.state.regret[episode].sum():,.1f}"
        + ". The means have just switched"
        * bool(switched)
    )


def draw_text(game: Game, episode: int) -> str:
    """Return a table for one episode of a batch, with a row per agent."""
    scenario = game.scenario
    fields = scenario.rules.layout.unpack(game.observe()[episode])
    arms = range(min(scenario.n_arms, _MOST_ARMS))
    nodes = scenario.nodes
    decimals = 1 if abs(game.means[episode]).max() >= 10 else 2
    rows: list[list[object]] = [
        ["agent", "node", "links", "pull", "regret", *(f"arm {arm}" for arm in arms)],
        [
            "true mean",
            "",
            "",
            "",
            "",
            *(f"{game.means[episode, arm]:.{decimals}f}" for arm in arms),
        ],
    ]
    adjacency = scenario.topology.adjacency()
    for agent in range(min(scenario.n_agents, _MOST_AGENTS)):
        neighbours = sorted(adjacency[[agent]].indices)
        pull = (
            f"{game.outcome.arms[episode, agent]}{'!' * int(game.collided()[episode, agent])}"
            if rounds_done(game, episode)
            else "-"
        )
        pull = "asleep" if asleep(game, episode)[agent] else pull
        estimates = [
            f"{fields.means[agent, arm]:.{decimals}f}" if fields.counts[agent, arm] else "?"
            for arm in arms
        ]
        links = listing((nodes[other] for other in neighbours), most=4).replace(", ", ",")
        regret = f"{game.state.regret[episode, agent]:.1f}"
        rows.append([f"agent_{agent}", nodes[agent], links, pull, regret, *estimates])
    lines = [headline(game, episode), aligned(rows, left=3, gap=1)]
    if scenario.talk == "chosen":
        talked = [nodes[agent] for agent in np.flatnonzero(game.talkers()[episode])]
        live = [
            f"{nodes[a]}-{nodes[b]}" for a, b in scenario.topology.edges[game.live_edges()[episode]]
        ]
        said = f"Talked: {listing(talked, 16)}. Live links: {listing(live, 16) or 'none'}"
        lines.append(printable(said) if talked else "No one talked")
    if game.collided()[episode].any():
        lines.append("! marks a collision")
    if scenario.n_agents > _MOST_AGENTS or scenario.n_arms > _MOST_ARMS:
        lines.append(
            f"Showing {len(rows) - 2} of {scenario.n_agents} agents "
            f"and {len(arms)} of {scenario.n_arms} arms"
        )
    return "\n".join(lines)
