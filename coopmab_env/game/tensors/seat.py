"""What the agents observe of a `TensorState`, under the names that the features' formulas read."""

from typing import Any

import numpy as np

from coopmab_env.game.dynamics.seat import Neighbours, Seat
from coopmab_env.game.problem.rules import LEAST_COUNT, Rules
from coopmab_env.game.tensors.backends import Backend
from coopmab_env.game.tensors.state import TensorState


class TensorSeat(Seat):
    """Every field is `[B, M, width]`. Of `Seat`'s methods it has `nth` alone."""

    def __init__(
        self, state: TensorState, rules: Rules, backend: Backend, ranks: Any, arms: Any
    ) -> None:
        self.rules, self.arms, self._xp = rules, arms, (xp := backend.xp)
        counts, totals = xp.sum(state.counts, axis=1), xp.sum(state.totals, axis=1)
        counted = counts > LEAST_COUNT
        zero = xp.zeros_like(state.regret[..., None])
        self.counts = xp.where(counted, counts, 0)
        self.means = totals / xp.where(counted, counts, np.inf)
        self.last_arm, self.unsent = state.last_arm, state.unsent
        self.last_sample, self.collided = state.last_sample[..., None], state.collided[..., None]
        self.step, self.rank = zero + state.step[:, None, None], zero + ranks[:, None]
        self.messages, self.inbox = state.messages[:, 0], state.inbox[:, 0]
        self.heard = state.heard[:, 0]
        self.neighbours = _TensorNeighbours(self.inbox, self.heard, xp)

    def nth(self, values: Any, place: Any) -> Any:
        xp = self._xp
        if isinstance(place, int) and place == 0:
            return xp.max(values, axis=-1, keepdims=True)
        places = xp.astype(xp.zeros_like(self.rank) + place, xp.argmax(self.rank[:1, :1]).dtype)
        return -xp.take_along_axis(xp.sort(-values, axis=-1), places, axis=-1)


class _TensorNeighbours(Neighbours):
    def __init__(self, inbox: Any, heard: Any, xp: Any) -> None:
        self.messages, self.heard = xp.moveaxis(inbox, 2, 0), xp.moveaxis(heard, 2, 0)[..., None]
        self._xp = xp

    def total(self, values: Any) -> Any:
        return self._xp.sum(values, axis=0)
