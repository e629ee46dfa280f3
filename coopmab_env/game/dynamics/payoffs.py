"""Who is paid what under each reward model, and what each agent's regret is measured against."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints


def paid(values: Floats, crowd: Ints, reward_model: str) -> Floats:
    """Return what agents keep of `values` when their arm has `crowd` agents on it."""
    return np.where(crowd == 1, values, 0.0) if reward_model == "constrained" else values / crowd


def added(means: Floats, spoiled: Floats, crowd: Ints, reward_model: str) -> Floats:
    """Return what a pull adds to the group's expected reward, where `crowd` includes it.

    `spoiled` is the mean of the other pull, where two collide.
    """
    spoils_another = (crowd == 2) & (reward_model == "constrained")
    return np.where(crowd == 1, means, np.where(spoils_another, -spoiled, 0.0))


def last_place(ranked: Any, n_agents: int, reward_model: str, xp: Any = np) -> Any:
    """Return the place `[episodes, 1]` of the last arm that the best joint choice uses.

    The means are `ranked[episodes, N]`, with the best first. The agent of rank k holds the arm in
    place k, and those from the last place on all pull that arm. This is the paper's choice if the M
    best means are positive. Otherwise agents may do better to crowd than to hold a negative arm.
    """
    n_arms = ranked.shape[1]
    n_paying = xp.sum(ranked >= 0, axis=1, keepdims=True)
    if reward_model == "split" or n_agents == 1:
        return xp.clip(n_paying - 1, 0, min(n_agents, n_arms) - 1)
    with_a_collision = xp.clip(n_paying, 0, min(n_agents - 2, n_arms - 1))  # which takes two
    if n_agents > n_arms:
        return with_a_collision
    last_two = xp.sum(ranked[:, n_agents - 2 : n_agents], axis=1, keepdims=True)
    return xp.where(last_two >= 0, n_agents - 1, with_a_collision)


def optimum(means: Floats, n_agents: int, reward_model: str) -> tuple[Floats, Floats]:
    """Return what the best joint choice gives, for the means `[episodes, N]`.

    That is each agent's expected reward `[episodes, M]`, and the lowest mean `[episodes, 1]` that
    an optimal pull may have. Unconstrained, all agents pull the best arm.
    """
    if reward_model == "unconstrained":
        best = means.max(axis=1, keepdims=True)
        return np.repeat(best, n_agents, axis=1), best
    ranked, ranks = np.sort(means, axis=1)[:, ::-1], np.arange(n_agents)
    last = last_place(ranked, n_agents, reward_model)
    held = np.take_along_axis(ranked, np.minimum(ranks, last), axis=1)
    crowd = np.where(ranks < last, 1, n_agents - last)
    least = np.where(crowd[:, -1:] > 1, np.maximum(held[:, -1:], 0), held[:, -1:])
    return np.ascontiguousarray(paid(held, crowd, reward_model)), least


def optimum_of_groups(means: Floats, groups: Ints, collisions: bool) -> tuple[Floats, Floats]:
    """As `optimum`, for each agent's own `means[E, M, N]`.

    Under collisions they come from the best assignment. A group's members could swap arms, so they
    take theirs in the order of their ranks, and any of them counts as optimal.
    """
    if not collisions:
        return means.max(axis=-1), means.max(axis=-1)
    held = np.array([_assigned(each) for each in means])
    rewards = np.empty_like(held)
    best_first = np.take_along_axis(held, np.lexsort((-held, groups)), axis=1)
    np.put_along_axis(rewards, groups.argsort(kind="stable"), best_first, axis=1)
    least, places = np.full(held.shape, np.inf), (np.arange(len(held))[:, None], groups)
    np.minimum.at(least, places, held)
    return rewards, least[places]


def _assigned(means: Floats) -> Floats:
    """Return each agent's reward. All have an arm each, or else two or more collide for nothing."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    apart: Floats = means[linear_sum_assignment(means, maximize=True)]
    if means.min() >= 0:
        return apart
    with_collisions = np.hstack([means, np.zeros((len(means), len(means)))])
    lured = with_collisions.copy()
    lured[:, -2:] = 2 * np.abs(means).sum()  # so that at least two agents collide
    crowded: Floats = with_collisions[linear_sum_assignment(lured, maximize=True)]
    return crowded if crowded.sum() > apart.sum() else apart
