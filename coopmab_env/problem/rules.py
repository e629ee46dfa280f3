"""What every agent may know about the game, and where each field sits in an observation."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats


class Fields(NamedTuple):
    """Named views into observations `[..., D]`."""

    counts: Floats  # [..., N] n-hat: estimated pulls of each arm, per agent
    means: Floats  # [..., N] mu-hat, 0 where the count is 0
    last_arm: Floats  # [..., N] one-hot, all 0 before the first round
    last_sample: Floats  # [...] the value drawn, also in a collision if `sensing`
    collided: Floats  # [...] 1 or 0; always 0 when rewards are unconstrained
    step: Floats  # [...] rounds done
    rank: Floats  # [...] the agent's index
    messages: Floats  # [..., message_size]


@dataclasses.dataclass(frozen=True)
class Layout:
    """The order of an observation's D = 3 N + 4 + message_size entries: that of `Fields`."""

    n_arms: int
    message_size: int = 0

    @functools.cached_property
    def size(self) -> int:
        """D."""
        return 3 * self.n_arms + 4 + self.message_size

    @functools.cached_property
    def _places(self) -> dict[str, slice | int]:
        n, scalars = self.n_arms, range(3 * self.n_arms, 3 * self.n_arms + 4)
        per_arm = slice(0, n), slice(n, 2 * n), slice(2 * n, 3 * n)
        places: list[slice | int] = [*per_arm, *scalars, slice(scalars.stop, None)]
        return dict(zip(Fields._fields, places, strict=True))

    def unpack(self, observation: ArrayLike) -> Fields:
        """Return named views, not copies, over any leading batch shape."""
        array = np.asarray(observation)
        if array.shape[-1:] != (self.size,):
            raise ValueError(
                f"observations must have shape [..., {self.size}], got {array.shape}; "
                "pass the environment's raw observations, not features or a dict"
            )
        return Fields._make([array[..., place] for place in self._places.values()])


@dataclasses.dataclass(frozen=True)
class Rules:
    """Common knowledge. It holds neither the true means nor the graph."""

    n_agents: int
    n_arms: int
    horizon: int
    sigma: float
    reward_model: str
    channel: str
    layout: Layout
    sensing: bool = True

    @property
    def collisions(self) -> bool:
        """Whether agents on the same arm lose reward."""
        return self.reward_model != "unconstrained"

    @property
    def n_pooled(self) -> int:
        """How many agents' samples stand behind one unit of count: M, or 1 without a channel."""
        return self.n_agents if self.channel == "consensus" else 1
