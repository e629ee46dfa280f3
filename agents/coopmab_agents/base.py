"""What the reference agents share: the rules, a generator, and the treatment of untried arms."""

from typing import Any

import numpy as np

from coopmab_env import Rules
from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.problem.rules import Fields


class ReferenceAgent:
    """Keeps the rules and a random generator from `reset`."""

    _rules: Rules | None = None

    @property
    def rules(self) -> Rules:
        """The rules given to `reset`."""
        if self._rules is None:
            raise RuntimeError(f"call {type(self).__name__}.reset(rules) before act")
        return self._rules

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        """Prepare for a new episode, or a batch of them."""
        self._rules, self._rng = rules, np.random.default_rng(seed)


def need_an_arm_each(agent: object, rules: Rules) -> None:
    """Refuse rules under which the agents cannot all have an arm of their own."""
    if rules.n_agents > rules.n_arms:
        raise ValueError(
            f"{type(agent).__name__} needs at least as many arms as agents, "
            f"but there are {rules.n_agents} agents and {rules.n_arms} arms"
        )


def untried_first(fields: Fields, index: Floats) -> Floats:
    """Return `index[..., N]`, infinite wherever the count is 0."""
    return index if fields.counts.all() else np.where(fields.counts > 0, index, np.inf)


def after_opening(fields: Fields, arms: Any, offset: Floats | int = 0) -> Ints:
    """Return arm (t + offset) mod N in the first N rounds, and `arms` afterwards."""
    n_arms = fields.counts.shape[-1]
    opening = (fields.step + offset).astype(np.intp) % n_arms
    chosen: Ints = np.where(fields.step < n_arms, opening, arms)[()]
    return chosen
