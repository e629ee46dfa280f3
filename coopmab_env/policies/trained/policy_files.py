"""The weights of the three kinds of trained policy, and their files, which hold no pickle."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.archive import read_versioned, write_versioned
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.policies.trained import talker_parts
from coopmab_env.policies.trained.index_parts import SHAPES, Parameters

POLICY_FORMAT = 3
ARM_INPUTS, SHARED_INPUTS = 12, 8  # as `network_inputs` gives them
_ARRAYS = ("arm", "shared", "bias", "score", "talk_hidden", "talk_score")


class MissingPolicy(ValueError):
    """There is no such file."""


@dataclasses.dataclass(frozen=True, eq=False)
class Weights:
    """Format 1. An arm's score is `score @ relu(arm @ its inputs + shared @ the seat's + bias)`.

    Attributes:
        arm, shared, bias, score: `[H, ARM_INPUTS]`, `[H, SHARED_INPUTS]`, `[H]` and `[H]`.
        talk_hidden, talk_score: Two layers from the seat's inputs to the log odds of talking, each
            with its bias as a last column: `[K, SHARED_INPUTS + 1]` and `[K + 1]`. If they are
            empty, the agent always talks.
        temperature: Of the softmax; 0 takes the highest score.
        about: How it was trained.
    """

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

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a policy file."""
        write_versioned(path, 1, vars(self), overwrite=overwrite)


@dataclasses.dataclass(frozen=True, eq=False)
class IndexWeights:
    """Format 2, which `corrected_index` plays and whose `SHAPES` the arrays have.

    Attributes:
        writes: Whether it writes messages in place of the consensus.
        temperature, about: As in format 1.
    """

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

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a policy file."""
        write_versioned(path, 2, vars(self), overwrite=overwrite)


@dataclasses.dataclass(frozen=True, eq=False)
class TalkerWeights:
    """Format 3, which `talker` plays and whose `SHAPES` the arrays have.

    Attributes:
        words: Whether it says a word for an arm, or else writes two numbers for each arm.
        inbox: Whether it was trained to hear each neighbour apart.
        temperature: It is always 0, since this policy draws nothing.
        about: As in format 1.
    """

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

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a policy file."""
        write_versioned(path, 3, vars(self), overwrite=overwrite)


AnyWeights = Weights | IndexWeights | TalkerWeights


def _check(weights: AnyWeights, shapes: Mapping[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        array = np.array(getattr(weights, name), np.float32)
        if array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, of shape {shape}, got {array.shape}")
        object.__setattr__(weights, name, array)
    if not 0 <= weights.temperature < math.inf:
        raise ValueError(f"its temperature is {weights.temperature}")


def read_policy(path: PathLike) -> AnyWeights:
    """Open a policy file. Nothing in it is run or imported."""
    if not as_path(path).is_file():
        raise MissingPolicy(f"there is no policy file {path}")
    version, values = read_versioned(path, "policy", POLICY_FORMAT, known_by="arm")
    try:
        weights: AnyWeights = {1: Weights, 2: IndexWeights}.get(version, TalkerWeights)(**values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    return weights
