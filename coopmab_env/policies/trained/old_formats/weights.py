"""The weights of policy formats 1 to 3."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.old_formats import (
    corrected_index,
    softmax_network,
    talker,
    talker_parts,
)
from coopmab_env.policies.trained.old_formats.index_parts import SHAPES, Parameters
from coopmab_env.policies.trained.weights import AnyWeights

ARM_INPUTS, SHARED_INPUTS = 12, 8  # as `network_inputs` gives them
_ARRAYS = ("arm", "shared", "bias", "score", "talk_hidden", "talk_score")


@dataclasses.dataclass(frozen=True, eq=False)
class Weights(AnyWeights):
    """Format 1. An arm's score is `score @ relu(arm @ its inputs + shared @ the seat's + bias)`.

    Attributes:
        arm, shared, bias, score: `[H, ARM_INPUTS]`, `[H, SHARED_INPUTS]`, `[H]` and `[H]`.
        talk_hidden, talk_score: Two layers from the seat's inputs to the log odds of talking, each
            with its bias as a last column: `[K, SHARED_INPUTS + 1]` and `[K + 1]`. If they are
            empty, the agent always talks.
        temperature: Of the softmax; 0 takes the highest score.
        about: How it was trained.
    """

    FORMAT = 1
    arm: Floats
    shared: Floats
    bias: Floats
    score: Floats
    talk_hidden: Floats
    talk_score: Floats
    temperature: float = 1.0
    about: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        units, talk_units = np.size(self.bias), max(0, np.size(self.talk_score) - 1)
        shapes = [(units, ARM_INPUTS), (units, SHARED_INPUTS), (max(1, units),), (units,)]
        shapes += [(talk_units, SHARED_INPUTS + 1), (talk_units and talk_units + 1,)]
        _check(self, dict(zip(_ARRAYS, shapes, strict=True)))

    def choose(self, seat: Seat, temperature: float) -> Any:
        return softmax_network.choose(seat, self, temperature)

    def differences(self, trained: dict[str, Any], rules: Rules) -> list[str]:
        if found := super().differences(trained, rules):
            return found
        arms = trained["arms"]
        if arms.get("family") == "gaussian":
            centre = np.mean(arms["means"]) if "means" in arms else arms["prior"][0]
            if abs(centre / (arms["sigma"] or 1) - rules.prior[0] / (rules.sigma or 1)) > 2:
                return ["reads the means as they are, and was trained on means far from these"]
        return []


@dataclasses.dataclass(frozen=True, eq=False)
class IndexWeights(AnyWeights):
    """Format 2, which `corrected_index` plays and whose `SHAPES` the arrays have.

    Attributes:
        writes: Whether it writes messages in place of the consensus.
        temperature, about: As in format 1.
    """

    FORMAT = 2
    arm: Floats
    shared: Floats
    output: Floats
    score: Floats
    constants: Floats
    writes: bool = False
    temperature: float = 0.0
    about: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        _check(self, SHAPES)

    @property
    def parameters(self) -> Parameters:
        """The arrays."""
        return Parameters(*(getattr(self, name) for name in SHAPES))

    def choose(self, seat: Seat, temperature: float) -> Any:
        return corrected_index.choose(seat, self.parameters, self.writes, temperature)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return talker.talkers_needs(rules, words=False, inbox=False) if self.writes else {}


@dataclasses.dataclass(frozen=True, eq=False)
class TalkerWeights(AnyWeights):
    """Format 3, which `talker` plays and whose `SHAPES` the arrays have.

    Attributes:
        words: Whether it says a word for an arm, or else writes two numbers for each arm.
        inbox: Whether it was trained to hear each neighbour apart.
        temperature: It is always 0, since this policy draws nothing.
        about: As in format 1.
    """

    FORMAT, CAN_SAMPLE = 3, False
    arm: Floats
    output: Floats
    tally: Floats
    rates: Floats
    slow: Floats
    words: bool = False
    inbox: bool = False
    temperature: float = 0.0
    about: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        _check(self, talker_parts.SHAPES)

    @property
    def parameters(self) -> talker_parts.Parameters:
        """The arrays."""
        return talker_parts.Parameters(*(getattr(self, name) for name in talker_parts.SHAPES))

    def choose(self, seat: Seat, temperature: float) -> Any:
        return talker.choose(seat, self.parameters)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return talker.talkers_needs(rules, self.words, self.inbox)

    def differences(self, trained: dict[str, Any], rules: Rules) -> list[str]:
        has = {"groups": rules.groups > 1, "switch_rate": rules.switch_rate > 0}
        changed = [name for name in has if has[name] != (name in trained)]
        new = [f"was trained {'without' if has[name] else 'only with'} {name}" for name in changed]
        return super().differences(trained, rules) or new


def _check(weights: AnyWeights, shapes: Mapping[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        array = np.array(getattr(weights, name), np.float32)
        if array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, of shape {shape}, got {array.shape}")
        object.__setattr__(weights, name, array)
    if not 0 <= weights.temperature < math.inf:
        raise ValueError(f"its temperature is {weights.temperature}")
