"""The paper's bounds, for a scenario with the paper's perfect network.

Throughout, G(eta) = 1 - eta^2 / 16, T is the horizon, and sigma is sigma_g.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import real, whole
from coopmab_env.game.arms.families import Bernoulli, Gaussian, episode_means
from coopmab_env.game.dynamics.payoffs import optimum
from coopmab_env.game.problem.fields import unsupported
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.paper.indices import graph_index, nodal_index

Growth = Callable[[float], float]


_EPISODES = 1000  # over which a bound for drawn means is averaged


class Bound(NamedTuple):
    """An upper bound, beside the worst that any policy could do. For several horizons, arrays."""

    value: Any
    worst: Any

    @property
    def vacuous(self) -> Any:
        """Whether the bound says nothing, being no better than the worst."""
        return self.value >= self.worst


def sqrt_log(t: float) -> float:
    """The paper's f(t) = sqrt(ln t)."""
    return math.sqrt(math.log(t))


def concentration_bound(
    delta: float, t: int, eps_n: float, sigma: float, eta: float = 0.5
) -> float:
    """Theorem 1: bound the chance that (s-hat - m n-hat) / sqrt((n-hat + eps_c) / M) > delta.

        ceil(ln(t + eps_n) / ln(1 + eta)) * exp(-delta^2 G(eta) / (2 sigma^2))

    The first factor counts slices of a union bound, so it is taken as at least 1.
    """
    delta, sigma, shrink = _above("delta", delta, 0), _above("sigma", sigma, 0), _g(eta)
    slices = math.log(whole("t", t, 1) + real("eps_n", eps_n, low=0)) / math.log1p(eta)
    return max(1, math.ceil(slices)) * math.exp(-(delta**2) * shrink / (2 * sigma**2))


def suboptimal_pulls_bound(
    scenario: ScenarioLike, gamma: float = 1.1, eta: float = 0.5, f: Growth = sqrt_log
) -> Floats:
    """Theorem 2: bound coop-UCB2's expected pulls of each arm, `[N]`. A best arm gets infinity."""
    scenario = load_scenario(scenario)
    if scenario.rules.collisions:
        raise ValueError("Theorem 2 is for unconstrained rewards; see incorrect_pulls_bound")
    means = _fixed_means(scenario)
    constant = _constant(scenario, gamma, eta, f, tails=1)
    return _pulls(scenario, means.max() - means, gamma, eta, f) + constant


def incorrect_pulls_bound(
    scenario: ScenarioLike, gamma: float = 1.1, eta: float = 0.5, f: Growth = sqrt_log
) -> float:
    """Theorem 3: bound, for any arm, selective learning's expected incorrect pulls of it (B)."""
    scenario = load_scenario(scenario)
    if not scenario.rules.collisions:
        raise ValueError("Theorem 3 is for rewards that collide; see suboptimal_pulls_bound")
    means = _fixed_means(scenario)
    least_gap = float(np.diff(np.sort(means)).min(initial=np.inf))
    if not 0 < least_gap < np.inf:
        raise ValueError(f"Theorem 3 needs two or more arms with distinct means, got {means}")
    constant = _constant(scenario, gamma, eta, f, tails=scenario.n_arms + 1)
    return float(_pulls(scenario, np.array(least_gap), gamma, eta, f) + constant)


def regret_upper_bound(
    scenario: ScenarioLike,
    gamma: float = 1.1,
    eta: float = 0.5,
    f: Growth = sqrt_log,
    *,
    horizons: Iterable[int] | None = None,
) -> Bound:
    """Bound the group's regret: Corollary 1, or Corollary 2 if rewards collide.

    With `horizons`, such as a result's `checkpoints`, it bounds the regret after each of them.

    The corollaries are for fixed means. Where each episode draws its own, this is their average
    over the 1,000 episodes that `evaluate` plays by default. Two close means give a huge bound, so
    each episode then counts for no more than its worst.
    """
    scenario = load_scenario(scenario)
    if horizons is not None:
        games = (scenario.replace(horizon=horizon) for horizon in horizons)
        bounds = [regret_upper_bound(game, gamma, eta, f) for game in games]
        return Bound(*np.reshape(bounds, (-1, 2)).T)
    if getattr(scenario.arms, "means", None) is None:
        _check_covered(scenario)
        value, worst = _corollary(
            scenario, episode_means(scenario.arms, 0, 0, _EPISODES), gamma, eta, f
        )
        return Bound(float(np.minimum(value, worst).mean()), float(worst.mean()))
    means = _fixed_means(scenario)
    if scenario.rules.collisions:
        if means.min() < 0:
            raise ValueError(f"Corollary 2 needs non-negative means, got {means.min():g}")
        incorrect_pulls_bound(scenario, gamma, eta, f)  # which refuses equal means
    value, worst = _corollary(scenario, means[None], gamma, eta, f)
    return Bound(value.item(), worst.item())


def _corollary(
    scenario: Scenario, means: Floats, gamma: float, eta: float, f: Growth
) -> tuple[Floats, Floats]:
    """Return the bound and the worst regret for each row of `means[episodes, N]`."""
    n_agents, horizon = scenario.n_agents, scenario.horizon
    if not scenario.rules.collisions:
        gaps = means.max(axis=1, keepdims=True) - means
        pulls = _pulls(scenario, gaps, gamma, eta, f) + _constant(scenario, gamma, eta, f, tails=1)
        value = (gaps * np.where(gaps > 0, pulls, 0)).sum(axis=1)
        return value, horizon * n_agents * gaps.max(axis=1)
    least_gaps = np.diff(np.sort(means), axis=1).min(axis=1, initial=np.inf)
    constant = _constant(scenario, gamma, eta, f, tails=scenario.n_arms + 1)
    best, lowest = optimum(means, n_agents, scenario.reward_model)[0].sum(axis=1), means.min(axis=1)
    per_pull = means.max(axis=1) * scenario.n_arms + best
    value = per_pull * (_pulls(scenario, least_gaps, gamma, eta, f) + constant)
    least = 0 if scenario.reward_model == "constrained" and n_agents > 1 else lowest
    least = np.where(lowest < 0, np.minimum(np.sort(means)[:, :n_agents], 0).sum(axis=1), least)
    return np.where(lowest < 0, np.inf, value), horizon * (best - least)


def regret_lower_bound(scenario: ScenarioLike, *, horizons: Iterable[int] | None = None) -> Any:
    """Return the fusion centre's asymptotic regret, ln(T) * sum over arms of gap / divergence.

    Both are taken to the best arm or, if rewards collide, to the M-th best. The bound holds only
    as T grows without limit: regret at a finite horizon may lie below it. It needs fixed means,
    since its average over drawn ones is infinite. With `horizons`, it returns an array.
    """
    from scipy.special import rel_entr

    scenario = load_scenario(scenario)
    means, arms = _fixed_means(scenario), scenario.arms
    target = np.sort(means)[-scenario.n_agents if scenario.rules.collisions else -1]
    worse = means[means < target]
    if type(arms) is Gaussian:
        per_log = 2 * arms.sigma**2 / (target - worse)
    elif type(arms) is Bernoulli:
        per_log = (target - worse) / (rel_entr(worse, target) + rel_entr(1 - worse, 1 - target))
    else:
        raise ValueError(f"the lower bound needs Gaussian or Bernoulli arms, got {arms!r}")
    if horizons is None:
        return float(per_log.sum() * math.log(scenario.horizon))
    return per_log.sum() * np.log([whole("a horizon", horizon, 1) for horizon in horizons])


def _pulls(scenario: Scenario, gaps: Floats, gamma: float, eta: float, f: Growth) -> Floats:
    """Return the term of Theorems 2 and 3 that grows with T. It is infinite for a gap of 0."""
    variance, log_t = _above("sigma", scenario.arms.sigma, 0) ** 2, math.log(scenario.horizon)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = gamma * variance / (gaps**2 * _g(eta))
        root = np.sqrt(log_t**2 + scenario.n_agents / (2 * scale) * f(scenario.horizon) * log_t)
        return np.where(gaps > 0, 4 * scale * (log_t + root), np.inf)


def _constant(scenario: Scenario, gamma: float, eta: float, f: Growth, tails: int) -> float:
    """Return L (one tail per agent) or L-bar (N + 1 tails)."""
    gamma = _above("gamma", gamma, 1)
    _g(eta)
    if field := unsupported(scenario, "upper_bounds"):
        raise ValueError(
            f"the upper bounds do not cover {field}. They need the paper's channel and arms: "
            "everyone talks in every round, over perfect links"
        )
    if scenario.rules.collisions and not scenario.sensing:
        raise ValueError("the upper bounds need sensing=True")
    eps_n, n_agents = graph_index(scenario), scenario.n_agents
    waiting = sum(_t_dagger(eps_c, f, scenario.horizon) - 1 for eps_c in nodal_index(scenario))
    tail = 1 / (gamma - 1) ** 2 + gamma * math.log((1 + eps_n) * (1 + eta)) / (gamma - 1) + 1
    return waiting + n_agents * (1 + eps_n) + 1 + 2 * n_agents * tails / math.log1p(eta) * tail


def _t_dagger(eps_c: float, f: Growth, horizon: int) -> float:
    """Return the inverse of f at eps_c. It counts rounds, so it lies in [1, T]."""
    from scipy.optimize import brentq

    if f(horizon) <= eps_c:
        return horizon
    return 1 if f(1) >= eps_c else float(brentq(lambda t: f(t) - eps_c, 1, horizon))


def _fixed_means(scenario: Scenario) -> Floats:
    _check_covered(scenario)
    if (means := getattr(scenario.arms, "means", None)) is None:
        raise ValueError("this bound needs fixed means, as in Gaussian(means=[...], sigma=...)")
    return np.array(means, dtype=np.float64)


def _check_covered(scenario: Scenario) -> None:
    if field := unsupported(scenario, "lower_bound"):
        raise ValueError(f"the bounds do not cover {field}; leave that field at its default")
    if scenario.rules.collisions and scenario.n_agents > scenario.n_arms:
        raise ValueError("under collisions, a bound needs at least as many arms as agents")


def _g(eta: float) -> float:
    if not 0 < real("eta", eta) < 4:
        raise ValueError(f"the bounds need 0 < eta < 4, got {eta:g}")
    return 1 - eta**2 / 16


def _above(name: str, value: float, least: float) -> float:
    if not real(name, value) > least:
        raise ValueError(f"the bounds need {name} > {least:g}, got {value:g}")
    return float(value)
