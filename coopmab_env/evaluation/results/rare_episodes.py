"""Telling when an interval may be too narrow, because a rare and costly episode did not come up.

An agent that explores little now and then locks on to the second-best arm for a whole episode. No
method can see such an episode if it is not among the runs, but its cost is known in advance.
"""

import math

import numpy as np

from coopmab_env.evaluation.results.result import Result
from coopmab_env.game.arms.families import episode_means
from coopmab_env.game.problem.scenario import Scenario

TOO_FEW_RUNS = (
    "may have too narrow an interval, if it now and then locks on to a worse arm; "
    "about {runs:,} runs would show it"
)
_SHARE_OF_MARGIN = 0.35  # by which one such episode may move the mean
_LEAST_RUNS = 30  # fewer tell too little of the spread


def runs_needed(result: Result) -> int:
    """Return how many runs would keep one locked episode from mattering, or 0 if these do."""
    mean, margin = result.regret
    if result.runs < _LEAST_RUNS or not result.scenario.rules.sigma:
        return 0
    locked = _locked_regret(result.scenario)
    if mean > locked / 3:  # such an episode would then be nothing out of the ordinary
        return 0
    shift = (locked - mean) / result.runs
    if shift <= _SHARE_OF_MARGIN * margin or shift <= 1e-3 * abs(mean):
        return 0
    # The shift falls with the runs, and the margin only with their square root.
    by_margin = (shift / (_SHARE_OF_MARGIN * margin)) ** 2 if margin else math.inf
    runs = result.runs * min(by_margin, shift / (1e-3 * abs(mean) or shift / 1e3))
    power = 10 ** math.floor(math.log10(runs))
    return int(next(step * power for step in (1, 3, 10) if step * power >= runs))


def _locked_regret(scenario: Scenario) -> float:
    """Locking is likelier where the gap is small, so take the lower quartile of the gaps."""
    rules = scenario.rules
    place = rules.n_agents if rules.collisions else 1  # of the best arm that is not worth pulling
    if place >= rules.n_arms:
        return 0.0
    ranked = -np.sort(-episode_means(scenario.arms, 0, 0, 1 + 2560 // rules.n_arms), axis=1)
    gap = np.quantile(ranked[:, place - 1] - ranked[:, place], 0.25)
    agents = 1 if rules.collisions else np.mean(rules.activity) * rules.n_agents
    return float(gap * agents * min(rules.horizon, 1 / max(rules.switch_rate, 1e-12)))
