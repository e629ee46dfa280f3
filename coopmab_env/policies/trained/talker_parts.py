"""The names and shapes of what `talker` reads, learns and gives, and its arithmetic.

Means are in standard deviations of the prior, from its centre. Counts are in units of the samples
that the prior is worth. So the weights do not depend on the scale of the rewards.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Value
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.sums import dot

HIDDEN_UNITS, TRUST_UNITS = 16, 4


class Evidence(NamedTuple):
    """A count and a total for each arm."""

    count: Value
    total: Value

    @property
    def mean(self) -> Value:
        """The posterior mean, if this were all that is known."""
        return self.total / (1 + self.count)


def mixed(*terms: tuple[Value, Evidence]) -> Evidence:
    """Return a weighted sum of evidence."""
    weights, parts = zip(*terms, strict=True)
    return Evidence(*(dot(values, weights) for values in zip(*parts, strict=True)))


def scale_of(rules: Rules) -> tuple[float, float]:
    """Return the unit of the means, and what one sample counts."""
    unit = max(rules.prior[1], 1e-3 * rules.sigma) or 1.0
    return unit, (unit / max(rules.sigma, 0.1 * unit)) ** 2


class Inputs(NamedTuple):
    """What the network reads of a seat, and then of an arm. None is what a game does not have."""

    one: Value
    early: Value
    time: Value
    trust: Value  # in the average neighbour
    doubt: Value  # a running sum of how far samples fell short of arms that were thought good
    lack: Value  # the share of its evidence that the neighbours do not have
    own_mean: Value
    own_error: Value
    heard_mean: Value
    heard_error: Value  # or with words, a quicker tally of them
    said_mean: Value
    belief: Value  # the mean of the round before
    gap: Value  # to the best such mean
    sd: Value  # of the round before
    is_last: Value
    surprise: Value


class Outputs(NamedTuple):
    """What it gives for an arm. The defaults are the biases from which training starts."""

    own_weight: Value = 0.0
    heard_weight: Value = -4.0  # so that an untrained agent hardly listens
    heard_shift: Value = 0.0
    spread: Value = 0.0
    forgetting: Value = -6.0
    doubt: Value = 0.0  # what it adds to that input
    relay: Value = 0.0  # how far its message moves towards its neighbours'
    say: Value = 0.0  # how far it moves towards its own evidence; or the score of the arm's word


class TrustInputs(NamedTuple):
    """What a second, smaller network reads of one neighbour and arm, where there are groups."""

    one: Value
    own_variance: Value
    their_variance: Value
    agreement: Value
    distance: Value
    foresight: Value  # whether the neighbour's mean foretold the last sample better


class Pull(NamedTuple):
    """The bonus for exploring, which is tuned on regret itself. These are its first weights."""

    sd: Value = 1.0
    time_left: Value = 1.0
    variance: Value = 0.0
    own_error: Value = 0.0


SHAPES = {
    "arm": (HIDDEN_UNITS, len(Inputs._fields)),
    "output": (len(Outputs._fields), 1 + HIDDEN_UNITS),
    "trust": (TRUST_UNITS, len(TrustInputs._fields)),
    "trust_output": (2, 1 + TRUST_UNITS),  # evidence for this round alone, and evidence to keep
    "tally": (3, 2),  # the rates at which words fade: heard slowly, heard quickly, and said
    "alarm": (2,),  # the direct paths from doubt and from lack to forgetting
    "pull": (len(Pull._fields),),
}


class Parameters(NamedTuple):
    """Nested sequences of `SHAPES`. An entry is one number, or one for each episode."""

    arm: Any
    output: Any
    trust: Any
    trust_output: Any
    tally: Any
    alarm: Any
    pull: Any


def ordered_layers(inputs: Sequence[Value], first: Any, second: Any) -> list[Value]:
    """Apply two layers, whose sums have one order so that no engine changes a choice."""
    hidden = [np.float32(1), *(squash(dot(inputs, row)) for row in first)]
    return [dot(hidden, row) for row in second]


class Algebra(NamedTuple):
    """How to compute: with NumPy, whose operations also compile, or in training with JAX."""

    xp: Any = np
    layers: Callable[[Sequence[Value], Any, Any], Sequence[Value]] = ordered_layers

    def positive(self, x: Value) -> Value:
        """Return exp(4 arsinh(x / 4)). It is close to exp(x), and the same on all engines."""
        root = x * 0.25 + self.xp.sqrt(x * x * 0.0625 + 1)
        square = root * root
        return square * square

    def gate(self, x: Value) -> Value:
        """Return a number between 0 and 1, close to the logistic function of x."""
        return 1 / (1 + self.positive(-x))
