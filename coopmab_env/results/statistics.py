"""Means and ratios with 95% intervals, from plain arrays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats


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


def t_quantile(degrees_of_freedom: float) -> float:
    """Return the 97.5% quantile of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975))


def mean_estimate(values: Floats) -> Estimate:
    """Estimate the mean of `[runs]`, or of `[training seeds, runs]` on the same episodes.

    With several seeds, the variance between them and that between episodes are added, with
    Satterthwaite's degrees of freedom. Their interaction is in both, which errs on the wide side.
    """
    values = np.atleast_2d(values)
    margins = [means for means in (values.mean(axis=0), values.mean(axis=1)) if len(means) > 1]
    variances = np.array([means.var(ddof=1) / len(means) for means in margins])
    if values.shape[1] == 1 or not variances.any():
        return Estimate(float(values.mean()), math.nan if values.shape[1] == 1 else 0.0)
    shares = variances / variances.sum()
    freedom = 1 / np.sum(shares**2 / [len(means) - 1 for means in margins])
    return Estimate(float(values.mean()), t_quantile(freedom) * math.sqrt(variances.sum()))


def difference_estimate(values: Floats, reference: Floats) -> Estimate:
    """Estimate the mean of `values` less `reference[runs]`, paired by episode."""
    return mean_estimate(values - reference)


def ratio_estimate(values: Floats, reference: Floats) -> Estimate:
    """Estimate the ratio of the means, paired by episode, by the delta method."""
    below = float(reference.mean())
    if below <= 0:
        return Estimate(math.nan, math.nan)
    ratio = float(values.mean()) / below
    return Estimate(ratio, mean_estimate(values - ratio * reference).margin / below)


def geometric_mean(ratios: Sequence[Estimate], *, independent: bool = True) -> Estimate:
    """Combine ratios by the delta method; if not `independent`, as if perfectly correlated."""
    values, margins = np.array(ratios).T
    if not (values > 0).all():
        return Estimate(math.nan, math.nan)
    mean, relative = math.exp(np.log(values).mean()), margins / values / len(values)
    return Estimate(mean, mean * float(np.linalg.norm(relative, 2 if independent else 1)))
