"""A team in play: fresh copies of its agents, whose moves are checked and mistakes named."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.game.dynamics.actions import (
    Moves,
    agent_names,
    blank_messages,
    read_batch,
    read_dict,
)
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.copies import Original
from coopmab_env.policies.generators import global_generators, left_as_they_were, reseed
from coopmab_env.policies.team import Member, PolicyError, Team, View


class Players:
    """Acts on the observations `[..., len(team.seats), D]` of one batch, from its first round on.

    Args:
        seeds_globals: Whether to seed the generators that the copies share with the rest of the
            program too. Do that only within `undisturbed`.
    """

    def __init__(self, team: Team, rules: Rules, seed: int, seeds_globals: bool = True) -> None:
        self._rules, self._n_seats = rules, len(team.seats)
        if seeds_globals:
            reseed(global_generators(), seed)
        originals = [Original(member.agent) for member in team.members]
        self.shared_generators = _shared_generators(originals) if seeds_globals else {}
        reseed(self.shared_generators, seed)
        seeds = np.random.SeedSequence(seed).generate_state(len(team.members)).tolist()
        self.members = [
            Copies(member, original, team.who(member), rules, own_seed)
            for member, original, own_seed in zip(team.members, originals, seeds, strict=True)
        ]
        self._columns = [np.searchsorted(team.seats, member.seats) for member in team.members]

    def act(self, observations: Floats) -> Moves:
        """Return checked moves for every seat."""
        size, writers = self._rules.layout.message_size, np.zeros(self._n_seats, bool)
        if len(self.members) == 1:
            moves = self.members[0].moves(observations)
            return moves._replace(writers=writers) if size and moves.messages is None else moves
        arms = np.zeros(observations.shape[:-1], dtype=np.intp)
        messages = blank_messages(arms.shape, self._rules)
        talk = np.ones(arms.shape, bool) if self._rules.talk == "chosen" else None
        for member, columns in zip(self.members, self._columns, strict=True):
            moves = member.moves(observations[..., columns, :])
            arms[..., columns] = moves.arms
            if talk is not None and moves.talk is not None:
                talk[..., columns] = moves.talk
            if moves.messages is not None:
                messages[..., columns, :] = moves.messages
                writers[columns] = True if moves.writers is None else moves.writers
        return Moves(arms, messages, talk, writers) if size else Moves(arms, talk=talk)


class Copies:
    """One member in play: a copy for the whole batch, or one for each episode or for each seat.

    Attributes:
        agents: The copies so far. Further ones are made when the batch shows its size.
        generators: Those that the first copy was made with.
    """

    def __init__(
        self, member: Member, original: Original, who: str, rules: Rules, seed: int
    ) -> None:
        self._view, self._original, self._who = member.view, original, who
        self._rules, self._seed = rules, seed
        names = agent_names(rules.n_agents)
        self._names = [names[seat] for seat in member.seats]
        first, self.generators = self._started(seed)
        self.agents = [first]

    def moves(self, observations: Floats) -> Moves:
        """Return the moves of this member's seats."""
        if self._view is View.BATCH:
            return self._of_batch(self.agents[0], observations)
        episodes = observations.reshape(-1, *observations.shape[-2:])
        play = self._of_seats if self._view is View.SEAT else self._of_episode
        played = [play(number, episode) for number, episode in enumerate(episodes)]
        return _joined(played, observations.shape[:-1], self._rules)

    def _of_batch(self, agent: Any, observations: Floats) -> Moves:
        actions = self._action(agent, observations)
        return self._checked(read_batch, actions, observations.shape[:-1])

    def _of_episode(self, number: int, observations: Floats) -> Moves:
        return self._of_batch(self._agent(number), observations)

    def _of_seats(self, number: int, observations: Floats) -> Moves:
        """Each copy is played just as a loop over `parallel_env` would play it."""
        first = number * len(self._names)
        actions = {
            name: self._action(self._agent(first + seat), observations[seat].copy())
            for seat, name in enumerate(self._names)
        }
        return self._checked(read_dict, actions)

    def _agent(self, number: int) -> Any:
        if number == len(self.agents):
            seed = int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0])
            self.agents.append(self._started(seed)[0])
        return self.agents[number]

    def _started(self, seed: int) -> tuple[Any, dict[str, Any]]:
        try:
            agent, generators = self._original.copy(seed)
            agent.reset(self._rules, seed=seed)
        except ValueError as error:
            raise PolicyError(f"{self._who} cannot play: {error}") from error
        except Exception as error:
            raise self._failure("reset", error) from error
        return agent, generators

    def _action(self, agent: Any, observations: Floats) -> Any:
        try:
            return agent.act(observations)
        except Exception as error:
            where = f"act, given observations of shape {observations.shape}"
            raise self._failure(where, error) from error

    def _checked(self, read: Callable[..., Moves], *actions: Any) -> Moves:
        try:
            return read(*actions, self._rules, self._names)
        except (ValueError, TypeError, RuntimeError) as error:
            raise PolicyError(f"{self._who} returned a bad action: {error}") from None

    def _failure(self, where: str, error: Exception) -> PolicyError:
        return PolicyError(f"{self._who} failed in {where}: {type(error).__name__}: {error}")


def undisturbed(team: Team) -> contextlib.AbstractContextManager[None]:
    """Afterwards, put back the generators that a team's copies share with the user's program."""
    return left_as_they_were(_shared_generators([Original(each.agent) for each in team.members]))


def per_agent(moves: Moves, names: Sequence[str]) -> dict[str, Any]:
    """Turn a team's moves for one episode into the dict that a PettingZoo step takes."""
    parts: dict[str, Any] = {"arm": moves.arms, "message": moves.messages, "talk": moves.talk}
    if moves.writers is not None:
        parts["message"] = [parts["message"][i] if w else None for i, w in enumerate(moves.writers)]
    parts = {key: part for key, part in parts.items() if part is not None}
    if len(parts) == 1:
        return dict(zip(names, moves.arms, strict=True))
    return {name: {key: part[i] for key, part in parts.items()} for i, name in enumerate(names)}


def _shared_generators(originals: list[Original]) -> dict[str, Any]:
    found = global_generators()
    for original in originals:
        found |= original.shared_generators()
    return found


def _joined(episodes: list[Moves], shape: tuple[int, ...], rules: Rules) -> Moves:
    """Join the moves of single episodes. A batch has one set of writers: the first episode's."""
    first, blank = episodes[0], blank_messages(episodes[0].arms.shape, rules)
    arms = np.reshape([each.arms for each in episodes], shape)
    messages = talk = None
    if first.messages is not None:
        written = [blank if each.messages is None else each.messages for each in episodes]
        messages = np.reshape(written, (*shape, -1))
    if rules.talk == "chosen":
        always = np.ones(first.arms.shape, bool)
        talk = np.reshape([always if each.talk is None else each.talk for each in episodes], shape)
    return Moves(arms, messages, talk, first.writers)
