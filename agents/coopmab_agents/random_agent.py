"""The floor: arms chosen at random."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class RandomAgent(FormulaAgent):
    """Pull any arm with equal chance."""

    uses_consensus = False

    def choose(self, seat: Seat) -> Any:
        return (seat.uniform(per_arm=False) * self.rules.n_arms).astype(np.int64)
