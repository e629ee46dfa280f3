"""The Gaussian posterior of an arm's mean, and the index that the agents of suite v3 pull by.

Rewards are counted in sigmas from the prior's centre. The prior is worth p = (sigma / its sd)^2
samples, so n samples with the total s give

    mean = s / (p + n),  and  index = mean + bonus * (1 - t / T)^taper / sqrt(p + n).
"""

import functools
from typing import Any

import numpy as np

from coopmab_agents.own_samples import sampled
from coopmab_env import Rules
from coopmab_env.authoring import Seat


def in_sigmas(rules: Rules, reward: Any) -> Any:
    """Return a reward's distance from the prior's centre."""
    return (reward - rules.prior[0]) / _unit(rules)


def prior_samples(rules: Rules) -> float:
    """Return p."""
    return min(1e6, (_unit(rules) / (rules.prior[1] or 1e-3 * _unit(rules))) ** 2)


def latest_sample(seat: Seat) -> tuple[Any, Any]:
    """Return what the last pull adds to each arm's count and total."""
    new = sampled(seat)
    return new, new * in_sigmas(seat.rules, seat.last_sample.astype(np.float64))


def consensus(seat: Seat) -> tuple[Any, Any]:
    """Return each arm's count and total, per agent, as the observation has them."""
    counts = seat.counts.astype(np.float64)
    return counts, counts * in_sigmas(seat.rules, seat.means.astype(np.float64))


def posterior_mean(rules: Rules, counts: Any, totals: Any) -> Any:
    """Return each arm's mean."""
    return totals / (prior_samples(rules) + counts)


def exploration(seat: Seat, counts: Any, bonus: float, taper: float) -> Any:
    """Return the second term of the index."""
    return _tapered(seat, bonus, taper) / np.sqrt(prior_samples(seat.rules) + counts)


def index_of(seat: Seat, counts: Any, totals: Any, bonus: float, taper: float) -> Any:
    """Return each arm's index."""
    return posterior_mean(seat.rules, counts, totals) + exploration(seat, counts, bonus, taper)


def best_arm(seat: Seat, counts: Any, totals: Any, bonus: float, taper: float = 0) -> Any:
    """Return the arm with the highest index."""
    return highest_apart(seat, index_of(seat, counts, totals, bonus, taper))


def normalised(log_odds: list[Any]) -> list[Any]:
    """Return chances in these odds."""
    most = functools.reduce(np.maximum, log_odds)
    odds = [np.exp(each - most) for each in log_odds]
    total = sum(odds)
    return [each / total for each in odds]


def best_of_mixture(
    seat: Seat, chances: list[Any], guesses: list[Any], bonus: float, taper: float, daring: float
) -> Any:
    """Return the best arm of a mixture of posteriors, each of which is given as counts and totals.

    With the mixture's mean and sd, and the sd d of the prior, the index is

        mean + (1 - t / T)^taper * sd * (bonus + daring * sd / d).
    """
    p = prior_samples(seat.rules)
    variances = [1 / (p + counts) for counts, _ in guesses]
    means = [totals * each for (_, totals), each in zip(guesses, variances, strict=True)]
    mean = sum(chance * each for chance, each in zip(chances, means, strict=True))
    parts = zip(chances, means, variances, strict=True)
    sd = np.sqrt(sum(chance * ((each - mean) ** 2 + variance) for chance, each, variance in parts))
    left = _tapered(seat, 1, taper)
    return highest_apart(seat, mean + left * sd * (bonus + daring * p**0.5 * sd))


def highest_apart(seat: Seat, values: Any) -> Any:
    """As `seat.highest`, but agents break ties differently, so they start on different arms."""
    n_arms = seat.rules.n_arms
    turn = seat.arms + 3 * seat.rank.astype(np.int64) % n_arms
    return seat.highest(values - 1e-9 * np.where(turn < n_arms, turn, turn - n_arms))


def _tapered(seat: Seat, weight: float, taper: float) -> Any:
    return seat.of_time(lambda t: weight * max(0, 1 - t / seat.rules.horizon) ** taper)


def _unit(rules: Rules) -> float:
    """Sigma, unless the arms are so nearly free of noise that one sample tells all."""
    return max(rules.sigma, 1e-2 * rules.prior[1]) or 1.0
