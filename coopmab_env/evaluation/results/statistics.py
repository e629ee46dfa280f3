"""Means and ratios with 95% intervals, from plain arrays."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats


class _ValueAndMargin(NamedTuple):
    value: float
    margin: float


class Estimate(_ValueAndMargin):
    """A value and its 95% interval, which runs from `low` to `high`.

    The `margin` is Student's half-width, or NaN if one sample cannot tell. Usually the ends lie
    that far from the value. They lie elsewhere for regrets that are skewed, so draw the ends.
    """

    @property
    def low(self) -> float:
        """The interval's lower end."""
        return float(vars(self).get("ends", [self.value - self.margin])[0])

    @property
    def high(self) -> float:
        """The interval's upper end."""
        return float(vars(self).get("ends", [self.value + self.margin])[-1])

    def between(self, low: float, high: float) -> "Estimate":
        """Return this estimate with other ends. Internal."""
        estimate = Estimate(*self)
        vars(estimate)["ends"] = float(low), float(high)
        return estimate

    @property
    def is_symmetric(self) -> bool:
        """Whether "value ± margin" gives its ends to a twentieth of the margin. Internal."""
        reaches = self.value - self.low, self.high - self.value
        return not any(abs(each - self.margin) > self.margin / 20 + 1e-12 for each in reaches)

    def __str__(self) -> str:
        """Show the margin to two figures, and the value and any ends to the same place."""
        if not math.isfinite(self.value):
            return "n/a"
        size = self.margin if self.is_symmetric else self.value - self.low or self.high - self.value
        size = size if size > 0 else abs(self.value) / 100 or 10
        decimals = min(6, max(0, 1 - math.floor(math.log10(size))))
        value, margin, low, high = (f"{x:,.{decimals}f}" for x in (*self, self.low, self.high))
        if not self.is_symmetric:
            return f"{value} ({low} to {high})"
        return f"{value} ± {margin}" if math.isfinite(self.margin) else value


def positive_ends(values: Any, margins: Any, over_seeds: bool) -> tuple[Floats, Floats]:
    """Return the ends of intervals of what cannot be negative, such as a group's regret.

    Training seeds differ by factors, so an interval over several is symmetric in the logarithm.
    """
    values, margins = np.asarray(values, float), np.asarray(margins, float)
    if not over_seeds:  # a result from before version 0.5 may have a negative regret
        return np.maximum(values - margins, np.where(values < 0, -np.inf, 0)), values + margins
    factors = np.exp(np.minimum(margins / np.where(values > 0, values, 1), 50))
    is_positive = values > 0
    low = np.where(is_positive, values / factors, values - margins)
    return low, np.where(is_positive, values * factors, values + margins)


def positive(estimate: Estimate, over_seeds: bool = False) -> Estimate:
    """Return an estimate with its `positive_ends`."""
    low, high = positive_ends(*estimate, over_seeds)
    return estimate.between(float(low), float(high))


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
    margin = math.hypot(value.margin, ratio * reference.margin) / reference.value
    if (value.is_symmetric and reference.is_symmetric) or ratio <= 0:
        return positive(Estimate(ratio, margin))
    down, up = np.hypot(_log_reaches(value), _log_reaches(reference)[::-1])
    return Estimate(ratio, margin).between(ratio * math.exp(-down), ratio * math.exp(up))


def geometric_mean(ratios: Sequence[Estimate], *, independent: bool = True) -> Estimate:
    """Combine ratios by the delta method; if not `independent`, as if perfectly correlated."""
    values, margins = np.array(ratios).T
    if not (values > 0).all():
        return Estimate(math.nan, math.nan)
    mean, order = math.exp(np.log(values).mean()), 2 if independent else 1
    margin = mean * float(np.linalg.norm(margins / values / len(values), order))
    if all(ratio.is_symmetric for ratio in ratios):
        return positive(Estimate(mean, margin))
    down, up = np.linalg.norm([*map(_log_reaches, ratios)], order, axis=0) / len(ratios)
    return Estimate(mean, margin).between(mean * math.exp(-down), mean * math.exp(up))


def _log_reaches(estimate: Estimate) -> Floats:
    """Return how far a positive estimate's ends lie below and above it, in the logarithm."""
    with np.errstate(divide="ignore"):
        reaches: Floats = np.abs(np.log(np.array([estimate.low, estimate.high]) / estimate.value))
    return reaches
