"""Deciding whether a formula may be compiled, which it may only if it plays as it does in NumPy.

A user's formula is ordinary Python, so no list of bad patterns would do. We trace a copy, and
decline if tracing changes anything that the agent can reach, or if the program depends on the seed
given to `reset`. Then the program plays some whole episodes, and NumPy must agree with its choices.
"""

import functools
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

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
from coopmab_env.policies.formula import FormulaAgent, formula_of
from coopmab_env.policies.index import IndexAgent
from coopmab_env.policies.isolation import Isolated
from coopmab_env.policies.isolation.reach import module_of, reachable, users_own
from coopmab_env.policies.isolation.snapshot import Snapshot, opaque_states
from coopmab_env.policies.team import PolicyError, Team

if TYPE_CHECKING:
    from coopmab_env.compiler.player import CompiledPlayer

_SEEDS, _MOST_TRACES = 128, 24
_MOST_ROUNDS = 10_000  # of an episode that is checked
_NEAR_TIES = 1e-4  # the share of choices that may differ where logarithms round otherwise
_OF_EVERY_RESET = ("._rng", "._memory", "._rules")


def compiled_player(team: Team, scenario: Scenario, seed: int = 0) -> "CompiledPlayer":
    """Return the compiled form of a team that was reset, or decline."""
    if team.hops.any():
        raise Declined("it declares hops")
    for member in team.members:
        formula_of(member.agent)
    if not has_users_code(team):
        return _player(team, scenario, _programs(team, scenario))
    try:
        with warnings.catch_warnings(action="ignore"), Isolated(team).trial() as copy:
            programs = _steady_programs(copy, scenario)
            _check_seeds(copy, scenario, programs)
            player = _player(team, scenario, programs)
            _check_episodes(copy.policy, player, seed)
    except (PolicyError, ValueError) as error:
        raise Declined(f"a trial of it failed ({error})") from None
    return player


def has_users_code(team: Team) -> bool:
    """Whether a team is more than the shipped agents, which the tests hold to NumPy already."""
    return not all(_is_shipped(held) for _, held in reachable(team, into_libraries=False))


def _is_shipped(held: Any) -> bool:
    """Data counts as shipped, and a library's function does not, since it may draw or remember."""
    if isinstance(held, FormulaAgent):
        return not isinstance(held, IndexAgent) and _is_shipped(type(held).choose)
    if isinstance(held, type):
        return not users_own(module_of(held))
    if not callable(held) or isinstance(held, functools.partial):
        return True
    module = module_of(getattr(held, "__func__", held))
    return module.startswith(("coopmab_env.", "coopmab_agents."))


def _player(team: Team, scenario: Scenario, programs: list[Program]) -> "CompiledPlayer":
    from coopmab_env.compiler.player import CompiledPlayer

    members = list(zip(programs, (member.seats for member in team.members), strict=True))
    return CompiledPlayer(scenario, members, PolicyError(f"policy {team.label!r}: {NO_ARM}"))


def _programs(team: Team, scenario: Scenario) -> list[Program]:
    return [trace(each.agent, scenario.rules, scenario.dtype, formula_of) for each in team.members]


def _are_same(first: list[Program], second: list[Program]) -> bool:
    return all(map(Program.same_as, first, second))


def _steady_programs(team: Isolated, scenario: Scenario) -> list[Program]:
    """Trace twice. A formula that draws or remembers by itself would be frozen in one round."""
    snapshots = [Snapshot(member.agent) for member in team.policy.members]
    opaque = [opaque_states(member.agent) for member in team.policy.members]
    generators = team.generator_states()
    first, second = (_programs(team.policy, scenario) for _ in range(2))
    if team.generator_states() != generators:
        raise Declined("its formula draws from a generator, and not from the seat")
    changes = [path for before in snapshots for path in before.changes()]
    for member, before in zip(team.policy.members, opaque, strict=True):
        now = opaque_states(member.agent)
        changes += [path for path, then in before.items() if then is None or then != now.get(path)]
    if changes:
        raise Declined(
            f"its formula changes agent{changes[0]}, and so differs from one call to the next; "
            "seat.keep and seat.recall compile"
        )
    if not _are_same(first, second):
        raise Declined("its formula differs from one call to the next")
    return first


def _check_seeds(team: Isolated, scenario: Scenario, programs: list[Program]) -> None:
    """One program plays all blocks, so it must not depend on what `reset` draws or counts."""
    classes = [held for _, held in reachable(team.policy, False) if isinstance(held, type)]
    if not any(users_own(module_of(kind)) and "reset" in vars(kind) for kind in classes):
        return
    traces_left = max(2, min(_MOST_TRACES, 2**17 // scenario.horizon))
    for seed in range(_SEEDS):
        before = Snapshot(team.policy)
        team.seeded(seed).reset(scenario.rules, seed)
        if any(not path.endswith(_OF_EVERY_RESET) for path in before.changes()):
            if not _are_same(programs, _programs(team.policy, scenario)):
                raise Declined("its formula depends on what reset draws; seat.uniform compiles")
            traces_left -= 1
            if not traces_left:
                return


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
    team.reset(rules, 0)
    streams = []
    for member in team.members:
        streams.append(draws_of(game.state.draws.keys, rules, member.seats))
        for _, held in reachable(member.agent, into_libraries=False):
            if isinstance(held, FormulaAgent):
                vars(held)["_rng"] = streams[-1]
    for step in range(rounds):
        for stream in streams:
            stream.begin(step)
        moves = team.act(game.observe())
        if arms[step].min() < 0:
            raise player.invalid
        differ: Array = moves.arms != arms[step]
        moves = moves._replace(arms=arms[step])
        if rules.talk == "chosen":
            differ |= talk[step] != (True if moves.talk is None else moves.talk)
            moves = moves._replace(talk=talk[step])
        game.play(*moves)
        yield moves, int(np.count_nonzero(differ))
