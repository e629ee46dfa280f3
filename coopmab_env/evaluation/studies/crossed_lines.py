"""Episodes in which agents hear what was sent in other episodes.

Beside each block of episodes, the intact team plays a block of decoys, which have other means. What
some agents send there replaces what they send here. So those messages look as usual, and say
nothing. The game's own rules still mix, deliver and charge.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.basics.chance import SEED_STRIDE, Stream
from coopmab_env.evaluation.engines import NumpyPlayer
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import NumpyBatch
from coopmab_env.game.dynamics.links import Exchange, Links
from coopmab_env.game.problem.scenario import Scenario


@dataclasses.dataclass
class CrossedPlayer(NumpyPlayer):
    """Plays a team in which what the `babblers[M]` send comes from the decoys."""

    babblers: Bools

    def _rounds(self, episodes: Episodes) -> Iterator[tuple[NumpyBatch, slice]]:
        scenario, size = self.scenario, episodes.size
        draws = draw_episodes(scenario, *episodes)
        decoy_draws = draw_episodes(scenario, episodes.seed + SEED_STRIDE, episodes.first, size)
        tapped = _TappedLinks(scenario, decoy_draws.keys)
        decoys = NumpyBatch(scenario, decoy_draws, tapped)
        crossed = _CrossedLinks(scenario, draws.keys, tapped, self.babblers)
        game = NumpyBatch(scenario, draws, crossed)
        players = self._started(episodes)
        for _ in range(scenario.horizon):
            moves = players.act(np.concatenate([game.observe(), decoys.observe()]))
            decoys.play(*_of_episodes(moves, slice(size, None)))
            game.play(*_of_episodes(moves, slice(size)))
            yield game, slice(None)


def _of_episodes(moves: Moves, which: slice) -> Moves:
    messages = None if moves.messages is None else moves.messages[which]
    talk = None if moves.talk is None else moves.talk[which]
    return Moves(moves.arms[which], messages, talk, moves.writers)


class _TappedLinks(Links):
    """Ordinary links that keep their latest exchange, and what was sent in it."""

    def __init__(self, scenario: Scenario, keys: Array) -> None:
        super().__init__(scenario, keys)
        self.sent: dict[Stream, Floats] = {}  # the estimates and the messages, by their noise

    def open(
        self, clock: Ints | int, due: Bools | None, talk: Bools | None, writers: Bools | None
    ) -> Exchange:
        self.exchange = super().open(clock, due, talk, writers)
        return self.exchange

    def mix(self, exchange: Exchange, values: Floats, noise: Stream) -> Floats:
        self.sent[noise] = values.copy()
        return super().mix(exchange, values, noise)

    def deliver(self, exchange: Exchange, messages: Floats) -> tuple[Floats, Bools]:
        self.sent[Stream.MESSAGE_NOISE] = messages.copy()
        return super().deliver(exchange, messages)


class _CrossedLinks(Links):
    """Links on which the babblers are heard as in the decoys: both what they say, and when."""

    def __init__(
        self, scenario: Scenario, keys: Array, tapped: _TappedLinks, babblers: Bools
    ) -> None:
        super().__init__(scenario, keys)
        self._tapped, self._babblers = tapped, babblers
        self._imperfect = True  # so that an agent averages its own values with those as sent

    def mix(self, exchange: Exchange, values: Floats, noise: Stream) -> Floats:
        live = self._as_heard(exchange.live, self._tapped.exchange.live)
        return super().mix(dataclasses.replace(exchange, live=live), values, noise)

    def deliver(self, exchange: Exchange, messages: Floats) -> tuple[Floats, Bools]:
        delivers = self._as_heard(exchange.delivers, self._tapped.exchange.delivers)
        return super().deliver(dataclasses.replace(exchange, delivers=delivers), messages)

    def _as_heard(self, own: Bools | None, decoys: Bools | None) -> Bools | None:
        if own is None or decoys is None:  # all links are live, in both
            return None
        return np.where(self._babblers[self._wires.sender, None], decoys, own)

    def _as_sent(self, exchange: Exchange, values: Floats, noise: Stream) -> Floats:
        crossed = np.where(self._babblers[:, None, None, None], self._tapped.sent[noise], values)
        return super()._as_sent(exchange, crossed, noise)
