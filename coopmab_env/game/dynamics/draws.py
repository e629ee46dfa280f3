"""All that chance fixes about an episode, whatever the agents do."""

from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Floats, Ints
from coopmab_env.game.arms.bias import episode_bias
from coopmab_env.game.arms.families import episode_means
from coopmab_env.game.dynamics import payoffs
from coopmab_env.game.problem.scenario import Scenario

_DRAWS_PER_PAGE = 8192


class Draws(NamedTuple):
    """Some episodes, along the first axis of each array."""

    keys: Array  # [E, streams] from which each `Stream`'s draws are hashed
    means: Floats  # [E, N] mu
    bias: Floats  # [E, M, N] b; or [E, M, 0] without private means
    optimum: Floats  # [E, M] each agent's expected reward under the best joint choice
    least_optimal: Floats  # [E, 1] the lowest mean that an optimal pull may have

    def of(self, episodes: Ints) -> "Draws":
        """Return a copy of some of these episodes."""
        return Draws._make(part[episodes] for part in self)


def draw_episodes(scenario: Scenario, seed: int, first: int, count: int) -> Draws:
    """Return `count` episodes of a seed, from `first` on."""
    means = episode_means(scenario.arms, seed, first, count)
    model = scenario.n_agents, scenario.reward_model
    shape = scenario.n_agents, scenario.n_arms
    return Draws(
        keys=np.stack([chance.episode_keys(seed, s, first, count) for s in chance.Stream], axis=1),
        means=means,
        bias=episode_bias(scenario.agent_bias, shape, seed, first, count),
        optimum=payoffs.optimal_rewards(means, *model),
        least_optimal=payoffs.least_optimal_mean(means, *model)[:, None],
    )


class SampleNoise:
    """The noise of each pull. It is made many rounds ahead, so small batches pay few calls."""

    def __init__(self, scenario: Scenario, keys: Array) -> None:
        self._arms, self._agents, self._keys = scenario.arms, np.arange(scenario.n_agents), keys
        self._page: Floats = np.empty(0)
        self._start = 0

    def __call__(self, step: Any) -> Floats:
        """Return the noise `[B, M]` of a round, or of each episode's own round."""
        if isinstance(step, np.ndarray):
            return self._of(step[:, None])
        if step - self._start == len(self._page):
            rounds = max(1, min(256, _DRAWS_PER_PAGE // (len(self._keys) * len(self._agents))))
            self._page, self._start = self._of(step + np.arange(rounds)[:, None, None]), step
        noise: Floats = self._page[step - self._start]
        return noise

    def _of(self, rounds: Ints) -> Floats:
        keys = self._keys[:, chance.Stream.SAMPLES, None].repeat(len(self._agents), axis=1)
        salt = chance.salts_of(rounds * len(self._agents) + self._agents)
        return self._arms.noise(chance.uniform(keys, salt))
