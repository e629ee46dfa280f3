"""The two upper confidence bounds of the published baselines. t is the rounds done.

    ucb:  mean + sigma * sqrt(2 ln(t) / n)
    kl:   the largest q with n kl(mean, q) <= ln(t), for rewards in [0, 1]

The second is kl-UCB, of Garivier and Cappé (COLT 2011).
"""

from typing import Any

import numpy as np

from coopmab_env import Rules
from coopmab_env.authoring import Seat

_NEWTON_STEPS = 6


def check_index(agent: Any, rules: Rules) -> None:
    """Refuse an unknown index, or kl where the rewards cannot lie in [0, 1]."""
    if (index := agent.index) not in ("ucb", "kl"):
        raise ValueError(f"index must be 'ucb' or 'kl', got {index!r}")
    if index == "kl" and rules.sigma > 0.5:
        raise ValueError(
            f"index='kl' is for rewards in [0, 1], whose sigma is at most 0.5, got {rules.sigma:g}"
        )
    centre, sd = rules.prior  # of numbers in [0, 1], the variance is at most centre (1 - centre)
    if index == "kl" and sd**2 > centre * (1 - centre) + 1e-9:
        raise ValueError(
            f"index='kl' is for rewards in [0, 1], but the means lie around {centre:g} ± {sd:g}"
        )


def upper_bound(index: str, seat: Seat, counts: Any, means: Any, pooled: int = 1) -> Any:
    """Return each arm's bound from n = `pooled * counts` samples. It is infinite where n is 0."""
    log_t = np.log(np.maximum(seat.step, 1))
    if index == "kl":
        if seat.rules.message_noise:  # which takes estimates outside [0, 1]
            means = np.minimum(np.maximum(means, 0), 1)
        bound = _kl_bound(means.astype(np.float64), log_t / pooled / counts)
    else:
        bound = means + seat.rules.sigma * np.sqrt(2 / pooled * log_t / counts)
    return np.where(counts > 0, bound, np.inf)


def _kl_bound(mean: Any, budget: Any) -> Any:
    """Solve kl(p, q) = budget for q > p by Newton's method, in y = -ln(1 - q).

    The divergence is convex in y, and the start lies above the root, so the steps fall to it.
    """
    p = np.minimum(np.maximum(mean, 1e-12), 1 - 1e-12)
    budget = np.maximum(budget.astype(np.float64), 1e-12)
    level = budget - p * np.log(p) - (1 - p) * np.log(1 - p)  # = (1 - p) y - p ln(q) at the root
    above = p + budget + np.sqrt(budget * (budget + 2 * p))  # since kl >= (q - p)^2 / (2 q)
    above = np.minimum(above, p + np.sqrt(budget / 2))  # Pinsker's inequality
    y = np.minimum(level / (1 - p), -np.log(np.maximum(1 - above, 0)))
    for _ in range(_NEWTON_STEPS):
        q = 1 - np.exp(-y)
        y = y - ((1 - p) * y - p * np.log(q) - level) * q / (q - p)
    outside = (mean < -0.01) | (mean > 1.01)  # NaN is an error, where a clipped mean would mislead
    return np.where(outside, np.nan, 1 - np.exp(-y))
