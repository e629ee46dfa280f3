"""A small trained network, which scripts/train_learned.py made."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

from coopmab_env.authoring import FormulaAgent, Seat
from coopmab_env.learning import NetworkPolicy


@dataclasses.dataclass
class Learned(FormulaAgent):
    """A small network that scores each arm, with shipped weights for each reward model.

    It must know M, sigma and the horizon, and under collisions its rank. It always talks.
    """

    def choose(self, seat: Seat) -> Any:
        return _shipped(self.rules.reward_model).choose(seat)


@functools.cache
def _shipped(reward_model: str) -> NetworkPolicy:
    return NetworkPolicy(Path(__file__).with_name("weights") / f"{reward_model}.npz")
