"""Families of arms: how an episode's means are drawn, and how a pull is sampled."""

import abc
import dataclasses
import math
import reprlib
from collections.abc import Sequence

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.basics.checks import flag, real, whole
from coopmab_env.basics.limits import MAX_ARMS, MAX_MAGNITUDE


class ArmFamily(abc.ABC):
    """Subclass this, best as a frozen dataclass, to bring your own arms.

    The environment supplies all randomness as uniform draws in (0, 1), which a family passes
    through its quantile functions. That keeps each episode the same for every policy and engine.

    Attributes:
        n_arms: N.
        sigma: A sub-Gaussian parameter (sigma_g) that holds for every arm.
    """

    n_arms: int
    sigma: float

    @abc.abstractmethod
    def draw_means(self, uniform: Floats) -> Floats:
        """Map uniform draws `[episodes, N]` to the arms' true means `[episodes, N]`."""

    def noise(self, uniform: Floats) -> Floats:
        """Transform uniform draws, entry by entry, for `sample`. Called for many rounds at once."""
        return uniform

    @abc.abstractmethod
    def sample(self, means: Floats, noise: Floats) -> Floats:
        """Return samples whose expectations are the pulled arms' `means`, entry by entry."""


@dataclasses.dataclass(frozen=True)
class Gaussian(ArmFamily):
    """Normal samples of standard deviation `sigma`.

    Give `means` to fix them, or `n_arms` to redraw them each episode from the normal
    distribution `prior = (mean, sd)`, which is (0, 1) if left out. In every built-in family,
    `shuffle` deals fixed means in a new order each episode, so that no one can learn their places.
    To train or score a model on fixed means, you must state it, as True or as False.
    """

    means: Sequence[float] | None = None
    sigma: float = 1.0
    n_arms: int = 0
    prior: tuple[float, float] | None = None
    shuffle: bool | None = None

    def __post_init__(self) -> None:
        _settle_means(self, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        object.__setattr__(self, "sigma", real("sigma", self.sigma, low=0))
        if self.means is None:
            prior = (0.0, 1.0) if self.prior is None else self.prior
            if np.shape(prior) != (2,):
                raise ValueError(f"prior must be a pair (mean, sd), got {prior!r}")
            prior = real("the prior's mean", prior[0]), real("the prior's sd", prior[1], low=0)
            object.__setattr__(self, "prior", prior)
        elif self.prior is not None:
            raise ValueError("give fixed means, or n_arms with a prior, but not means and a prior")

    def draw_means(self, uniform: Floats) -> Floats:
        if self.prior is None:
            return _fixed_or(self, uniform)
        return self.prior[0] + self.prior[1] * chance.normal_quantile(uniform)

    def noise(self, uniform: Floats) -> Floats:
        return self.sigma * chance.normal_quantile(uniform)

    def sample(self, means: Floats, noise: Floats) -> Floats:
        return means + noise


@dataclasses.dataclass(frozen=True)
class Bernoulli(ArmFamily):
    """Samples of 0 or 1, with sigma 1/2. With `n_arms`, means are redrawn uniformly in (0, 1)."""

    means: Sequence[float] | None = None
    n_arms: int = 0
    shuffle: bool | None = None
    sigma: float = dataclasses.field(default=0.5, init=False, repr=False)

    def __post_init__(self) -> None:
        _settle_means(self, 0, 1)

    def draw_means(self, uniform: Floats) -> Floats:
        return _fixed_or(self, uniform)

    def sample(self, means: Floats, noise: Floats) -> Floats:
        return (noise < means).astype(np.float64)


@dataclasses.dataclass(frozen=True)
class Uniform(ArmFamily):
    """Samples uniform on mean +- width / 2. With `n_arms`, means are redrawn uniformly in (0, 1).

    The uniform distribution is strictly sub-Gaussian: sigma is its sd, width / sqrt(12).
    """

    means: Sequence[float] | None = None
    width: float = 1.0
    n_arms: int = 0
    shuffle: bool | None = None
    sigma: float = dataclasses.field(init=False, repr=False)

    def __post_init__(self) -> None:
        _settle_means(self, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        object.__setattr__(self, "width", real("width", self.width, low=0))
        object.__setattr__(self, "sigma", self.width / math.sqrt(12))

    def draw_means(self, uniform: Floats) -> Floats:
        return _fixed_or(self, uniform)

    def noise(self, uniform: Floats) -> Floats:
        return self.width * (uniform - 0.5)

    def sample(self, means: Floats, noise: Floats) -> Floats:
        return means + noise


def episode_means(arms: ArmFamily, seed: int, first: int, count: int) -> Floats:
    """Return the true means `[count, N]` of the episodes from `first` on."""
    keys = chance.episode_keys(seed, chance.Stream.MEANS, first, count)
    return drawn_means(arms, chance.uniform(keys[:, None], chance.salts(0, arms.n_arms)))


def drawn_means(arms: ArmFamily, uniform: Floats) -> Floats:
    """Return `arms.draw_means`, checked."""
    means = np.array(arms.draw_means(uniform), dtype=np.float64, order="C")
    if means.shape != uniform.shape or not np.isfinite(means).all():
        raise ValueError(
            f"{type(arms).__name__}.draw_means must return finite means of shape "
            f"{uniform.shape}, got shape {means.shape}: {reprlib.repr(means.ravel().tolist())}"
        )
    return means


def never_vary(arms: ArmFamily) -> bool:
    """Whether every episode has the same means in the same places."""
    return getattr(arms, "means", None) is not None and not getattr(arms, "shuffle", True)


def _settle_means(arms: "Gaussian | Bernoulli | Uniform", low: float, high: float) -> None:
    """Check `means` and `n_arms` against each other, and store them as a tuple and an int."""
    family, means = type(arms).__name__, arms.means
    shuffle = None if arms.shuffle is None else flag("shuffle", arms.shuffle)
    object.__setattr__(arms, "shuffle", None if means is None else shuffle)
    if means is None:
        if arms.n_arms == 0:
            raise ValueError(f"{family} arms need means=[...], or n_arms of 1 or more")
        object.__setattr__(arms, "n_arms", whole("n_arms", arms.n_arms, 1, MAX_ARMS))
        return
    is_array = hasattr(means, "__array__")  # also a Series or a tensor
    listed = as_array(means).tolist() if is_array else means
    if isinstance(listed, str) or not isinstance(listed, Sequence):
        raise ValueError(f"means must be a list of numbers, got {reprlib.repr(means)}")
    count = whole("the number of means", len(listed), 1, MAX_ARMS)
    if arms.n_arms not in (0, count):
        raise ValueError(f"n_arms is {arms.n_arms!r}, but {count} means are given")
    checked = [real(f"{family} means[{arm}]", mean, low, high) for arm, mean in enumerate(listed)]
    object.__setattr__(arms, "means", tuple(checked))
    object.__setattr__(arms, "n_arms", count)


def _fixed_or(arms: "Gaussian | Bernoulli | Uniform", drawn: Floats) -> Floats:
    if arms.means is None:
        return drawn
    if arms.shuffle:
        return np.take(arms.means, drawn.argsort())
    return np.broadcast_to(arms.means, drawn.shape)
