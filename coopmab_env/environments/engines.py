"""The engines behind every environment, which step a batch of episodes a round at a time."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.compiler.fallback import try_compiled
from coopmab_env.environments.features import in_form
from coopmab_env.game.dynamics.actions import Moves, as_shown
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.forms import Form, shape_of
from coopmab_env.game.dynamics.game import NumpyBatch
from coopmab_env.game.dynamics.links import Links, numbers_per_link
from coopmab_env.game.problem.scenario import Scenario

if TYPE_CHECKING:
    from coopmab_env.compiler.engine import CompiledEngine

Engine: TypeAlias = "NumpyEngine | CompiledEngine"


class NumpyEngine:
    """Episodes in play, each on its own clock. The next round may write over what it shows."""

    def __init__(self, scenario: Scenario, draws: Draws, signal: str) -> None:
        self.scenario, self.game = scenario, NumpyBatch(scenario, draws)
        self._signal = signal
        self._talk = np.ones(draws.optimum.shape, bool)
        self._words = np.zeros((*self._talk.shape, scenario.rules.layout.message_width), bool)

    @property
    def rewards(self) -> Floats:
        """The latest round's signal, `[games, M]`."""
        return self.game.signal(self._signal)

    @property
    def regret(self) -> Floats:
        """Each agent's so far, `[games, M]`."""
        return self.game.state.regret

    @property
    def messages_sent(self) -> Ints:
        """By each agent so far, `[games, M]`."""
        return self.game.state.messages_sent

    def drawn(self, name: str) -> Array:
        """Return a copy of a part of the games' `Draws`, such as "means", after any switches."""
        return np.array(getattr(self.game.state.draws, name))

    def observe(self) -> Floats:
        """Return the observations `[games, M, D]`, in a new array."""
        return self.game.observe()

    def show(self, form: Form, out: Floats) -> bool:
        """Write a form of them to `out` with no observations in between, if it can."""
        return False

    def latest(self) -> tuple[Ints, Bools, Array]:
        """Return each game's rounds done, who talked in the latest, and their words, one-hot."""
        return np.full(len(self._talk), self.game.state.step), self._talk, self._words

    def play(self, moves: Moves) -> None:
        """Play a round."""
        self.game.play(*moves)
        self._talk[...] = True if moves.talk is None else moves.talk
        if self.scenario.vocabulary:
            self._words[...] = as_shown(moves.messages, self.scenario.vocabulary)

    def restart(self, games: Ints, fresh: Draws) -> None:
        """Replace some games' episodes."""
        if len(games) == len(self._talk):  # which lets them share one clock again
            self.game = NumpyBatch(self.scenario, fresh)
        else:
            self.game.state.restart(games, fresh)


class Sight:
    """Stands for the observations of games that share a clock, and computes only the form asked."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._rules, seats = engine, engine.scenario.rules, engine.regret.shape
        self.shape = *seats, self._rules.layout.size
        self.ranks = np.tile(np.arange(seats[1], dtype=np.float32), (seats[0], 1))
        self.steps: Array = np.zeros(seats, np.int32)  # whoever plays the rounds counts them here

    def shown(self, form: Form) -> Floats:
        """Return `[games, M, ...]`, in a new array."""
        out = np.empty((*self.shape[:2], *shape_of(form, self._rules)), np.float32)
        if self._engine.show(form, out):
            return out
        return in_form(form, self._engine.observe(), self._rules)


def new_engine(scenario: Scenario, draws: Draws, signal: str, engine: str) -> Engine:
    """Return these episodes on the engine "compiled" or "batched", or with "auto" the faster."""

    def compiled() -> Engine:
        from coopmab_env.compiler.engine import CompiledEngine

        return CompiledEngine(scenario, draws, signal)

    if engine != "batched":
        games = try_compiled(compiled, "these games", required=engine == "compiled")
        if games is not None:
            return games
    return NumpyEngine(scenario, draws, signal)


def live_links(games: Engine) -> Bools:
    """Return which columns of `edge_index` were live in the latest round, `[games, 2 E]`."""
    return np.tile(latest_exchange(games)[1], 2)


def latest_exchange(games: Engine) -> tuple[Bools, Bools]:
    """Return who talked, `[games, M]`, and which edges were live, `[games, E]`."""
    scenario, (steps, talk, _) = games.scenario, games.latest()
    exchanges = bool(numbers_per_link(scenario) or scenario.inbox)
    due = (steps > 0) & (steps % scenario.mix_every == 0) & exchanges
    links = Links(scenario, games.drawn("keys"))
    exchange = links.open(np.maximum(steps - 1, 0), due, talk, None)
    return exchange.talkers(), links.live_edges(exchange)
