"""Intervals of regret that allow for a rare and costly episode, which may not have come up.

An agent that explores little now and then locks on to the second-best arm for a whole episode. No
method can see such an episode if it is not among the runs, but its cost is known in advance. So
where one more of them would matter, it is added to the interval's upper end.

Regrets here are the group's, as `[runs]` or as `[training seeds, runs]` on the same episodes.
"""

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.results import statistics
from coopmab_env.evaluation.results.statistics import Estimate, mean_estimate, positive
from coopmab_env.game.arms.families import episode_means
from coopmab_env.game.problem.scenario import Scenario

_SHARE_OF_MARGIN = 0.35  # by which one such episode may move the mean, and not matter
_LEAST_RUNS = 30  # fewer tell too little of the spread


def regret_estimate(regrets: Floats, scenario: Scenario | None) -> Estimate:
    """Estimate the mean regret. Without the scenario, no rare episode can be allowed for."""
    usual = positive(mean_estimate(regrets), _has_seeds(regrets))
    return usual.between(usual.low, usual.high + unseen_regret(regrets, scenario))


def difference_of(regrets: Floats, references: Floats, scenario: Scenario | None) -> Estimate:
    """Estimate by how much the regrets exceed the references, paired by episode and by seed."""
    usual = statistics.difference_estimate(regrets, references)
    ours, theirs = _both_unseen(regrets, references, scenario)
    return usual.between(usual.low - theirs, usual.high + ours)


def ratio_of(
    regrets: Floats, references: Floats, scenario: Scenario | None, *, by_seed: bool = True
) -> Estimate:
    """Estimate the ratio of the means, paired by episode, and `by_seed` also by training seed."""
    estimate = statistics.ratio_by_seed if by_seed else statistics.ratio_estimate
    usual = positive(estimate(regrets, references), _has_seeds(regrets) or _has_seeds(references))
    if (below := float(references.mean())) <= 0:
        return usual
    ours, theirs = _both_unseen(regrets, references, scenario)
    return usual.between(usual.low * below / (below + theirs), usual.high + ours / below)


def unseen_regret(regrets: Floats, scenario: Scenario | None) -> float:
    """Return by how much one more locked episode would raise the mean, or 0 if it is too little."""
    runs = regrets.shape[-1]
    if scenario is None or runs < _LEAST_RUNS or not scenario.rules.sigma:
        return 0.0
    (mean, margin), locked = mean_estimate(regrets), _locked_regret(scenario)
    if mean > locked / 3:  # such an episode would then be nothing out of the ordinary
        return 0.0
    shift = (locked - mean) / runs
    return shift if shift > max(_SHARE_OF_MARGIN * margin, 1e-3 * abs(mean)) else 0.0


def _both_unseen(
    regrets: Floats, references: Floats, scenario: Scenario | None
) -> tuple[float, float]:
    if (regrets == references).all():  # one policy would lock on in the same episodes as itself
        return 0.0, 0.0
    return unseen_regret(regrets, scenario), unseen_regret(references, scenario)


def _has_seeds(regrets: Floats) -> bool:
    return regrets.ndim > 1 and len(regrets) > 1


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
