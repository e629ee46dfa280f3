"""Deciding whether a formula may be compiled, which it may only if it plays as it does in NumPy.

A user's formula is ordinary Python, so no list of bad patterns would do. We trace a copy twice, and
decline if the two programs differ, or if tracing drew from a generator. Then the program plays some
whole episodes, and NumPy must agree with its choices.
"""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.tracing.choosing import trace
from coopmab_env.compiler.tracing.draws import draws_of
from coopmab_env.compiler.tracing.program import Program
from coopmab_env.compiler.tracing.symbols import Declined
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import NumpyBatch
from coopmab_env.game.dynamics.seat import NO_ARM
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.agent import agents_in, is_shipped
from coopmab_env.policies.formula import FormulaAgent, formula_of
from coopmab_env.policies.generators import fingerprints
from coopmab_env.policies.players import Players
from coopmab_env.policies.team import PolicyError, Team

if TYPE_CHECKING:
    from coopmab_env.compiler.player import CompiledPlayer

_MOST_ROUNDS = 10_000  # of an episode that is checked
_NEAR_TIES = 1e-4  # the share of choices that may differ where logarithms round otherwise


def compiled_player(team: Team, scenario: Scenario, seed: int = 0) -> "CompiledPlayer":
    """Return the compiled form of a team, or decline."""
    if team.hops.any():
        raise Declined("it declares hops")
    for member in team.members:
        formula_of(member.agent)
    players = Players(team, scenario.rules, seed)
    if all(is_shipped(member.agent) for member in team.members):
        return _player(team, scenario, _programs(players, scenario))
    try:
        with warnings.catch_warnings(action="ignore"):
            player = _player(team, scenario, _steady_programs(players, scenario))
            _check_episodes(team, player, seed)
    except (PolicyError, ValueError) as error:
        raise Declined(f"a trial of it failed ({error})") from None
    return player


def _player(team: Team, scenario: Scenario, programs: list[Program]) -> "CompiledPlayer":
    from coopmab_env.compiler.player import CompiledPlayer

    members = list(zip(programs, (member.seats for member in team.members), strict=True))
    return CompiledPlayer(scenario, members, PolicyError(f"policy {team.label!r}: {NO_ARM}"))


def _programs(players: Players, scenario: Scenario) -> list[Program]:
    agents = [member.agents[0] for member in players.members]
    return [trace(agent, scenario.rules, scenario.dtype, formula_of) for agent in agents]


def _steady_programs(players: Players, scenario: Scenario) -> list[Program]:
    """Trace twice. A formula that draws or remembers by itself would be frozen in one round."""
    generators = [players.shared_generators, *(member.generators for member in players.members)]
    before = list(map(fingerprints, generators))
    first, second = (_programs(players, scenario) for _ in range(2))
    if list(map(fingerprints, generators)) != before:
        raise Declined("its formula draws from a generator, and not from the seat")
    if not all(map(Program.same_as, first, second)):
        raise Declined("its formula differs from one call to the next; seat.keep compiles")
    if not all(program.has_exact_integers for program in first):
        raise Declined("its integers could pass 2^53, beyond which compiled ones are not exact")
    return first


def _check_episodes(team: Team, player: "CompiledPlayer", seed: int) -> None:
    """Show NumPy the rounds that the program played, and compare their choices."""
    scenario, rules = player.scenario, player.scenario.rules
    episodes = Episodes(seed, 0, 16 if rules.n_agents * rules.n_arms <= 200 else 2)
    rounds = min(rules.horizon, _MOST_ROUNDS, 2**20 // rules.n_agents)
    game = NumpyBatch(scenario, draw_episodes(scenario, *episodes))
    allowed = 0 if player.is_exact else 1 + _NEAR_TIES * rounds * episodes.size * rules.n_agents
    for step, (_, n_differing) in enumerate(replay(team, player, game, episodes, rounds), 1):
        allowed -= n_differing
        if allowed < 0:
            raise Declined(f"in round {step} it chose otherwise than it does in NumPy")


def replay(
    team: Team, player: "CompiledPlayer", game: NumpyBatch, episodes: Episodes, rounds: int
) -> Iterator[tuple[Moves, int]]:
    """Play the programs' moves in NumPy. Yield them, and how many the team would make otherwise.

    The team is given the programs' own random draws, and it writes the messages.
    """
    rules, (arms, talk) = player.scenario.rules, player.choices(episodes, rounds)
    players, streams = Players(team, rules, 0), []
    for member, copies in zip(team.members, players.members, strict=True):
        streams.append(draws_of(game.state.draws.keys, rules, member.seats))
        for held in agents_in(copies.agents[0]):
            if isinstance(held, FormulaAgent):
                vars(held)["_rng"] = streams[-1]
    for step in range(rounds):
        for stream in streams:
            stream.begin(step)
        moves = players.act(game.observe())
        if arms[step].min() < 0:
            raise player.invalid
        differ: Array = moves.arms != arms[step]
        moves = moves._replace(arms=arms[step])
        if rules.talk == "chosen":
            differ |= talk[step] != (True if moves.talk is None else moves.talk)
            moves = moves._replace(talk=talk[step])
        game.play(*moves)
        yield moves, int(np.count_nonzero(differ))
