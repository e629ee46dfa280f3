"""Scenarios that are sound, but that some kinds of play would turn into wrong numbers.

They are refused when they are played and not when they are made, so that stored results open.
"""

import numpy as np

from coopmab_env.game.arms.families import episode_means, never_vary
from coopmab_env.game.problem.scenario import Scenario


def check_precision(scenario: Scenario) -> None:
    """Refuse means that the scenario's observations could not tell apart."""
    if scenario.dtype == "float32":
        check_float32(scenario, "Set dtype to 'float64', or bring the means near 0")


def check_float32(scenario: Scenario, cure: str) -> None:
    """Set float32's spacing against the lead of the best arm, or the least that can be learned."""
    rules = scenario.rules
    if rules.n_arms == 1:
        return
    means = episode_means(scenario.arms, 0, 0, 1 + 160 // rules.n_arms)
    second, best = np.sort(means, axis=1)[:, -2:].T
    size = np.median(np.abs(best))
    finest = max(np.median(best - second), rules.sigma / np.sqrt(rules.n_agents * rules.horizon))
    if 0 < finest < 100 * (spacing := float(np.spacing(np.float32(size)))):
        raise ValueError(
            f"float32 holds means near {size:.3g} only to {spacing:.2g}, which is too coarse for "
            f"the differences of {finest:.2g} that matter here. {cure}"
        )


def check_shuffle_is_stated(scenario: Scenario) -> None:
    """Refuse to train or score a model on fixed means, unless the user has chosen their order."""
    arms = scenario.arms
    if never_vary(arms) and getattr(arms, "shuffle", False) is None and scenario.rules.prior[1]:
        raise ValueError(
            "these arms have fixed means, so a model can win by memorising the best arm's place. "
            "Give the arms shuffle=True (--shuffle) to deal them anew in each episode, or "
            "shuffle=False (--no-shuffle) to keep their places"
        )
