"""One agent's observation and action spaces, and the space of the global state."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import flag
from coopmab_env.game.dynamics.actions import action_keys
from coopmab_env.game.dynamics.encodings import flat_size
from coopmab_env.game.dynamics.forms import BY_ARM, Form, shape_of
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario


def observation_space(scenario: Scenario, features: Form = False) -> spaces.Space[Any]:
    """One `Box`, which is flat unless it has a row for each arm."""
    if features:
        return _box_of(features, shape_of(features, scenario.rules))
    low, high = _observation_bounds(scenario)
    return spaces.Box(low, high, dtype=low.dtype.type)


def _observation_bounds(scenario: Scenario) -> tuple[Floats, Floats]:
    """Counts and time have no upper bound, since `max_cycles` may change after it is read."""
    layout, dtype = scenario.rules.layout, np.dtype(scenario.dtype)
    low, high = np.full(layout.size, -np.inf, dtype), np.full(layout.size, np.inf, dtype)
    least, most = layout.unpack(low), layout.unpack(high)
    for field in least.counts, least.last_arm, least.collided, least.step, least.rank:
        field[...] = 0
    least.unsent[...] = least.heard[...] = 0
    most.last_arm[...] = most.collided[...] = most.heard[...] = 1
    most.rank[...] = max(1, scenario.n_agents - 1)
    return low, high


def state_size(rules: Rules, per_agent: int) -> int:
    """Return the length of the global state, given that of an observation or of its features."""
    return math.prod(rules.means_shape) + rules.n_agents * per_agent


def state_space(scenario: Scenario, features: Form = False) -> spaces.Space[Any]:
    """The true means, and then every agent's observation."""
    if features:
        per_agent = math.prod(shape_of(features, scenario.rules))
        return _box_of(features, (state_size(scenario.rules, per_agent),))
    least, most = _observation_bounds(scenario)
    means = np.full(math.prod(scenario.rules.means_shape), np.inf, least.dtype)
    low = np.concatenate([-means, np.tile(least, scenario.n_agents)])
    high = np.concatenate([means, np.tile(most, scenario.n_agents)])
    return spaces.Box(low, high, dtype=low.dtype.type)


def action_space(rules: Rules, flat: bool = False) -> spaces.Space[Any]:
    """An arm, with a message and the choice to talk where the scenario has them."""
    if flag("flat_actions", flat):
        return unit_box(flat_size(rules))
    parts: dict[str, spaces.Space[Any]] = {
        "arm": spaces.Discrete(rules.n_arms),
        "message": spaces.Box(-np.inf, np.inf, (rules.layout.message_size,)),
        "talk": spaces.Discrete(2),
    }
    if rules.vocabulary:
        parts["message"] = spaces.MultiDiscrete([rules.vocabulary] * rules.layout.message_size)
    keys = action_keys(rules)
    return spaces.Dict({key: parts[key] for key in keys}) if len(keys) > 1 else parts["arm"]


def _box_of(form: Form, shape: tuple[int, ...]) -> spaces.Space[Any]:
    return spaces.Box(-np.inf, np.inf, shape) if form == BY_ARM else unit_box(*shape)


def unit_box(size: int) -> spaces.Space[Any]:
    """The space of features, and of flat actions."""
    return spaces.Box(-1, 1, (size,))
