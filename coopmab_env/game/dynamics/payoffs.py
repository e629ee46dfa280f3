"""Who is paid what under each reward model, and what each agent's regret is measured against."""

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


def optimal_rewards(means: Floats, n_agents: int, reward_model: str) -> Floats:
    """Return each agent's expected reward `[episodes, M]` under the best joint choice.

    Unconstrained, all pull the best arm. Otherwise the agent of rank k pulls the k-th best, and if
    there are more agents than arms, those left over crowd on the worst.
    """
    if reward_model == "unconstrained":
        return np.repeat(means.max(axis=1, keepdims=True), n_agents, axis=1)
    place = np.minimum(np.arange(n_agents), means.shape[1] - 1)
    ranked = np.sort(means, axis=1)[:, ::-1]
    return np.ascontiguousarray(paid(ranked[:, place], np.bincount(place)[place], reward_model))


def least_optimal_mean(means: Floats, n_agents: int, reward_model: str) -> Floats:
    """Return the lowest mean `[episodes]` that an optimal pull may have."""
    wanted = 1 if reward_model == "unconstrained" else min(n_agents, means.shape[1])
    return np.sort(means, axis=1)[:, -wanted]


def optimum_of_groups(means: Floats, groups: Ints, collisions: bool) -> tuple[Floats, Floats]:
    """Return `optimal_rewards` and the least optimal means, for each agent's own `means[E, M, N]`.

    Under collisions they come from the best one-to-one assignment. A group's members could swap
    arms, so they take theirs in the order of their ranks, and any of them counts as optimal.
    """
    if not collisions:
        return means.max(axis=-1), means.max(axis=-1)
    from scipy.optimize import linear_sum_assignment  # slow to import

    held = np.array([each[linear_sum_assignment(each, maximize=True)] for each in means])
    optimum = np.empty_like(held)
    best_first = np.take_along_axis(held, np.lexsort((-held, groups)), axis=1)
    np.put_along_axis(optimum, groups.argsort(kind="stable"), best_first, axis=1)
    least, places = np.full(held.shape, np.inf), (np.arange(len(held))[:, None], groups)
    np.minimum.at(least, places, held)
    return optimum, least[places]
