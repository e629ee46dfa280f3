"""Means and ratios with 95% intervals, from plain arrays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Array, Floats, Ints


class Estimate(NamedTuple):
    """A value, and the half-width of its 95% interval: NaN if one sample cannot tell."""

    value: float
    margin: float

    @property
    def low(self) -> float:
        """The interval's lower end."""
        return self.value - self.margin

    @property
    def high(self) -> float:
        """The interval's upper end."""
        return self.value + self.margin

    def __str__(self) -> str:
        """Show the margin to two figures, and the value to the same place."""
        if not math.isfinite(self.value):
            return "n/a"
        size = self.margin if self.margin > 0 else abs(self.value) / 100 or 10
        decimals = min(6, max(0, 1 - math.floor(math.log10(size))))
        margin = f" ± {self.margin:,.{decimals}f}" if math.isfinite(self.margin) else ""
        return f"{self.value:,.{decimals}f}{margin}"


class Point(NamedTuple):
    """A policy after so many agent-steps and seconds of training."""

    steps: int
    seconds: float
    ratio: Estimate


def t_quantile(degrees_of_freedom: float) -> float:
    """Return the 97.5% quantile of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975))


def margin(means: Floats, stderrs: Floats, runs: int) -> Floats:
    """Return the half-width of a 95% interval, from each training seed's mean and standard error.

    The seeds are on the first axis. The margins for episodes and for seeds, each with its own
    Student quantile, add in squares (Banerjee's interval). That covers at least 95% however the
    two variances compare, where pooling their degrees of freedom falls short with few seeds.
    """
    squared = t_quantile(runs - 1) ** 2 * np.square(stderrs).mean(axis=0)
    if len(means) > 1:
        squared += t_quantile(len(means) - 1) ** 2 * means.var(axis=0, ddof=1) / len(means)
    return np.asarray(np.sqrt(squared))


def mean_estimate(values: Floats) -> Estimate:
    """Estimate the mean of `[runs]`, or of `[training seeds, runs]` on the same episodes."""
    values = np.atleast_2d(values)
    runs = values.shape[1]
    if runs == 1:
        return Estimate(float(values.mean()), math.nan)
    stderrs = values.std(axis=1, ddof=1) / math.sqrt(runs)
    return Estimate(float(values.mean()), float(margin(values.mean(axis=1), stderrs, runs)))


def distinct_pairs(values: ArrayLike, references: ArrayLike) -> Floats:
    """Pair each training seed with its reference, as `[2, seeds, runs]`. Copies count once."""
    pairs = np.stack(np.broadcast_arrays(values, references), axis=1)
    return np.stack([*{pair.tobytes(): pair for pair in pairs}.values()], axis=1)


def difference_estimate(values: Floats, reference: Floats) -> Estimate:
    """Estimate the mean of `values` less `reference[runs]`, paired by episode."""
    return mean_estimate(values - reference)


def ratio_estimate(values: Floats, reference: Floats) -> Estimate:
    """Estimate the ratio of the means, paired by episode, by the delta method.

    Each is `[runs]`, or `[training seeds, runs]`.
    """
    seeds, below = np.atleast_2d(reference), float(reference.mean())
    if below <= 0:
        return Estimate(math.nan, math.nan)
    ratio = float(values.mean()) / below
    paired = mean_estimate(values - ratio * seeds.mean(axis=0)).margin
    among_seeds = margin(ratio * seeds.mean(axis=1), np.zeros(1), runs=2)
    return Estimate(ratio, math.hypot(paired, float(among_seeds)) / below)


def ratio_by_seed(values: Floats, references: Floats) -> Estimate:
    """As `ratio_estimate`, for `[training seeds, runs]` that are paired by seed too."""
    below = float(references.mean())
    if below <= 0:
        return Estimate(math.nan, math.nan)
    ratio = float(values.mean()) / below
    return Estimate(ratio, mean_estimate(values - ratio * references).margin / below)


def unpaired_ratio(value: Estimate, reference: Estimate) -> Estimate:
    """Estimate the ratio of two means from different episodes, by the delta method."""
    if reference.value <= 0:
        return Estimate(math.nan, math.nan)
    ratio = value.value / reference.value
    return Estimate(ratio, math.hypot(value.margin, ratio * reference.margin) / reference.value)


def geometric_mean(ratios: Sequence[Estimate], *, independent: bool = True) -> Estimate:
    """Combine ratios by the delta method; if not `independent`, as if perfectly correlated."""
    values, margins = np.array(ratios).T
    if not (values > 0).all():
        return Estimate(math.nan, math.nan)
    mean, relative = math.exp(np.log(values).mean()), margins / values / len(values)
    return Estimate(mean, mean * float(np.linalg.norm(relative, 2 if independent else 1)))


def differ_in_law(choices: Ints) -> bool:
    """Whether the samples `[groups, ..., repeats]` of some cell cannot all be draws from one law.

    This is Fisher's exact test of how often each choice was made, in one group against the others,
    at a level of one in a million over all the tests.
    """
    from scipy.special import gammaln

    def log_ways(count: Array | int, chosen: Array | int) -> Array:
        return np.asarray(gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1))

    repeats, everyone = choices.shape[-1], choices.shape[-1] * len(choices)
    choices = choices.reshape(len(choices), -1, repeats)
    is_constant = (choices == choices[:1, :, :1]).all(axis=(0, 2))  # such a cell passes its test
    if is_constant.all():
        return False
    choices = choices[:, ~is_constant]
    cell = np.arange(choices.shape[1])[:, None]
    codes, inverse = np.unique(cell * (choices.max() + 1) + choices, return_inverse=True)
    by_group = inverse.reshape(len(choices), -1)
    counts = np.stack([np.bincount(each, minlength=len(codes)) for each in by_group])
    totals = counts.sum(axis=0)
    chance = log_ways(totals, counts) + log_ways(everyone - totals, repeats - counts)
    least = chance.min() - log_ways(everyone, repeats)
    return bool(least < np.log(1e-6 / ((len(codes) + is_constant.sum()) * everyone)))
