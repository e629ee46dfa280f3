"""Private means: agent k samples arm i around mu_i + b_ki, where b sums to 0 over the agents."""

import reprlib
from typing import Any, TypeAlias

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.basics.checks import real
from coopmab_env.basics.limits import MAX_MAGNITUDE
from coopmab_env.game.arms.families import ArmFamily, Bernoulli

Bias: TypeAlias = float | tuple[tuple[float, ...], ...]  # the sd of b, or b itself


def checked_bias(bias: Any, arms: ArmFamily, n_agents: int) -> Bias:
    """Return a standard deviation, or a centred table `[M, N]`."""
    if isinstance(bias, list | tuple) or getattr(bias, "ndim", 0) > 0:
        table = _centred(bias, (n_agents, arms.n_arms))
        _check_bernoulli(arms, table)
        return tuple(map(tuple, table.tolist())) if table.any() else 0.0
    if sd := real("agent_bias", bias, low=0):
        _check_bernoulli(arms, np.full(1, np.inf))
    return sd


def episode_bias(bias: Bias, shape: tuple[int, int], seed: int, first: int, count: int) -> Floats:
    """Return b, `[count, M, N]`, for the episodes from `first` on; without a bias, N is 0."""
    if not bias:
        return np.zeros((count, shape[0], 0))
    if isinstance(bias, tuple):
        return np.tile(bias, (count, 1, 1))
    keys = chance.episode_keys(seed, chance.Stream.BIAS, first, count)
    salt = chance.salts(0, shape[0] * shape[1]).reshape(shape)
    drawn = bias * chance.normal_quantile(chance.uniform(keys[:, None, None], salt))
    centred: Floats = drawn - drawn.cumsum(axis=1)[:, -1:] / shape[0]  # summed in agent order
    return centred


def _centred(bias: Any, shape: tuple[int, int]) -> Floats:
    try:
        table = as_array(bias, np.float64)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.shape != shape or not (np.abs(table) <= MAX_MAGNITUDE).all():
        raise ValueError(
            "agent_bias must be a standard deviation, or a table of finite numbers with a row for "
            f"each of {shape[0]} agents and a column for each of {shape[1]} arms, "
            f"got {reprlib.repr(bias)}"
        )
    average = table.mean(axis=0)
    worst = np.abs(average).argmax()
    if abs(average[worst]) <= 1e-9 * np.abs(table).max():
        return table
    raise ValueError(
        f"agent_bias averages {average[worst]:g} over the agents for arm {worst}, but an arm's "
        "mean is the team's average. Subtract each column's average, and add it to the arm's mean"
    )


def _check_bernoulli(arms: ArmFamily, table: Floats) -> None:
    if not isinstance(arms, Bernoulli) or not table.any():
        return
    if arms.means is None or arms.shuffle or np.abs(table + arms.means - 0.5).max() > 0.5 + 1e-12:
        raise ValueError(
            "agent_bias could take a Bernoulli arm's mean outside [0, 1]; give fixed means in "
            "a fixed order, and a table that keeps every agent's inside"
        )
