"""The names and shapes of what `talker` reads, learns and gives, and its arithmetic.

Means are in standard deviations of the prior, from its centre. Counts are in units of the samples
that the prior is worth. So the weights do not depend on the scale of the rewards.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.game.dynamics.arm_rows import unit_of_means
from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Value
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.old_formats.sums import dot

HIDDEN_UNITS = 16


class Evidence(NamedTuple):
    """A count and a total for each arm."""

    count: Value
    total: Value

    @property
    def mean(self) -> Value:
        """The posterior mean, if this were all that is known."""
        return self.total / (1 + self.count)


class Guess(NamedTuple):
    """What the others know of the agent's arms if some guess is right, and the chance of that."""

    chance: Value
    evidence: Evidence


def mixed(*terms: tuple[Value, Evidence]) -> Evidence:
    """Return a weighted sum of evidence."""
    weights, parts = zip(*terms, strict=True)
    return Evidence(*(dot(values, weights) for values in zip(*parts, strict=True)))


def scale_of(rules: Rules) -> tuple[float, float]:
    """Return the unit of the means, and what one sample counts."""
    unit = unit_of_means(rules)
    return unit, (unit / max(rules.sigma, 0.1 * unit)) ** 2


class Inputs(NamedTuple):
    """What the network reads of a seat, and then of an arm. None is what a game does not have."""

    one: Value
    early: Value
    time: Value
    doubt: Value  # how evenly the chances are spread over the guesses
    best: Value  # the highest belief
    context: Value  # a memory that all arms write to
    own_mean: Value
    own_error: Value
    heard_mean: Value
    heard_error: Value  # or with words, a quicker tally of them
    said_mean: Value  # with words; or with several guesses, the mean of the unlikely ones
    belief: Value  # the mean of the round before
    gap: Value  # to the best such mean
    sd: Value  # of the round before
    is_last: Value
    surprise: Value
    memory: Value  # the arm's own


class Outputs(NamedTuple):
    """What it gives for an arm. The defaults are the biases from which training starts."""

    own_weight: Value = 0.0
    heard_weight: Value = -4.0  # so that an untrained agent hardly listens
    heard_shift: Value = 0.0
    shift: Value = 0.0  # of the mean
    spread: Value = 0.0
    forgetting: Value = -5.0  # of its own samples, where means switch
    say: Value = 0.0  # the score of the arm's word, or the weight of its evidence in a message
    context: Value = 0.0
    memory: Value = 0.0
    memory_rate: Value = -2.0


class Rates(NamedTuple):
    """The single numbers that `talker_numbers` reads, as logarithms or logits at their start."""

    relay: Value = 2.0  # how far a message moves towards the neighbours'
    unmixed: Value = -2.0  # how far a pool falls short of holding all agents' samples
    unmixed_early: Value = 0.0
    sharpness: Value = 0.0  # of the likelihoods
    echo: Value = -3.0  # the share of an agent's own evidence that it takes out of a pool
    recent_echo: Value = 0.0  # the same for what it gave lately
    settling: Value = -1.0  # how soon that is no longer lately
    haste: Value = 0.0  # the share of a sample that counts before it has been sent
    switch: Value = 0.0  # a factor on the scenario's rate
    young: Value = -1.0  # how quickly the first guess ages


class Slow(NamedTuple):
    """Numbers that pay off too late for a gradient to tell, and so are tuned on regret itself."""

    bonus: Value = 1.0  # for exploring, in standard deviations
    taper: Value = 0.4  # how much more it is at the start, and less at the end
    daring: Value = 0.3  # how it grows with the standard deviation
    curiosity: Value = 0.0  # about arms that the agent has hardly pulled itself
    joining: Value = -2.0  # how quickly an agent moves its evidence to a likelier pool
    middle: Value = -3.0  # how quickly the second guess at a switch ages


SHAPES = {
    "arm": (HIDDEN_UNITS, len(Inputs._fields)),
    "output": (len(Outputs._fields), 1 + HIDDEN_UNITS),
    "tally": (3, 2),  # the rates at which words fade: heard slowly, heard quickly, and said
    "rates": (len(Rates._fields),),
    "slow": (len(Slow._fields),),
}


class Parameters(NamedTuple):
    """Nested sequences of `SHAPES`. An entry is one number, or one for each episode."""

    arm: Any
    output: Any
    tally: Any
    rates: Any
    slow: Any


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

    def logarithm(self, x: Value) -> Value:
        """Return the inverse of `positive`."""
        root = self.xp.sqrt(self.xp.sqrt(x))
        return 2 * (root - 1 / root)

    def gate(self, x: Value) -> Value:
        """Return a number between 0 and 1, close to the logistic function of x."""
        return 1 / (1 + self.positive(-x))
