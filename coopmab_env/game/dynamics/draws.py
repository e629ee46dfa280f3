"""All that chance fixes about an episode, whatever the agents do."""

from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.game.arms.bias import episode_bias
from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.arms.families import drawn_means
from coopmab_env.game.dynamics import payoffs
from coopmab_env.game.problem.scenario import Scenario

_DRAWS_PER_PAGE = 8192


class Draws(NamedTuple):
    """Some episodes, along the first axis of each array."""

    keys: Array  # [E, streams] from which each `Stream`'s draws are hashed
    means: Floats  # [E, 1 or M, N] mu: one row for all agents, or with groups one for each
    bias: Floats  # [E, M, N] b; or [E, M, 0] without private means
    optimum: Floats  # [E, M] each agent's expected reward under the best joint choice
    least_optimal: Floats  # [E, 1 or M] the lowest mean that an optimal pull may have
    groups: Ints  # [E, 1 or M] the group of each row of the means
    sources: Ints  # like `means`, the recorded arm in each place; or [E, 0] unless arms are such

    def of(self, episodes: Ints) -> "Draws":
        """Return a copy of some of these episodes."""
        return Draws._make(part[episodes] for part in self)


def draw_episodes(scenario: Scenario, seed: int, first: int, count: int) -> Draws:
    """Return `count` episodes of a seed, from `first` on."""
    keys = np.stack([chance.episode_keys(seed, s, first, count) for s in chance.Stream], axis=1)
    groups = groups_of(scenario, keys)
    shape = scenario.n_agents, scenario.n_arms
    bias = episode_bias(scenario.agent_bias, shape, seed, first, count)
    drawn = uniform(keys, chance.Stream.MEANS, 0, scenario.groups * scenario.n_arms)
    return Draws(keys=keys, bias=bias, groups=groups, **deal_means(scenario, groups, drawn))


def groups_of(scenario: Scenario, keys: Array) -> Ints:
    """Deal the agents of these episodes into groups that are as equal in size as can be."""
    if scenario.groups == 1:
        return np.zeros((len(keys), 1), np.intp)
    return uniform(keys, chance.Stream.GROUPS, 0, scenario.n_agents).argsort() % scenario.groups


def deal_means(scenario: Scenario, groups: Ints, drawn: Floats) -> dict[str, Array]:
    """Return the parts of `Draws` that follow from a uniform draw for each group and arm."""
    arms, count = scenario.arms, len(drawn)
    by_group = drawn.reshape(-1, scenario.n_arms)
    rows = groups + scenario.groups * np.arange(count)[:, None]
    means = drawn_means(arms, by_group).take(rows, axis=0)
    sources: Ints = np.zeros((count, 0), np.intp)
    if isinstance(arms, Empirical):
        sources = arms.draw_sources(by_group).take(rows, axis=0)
    if scenario.groups > 1:
        optimum, least = payoffs.optimum_of_groups(means, groups, scenario.rules.collisions)
    else:
        optimum, least = payoffs.optimum(means[:, 0], scenario.n_agents, scenario.reward_model)
    return {"means": means, "sources": sources, "optimum": optimum, "least_optimal": least}


def uniform(keys: Array, stream: chance.Stream, step: Any, per_round: int) -> Floats:
    """Return a stream's draws `[B, per_round]` in a round, or in each episode's own round."""
    counters = np.reshape(step, (-1, 1)) * per_round + np.arange(per_round)
    return chance.uniform(keys[:, stream, None], chance.salts_of(counters))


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


def who_is_awake(scenario: Scenario, draws: Draws, step: Any) -> Bools:
    """Return who is awake in this round, `[B, M]`."""
    drawn = uniform(draws.keys, chance.Stream.AWAKE, step, scenario.n_agents)
    return drawn < np.array(scenario.activity)


def switch_means(scenario: Scenario, draws: Draws, step: Any) -> None:
    """Draw new means for the episodes that switch after this round."""
    switches = uniform(draws.keys, chance.Stream.SWITCHES, step, 1) < scenario.switch_rate
    games = np.flatnonzero(switches)
    if len(games):
        step = step[games] if isinstance(step, np.ndarray) else step
        per_round = scenario.groups * scenario.n_arms
        drawn = uniform(draws.keys[games], chance.Stream.NEW_MEANS, step, per_round)
        for name, dealt in deal_means(scenario, draws.groups[games], drawn).items():
            getattr(draws, name)[games] = dealt
