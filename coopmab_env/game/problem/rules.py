"""What every agent may know about the game, and where each field sits in an observation."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats, Ints, as_array

# A count this small is rounding error, or the trace of a far-off pull. It is observed as 0.
# This is about 1e-12, at a place where it makes no difference if float32 rounds both sides first.
LEAST_COUNT = float.fromhex("0x1.197999p-40")


@dataclasses.dataclass(eq=False, slots=True)
class Fields:
    """Named views into observations `[..., D]`. A field that the scenario lacks is empty."""

    counts: Floats  # [..., N] n-hat: estimated pulls of each arm, per agent
    means: Floats  # [..., N] mu-hat, 0 where the count is 0
    last_arm: Floats  # [..., N] one-hot, all 0 before the first round
    last_sample: Floats  # [...] the value drawn, also in a collision if `sensing`
    collided: Floats  # [...] 1 or 0; always 0 when rewards are unconstrained
    step: Floats  # [...] rounds done
    rank: Floats  # [...] the agent's index
    messages: Floats  # [..., message_width]
    unsent: Floats  # [..., N] the agent's pulls of each arm since it last talked
    inbox: Floats  # [..., max_degree, message_width] what each neighbour just sent, or zeros
    heard: Floats  # [..., max_degree] 1 for each row of the inbox that holds a message


@dataclasses.dataclass(frozen=True)
class Layout:
    """The order of an observation's entries: that of `Fields`."""

    n_arms: int
    message_size: int = 0
    has_unsent: bool = False
    inbox_rows: int = 0
    vocabulary: int = 0

    @property
    def message_width(self) -> int:
        """The entries that a message fills: one for a number, and `vocabulary` for a word."""
        return self.message_size * max(1, self.vocabulary)

    @property
    def core_size(self) -> int:
        """The entries up to the rank, which every scenario has."""
        return self.start("messages")

    @functools.cached_property
    def size(self) -> int:
        """D."""
        return sum(map(self.length, self._widths))

    @functools.cached_property
    def places(self) -> dict[str, slice | int]:
        """Each field's place on an observation's last axis."""
        places: dict[str, slice | int] = {}
        start = 0
        for name, width in self._widths.items():
            places[name] = start if width is None else slice(start, start + width)
            start += 1 if width is None else width
        return places

    def start(self, name: str) -> int:
        """Return a field's first entry."""
        place = self.places[name]
        return place if isinstance(place, int) else place.start

    def length(self, name: str) -> int:
        """Return a field's number of entries."""
        width = self._widths[name]
        return 1 if width is None else width

    @property
    def _widths(self) -> dict[str, int | None]:
        return {
            **dict.fromkeys(["counts", "means", "last_arm"], self.n_arms),
            **dict.fromkeys(["last_sample", "collided", "step", "rank"]),
            "messages": self.message_width,
            "unsent": self.n_arms * self.has_unsent,
            "inbox": self.inbox_rows * self.message_width,
            "heard": self.inbox_rows,
        }

    def unpack(self, observation: ArrayLike) -> Fields:
        """Return named views, not copies, over any leading batch shape."""
        array = as_array(observation)
        if array.shape[-1:] != (self.size,):
            raise ValueError(
                f"observations must have shape [..., {self.size}], got {array.shape}; "
                "pass the environment's raw observations, not features or a dict"
            )
        fields = Fields(*[array[..., place] for place in self.places.values()])
        fields.inbox = fields.inbox.reshape(*array.shape[:-1], self.inbox_rows, self.message_width)
        return fields


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rules:
    """What every agent may know about the game. It holds no true means.

    Most attributes repeat the `Scenario`'s fields of the same name. Besides those:

    Attributes:
        sigma: The arms' sub-Gaussian parameter, which for Gaussian arms is their noise's sd.
        layout: Where each field sits in an observation. `layout.unpack` gives them by name.
        max_degree: The largest number of neighbours that any agent has.
        private_means: Whether the scenario has an `agent_bias`.
        prior: The mean and the standard deviation of an arm's mean, over arms and episodes.
    """

    n_agents: int
    n_arms: int
    horizon: int
    sigma: float
    reward_model: str
    channel: str
    layout: Layout
    sensing: bool = True
    collision_flag: bool = True
    talk: str = "always"
    talk_price: float = 0.0
    inbox: bool = False
    max_degree: int = 0
    delay: int = 0
    switch_rate: float = 0.0
    activity: float | tuple[float, ...] = 1.0
    mix_every: int = 1
    private_means: bool = False
    prior: tuple[float, float] = (0.0, 1.0)
    groups: int = 1
    message_noise: float = 0.0
    # These are no fields, so they stay out of comparisons and `asdict`, but `replace` keeps them.
    _find_gap: dataclasses.InitVar[Callable[[], float] | None] = None
    _edge_index: dataclasses.InitVar[Ints | None] = None

    def __post_init__(
        self, _find_gap: Callable[[], float] | None, _edge_index: Ints | None
    ) -> None:
        vars(self).update(_find_gap=_find_gap, _edge_index=_edge_index)

    @property
    def edge_index(self) -> Ints:
        """The scenario's `edge_index`, for policies that declare `hops`."""
        if (edges := vars(self)["_edge_index"]) is None:
            raise ValueError("only a scenario's rules have a graph")
        return np.array(edges)

    @property
    def vocabulary(self) -> int:
        """The number of words, or 0 if messages hold numbers."""
        return self.layout.vocabulary

    @property
    def means_shape(self) -> tuple[int, ...]:
        """That of an episode's true means: `[N]`, or with groups `[M, N]`."""
        return (self.n_agents, self.n_arms) if self.groups > 1 else (self.n_arms,)

    @property
    def collisions(self) -> bool:
        """Whether agents on the same arm lose reward."""
        return self.reward_model != "unconstrained"

    @property
    def n_pooled(self) -> int:
        """How many agents' samples stand behind one unit of count: M, or 1 without a channel."""
        return self.n_agents if self.channel == "consensus" else 1

    @functools.cached_property
    def spectral_gap(self) -> float:
        """1 less the largest modulus among P's other eigenvalues. Computed when first read."""
        if (find := vars(self)["_find_gap"]) is None:
            raise ValueError("only a scenario's rules have a spectral gap")
        return float(find())
