"""Scenarios that play, but whose numbers would mislead. Each gets a warning with its cure."""

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import warn
from coopmab_env.game.arms.families import ArmFamily, episode_means
from coopmab_env.game.problem.rules import Rules


def warn_of_pitfalls(arms: ArmFamily, rules: Rules, dtype: str) -> None:
    """Judge a scenario by a sample of its episodes' means."""
    colliding = rules.collisions and rules.n_agents > 1
    count = min(4096, 2**20 // rules.n_arms) if colliding else 1 + 160 // rules.n_arms
    means = episode_means(arms, 0, 0, count)
    if colliding:
        _negative_means(means, min(rules.n_agents, rules.n_arms))
    if dtype == "float32" and rules.n_arms > 1:
        _rounded_means(means, rules)


def _negative_means(means: Floats, needed: int) -> None:
    share = np.mean((means >= 0).sum(axis=1) < needed)
    if share >= 0.01:
        warn(
            f"in about {share:.0%} of episodes one of the {needed} best arms has a negative "
            "mean. Colliding then pays more than that arm, so regret can fall and a learner "
            "will collide on purpose. Raise the means, as the channel-access scenario does"
        )


def _rounded_means(means: Floats, rules: Rules) -> None:
    """Set float32's spacing against the lead of the best arm, or the least that can be learned."""
    second, best = np.sort(means, axis=1)[:, -2:].T
    size = np.median(np.abs(best))
    finest = max(np.median(best - second), rules.sigma / np.sqrt(rules.n_agents * rules.horizon))
    if 0 < finest < 100 * (spacing := float(np.spacing(np.float32(size)))):
        warn(
            f"float32 observations hold means near {size:.3g} only to {spacing:.2g}, too coarsely "
            f"for the differences of {finest:.2g} that matter here, so regret will be wrong. Set "
            "dtype to 'float64', or bring the means near 0"
        )
