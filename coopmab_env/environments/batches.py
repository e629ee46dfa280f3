"""The games behind every environment, stepped a round at a time, compiled or in NumPy."""

from typing import Protocol

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.compiler.fallback import try_compiled
from coopmab_env.game.dynamics.actions import Moves, as_shown
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.game import Game
from coopmab_env.game.problem.scenario import Scenario


class GameBatch(Protocol):
    """Episodes in play, each on its own clock. The next round may write over what it shows."""

    scenario: Scenario

    @property
    def rewards(self) -> Floats:
        """The latest round's signal, `[games, M]`."""

    @property
    def regret(self) -> Floats:
        """Each agent's so far, `[games, M]`."""

    @property
    def messages_sent(self) -> Ints:
        """By each agent so far, `[games, M]`."""

    def drawn(self, name: str) -> Array:
        """Return a copy of a part of the games' `Draws`, such as "means", after any switches."""

    def observe(self) -> Floats:
        """Return what the agents see, in a new array `[games, M, D]`."""

    def latest(self) -> tuple[Ints, Bools, Array]:
        """Return each game's rounds done, who chose to talk in the latest, and the words.

        The words are one-hot, `[games, M, message_width]`.
        """

    def play(self, moves: Moves) -> None:
        """Play a round."""

    def restart(self, games: Ints, fresh: Draws) -> None:
        """Replace some games' episodes."""


class NumpyGames:
    """A `GameBatch` in NumPy."""

    def __init__(self, scenario: Scenario, draws: Draws, signal: str) -> None:
        self.scenario, self.game = scenario, Game(scenario, draws)
        self._signal = signal
        self._talk = np.ones(draws.optimum.shape, bool)
        self._words = np.zeros(
            (*self._talk.shape, scenario.message_size * scenario.vocabulary), bool
        )

    @property
    def rewards(self) -> Floats:
        return self.game.signal(self._signal)

    @property
    def regret(self) -> Floats:
        return self.game.state.regret

    @property
    def messages_sent(self) -> Ints:
        return self.game.state.messages_sent

    def drawn(self, name: str) -> Array:
        return np.array(getattr(self.game.state.draws, name))

    def observe(self) -> Floats:
        return self.game.observe()

    def latest(self) -> tuple[Ints, Bools, Array]:
        return np.full(len(self._talk), self.game.state.step), self._talk, self._words

    def play(self, moves: Moves) -> None:
        self.game.play(*moves)
        self._talk[...] = True if moves.talk is None else moves.talk
        if self.scenario.vocabulary:
            self._words[...] = as_shown(moves.messages, self.scenario.vocabulary)

    def restart(self, games: Ints, fresh: Draws) -> None:
        if len(games) == len(self._talk):  # which lets them share one clock again
            self.game = Game(self.scenario, fresh)
        else:
            self.game.state.restart(games, fresh)


def new_games(scenario: Scenario, draws: Draws, signal: str, engine: str) -> GameBatch:
    """Return these episodes on the engine "compiled" or "batched", or with "auto" the faster."""

    def compiled() -> GameBatch:
        from coopmab_env.compiler.games import CompiledGames

        return CompiledGames(scenario, draws, signal)

    if engine != "batched":
        games = try_compiled(compiled, "these games", required=engine == "compiled")
        if games is not None:
            return games
    return NumpyGames(scenario, draws, signal)
