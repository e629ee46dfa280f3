"""All that chance fixes about an episode before its first round."""

from typing import NamedTuple

import numpy as np

from coopmab_env.arms.bias import episode_bias
from coopmab_env.arms.families import episode_means
from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Floats, Ints
from coopmab_env.dynamics import payoffs
from coopmab_env.problem.scenario import Scenario


class Deal(NamedTuple):
    """Some episodes, along the first axis of each array."""

    keys: Array  # [E, streams] from which each `Stream`'s draws are hashed
    means: Floats  # [E, N] mu
    bias: Floats  # [E, M, N] b; or [E, M, 0] without private means
    optimum: Floats  # [E, M] each agent's expected reward under the best joint choice
    least_optimal: Floats  # [E, 1] the lowest mean that an optimal pull may have

    def of(self, episodes: Ints) -> "Deal":
        """Return a copy of some of these episodes."""
        return Deal._make(part[episodes] for part in self)


def deal(scenario: Scenario, seed: int, first: int, count: int) -> Deal:
    """Return `count` episodes of a seed, from `first` on."""
    means = episode_means(scenario.arms, seed, first, count)
    model = scenario.n_agents, scenario.reward_model
    shape = scenario.n_agents, scenario.n_arms
    return Deal(
        keys=np.stack([chance.episode_keys(seed, s, first, count) for s in chance.Stream], axis=1),
        means=means,
        bias=episode_bias(scenario.agent_bias, shape, seed, first, count),
        optimum=payoffs.optimal_rewards(means, *model),
        least_optimal=payoffs.least_optimal_mean(means, *model)[:, None],
    )
