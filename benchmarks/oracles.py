"""Measure the oracles of suite v3 to within 1%, for `FROZEN_V3`.

    python benchmarks/oracles.py [words ...]

In the games of communication, an oracle pools the samples of each group, forgets them at a switch,
and pulls by the posterior's index. Its agents' bonuses differ at random, so that they explore
different arms. Under collisions it is the Bayesian fusion centre, which ignores the links and so is
the same on `channel` and `rare`. No oracle uses the values of the true means, so none is a lower
bound. Their settings come from tuning episodes.
"""

import argparse

import numpy as np

from coopmab_env import batched_env, evaluate
from coopmab_env.evaluation.results.statistics import mean_estimate

# The bonus, its spread among the agents, and its taper.
POOLING = {"words": (1.9, 0.25, 0.25), "groups": (1.7, 0.25, 0.25), "alarm": (1.4, 0.25, 0)}
CENTRES = {
    "channel": "fusion-centre:gamma=1,bayes=True",
    "hidden": "fusion-centre:gamma=0.6,bayes=True",
}
BATCH, PRECISION = 512, 0.01
RNG = np.random.default_rng(0)
NORMALS = RNG.standard_normal(2**22, np.float32)  # from which each round takes a random stretch


def pooling_regrets(game, seed):
    env, (bonus, spread, taper) = batched_env(game, BATCH), POOLING[game]
    rules, shape = env.rules, (BATCH, env.rules.n_agents, env.rules.n_arms)
    env.reset(seed)
    means = env.arm_means.reshape(BATCH, -1, rules.n_arms)
    first = np.broadcast_to(means[..., 0], shape[:2])
    is_with_agent_0 = first == first[:, :1]  # there are at most two groups
    pool = 2 * np.arange(BATCH)[:, None] + is_with_agent_0
    counts, totals = np.zeros((2, 2 * BATCH, rules.n_arms), np.float32)
    for step in range(rules.horizon):
        precision = (rules.sigma / rules.prior[1]) ** 2 + counts
        width = (1 - step / rules.horizon) ** taper / np.sqrt(precision)
        start = RNG.integers(len(NORMALS) - np.prod(shape))
        index = (spread * width).take(pool, 0)
        index *= NORMALS[start : start + index.size].reshape(shape)
        index += (totals / precision + bonus * width).take(pool, 0)
        arms = index.argmax(-1)
        _, samples, _, _, info = env.step(arms)
        places, scaled = (pool * rules.n_arms + arms).ravel(), (samples - rules.prior[0]).ravel()
        counts += np.bincount(places, None, counts.size).reshape(counts.shape)
        totals += np.bincount(places, scaled / rules.sigma, counts.size).reshape(counts.shape)
        if rules.switch_rate:
            before, means = means, env.arm_means.reshape(means.shape)
            switched = (before != means).any(axis=(1, 2)).repeat(2)
            counts[switched] = totals[switched] = 0
    return info["regret"].sum(axis=1)


def centre_regrets(game, seed):
    return evaluate(CENTRES[game], f"suite/{game}-v3", 4 * BATCH, seed).final_regret


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("games", nargs="*", default=[*POOLING, *CENTRES])
    for game in parser.parse_args().games:
        play, batches = pooling_regrets if game in POOLING else centre_regrets, []
        while True:
            batches.append(play(game, seed=len(batches)))
            regret = mean_estimate(regrets := np.concatenate(batches))
            if regret.margin <= PRECISION * regret.value:
                break
        print(f"{game}: {regret} over {len(regrets):,} runs", flush=True)
