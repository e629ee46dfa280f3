"""One agent's observation and action spaces, and the space of the global state."""

from typing import Any

import numpy as np
from gymnasium import spaces

from coopmab_env.basics.arrays import Floats
from coopmab_env.problem.rules import Rules
from coopmab_env.problem.scenario import Scenario


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    """One flat `Box`."""
    low, high = _observation_bounds(scenario)
    return spaces.Box(low, high, dtype=low.dtype.type)


def _observation_bounds(scenario: Scenario) -> tuple[Floats, Floats]:
    """Counts and time have no upper bound, since `max_cycles` may change after it is read."""
    layout, dtype = scenario.rules.layout, np.dtype(scenario.dtype)
    low, high = np.full(layout.size, -np.inf, dtype), np.full(layout.size, np.inf, dtype)
    least, most = layout.unpack(low), layout.unpack(high)
    for field in least.counts, least.last_arm, least.collided, least.step, least.rank:
        field[...] = 0
    most.last_arm[...] = most.collided[...] = 1
    most.rank[...] = max(1, scenario.n_agents - 1)
    return low, high


def state_space(scenario: Scenario) -> spaces.Space[Any]:
    """The true means, and then every agent's observation."""
    least, most = _observation_bounds(scenario)
    means = np.full(scenario.n_arms, np.inf, least.dtype)
    low = np.concatenate([-means, np.tile(least, scenario.n_agents)])
    high = np.concatenate([means, np.tile(most, scenario.n_agents)])
    return spaces.Box(low, high, dtype=low.dtype.type)


def action_space(rules: Rules) -> spaces.Space[Any]:
    """An arm, with a message if the scenario has them."""
    arm = spaces.Discrete(rules.n_arms)
    if not rules.layout.message_size:
        return arm
    return spaces.Dict(arm=arm, message=spaces.Box(-np.inf, np.inf, (rules.layout.message_size,)))


def unit_box(size: int) -> spaces.Space[Any]:
    """The space of features, and of flat actions."""
    return spaces.Box(-1, 1, (size,))
