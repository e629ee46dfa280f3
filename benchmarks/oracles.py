"""The oracles of suite v3's games of communication. They see every sample, group and switch.

An oracle pools the samples of each group, forgets them at a switch, and pulls by the posterior's
index. Its agents' bonuses differ at random, so that they explore different arms. It never uses the
values of the true means, so it is no lower bound. `--tune` tries other settings on tuning episodes.
"""

import argparse
import itertools

import numpy as np

from coopmab_env import batched_env
from coopmab_env.evaluation.results.statistics import mean_estimate
from coopmab_env.evaluation.tuning import TUNING_SEEDS

# Each game's runs, and the bonus, its spread among the agents, and its taper.
ORACLES = {
    "words": (4000, (1.9, 0.25, 0.25)),
    "groups": (1000, (1.7, 0.25, 0.25)),
    "alarm": (1000, (1.4, 0.25, 0)),
}


def oracle_regret(game, runs, settings, seed=0):
    env, rng, (bonus, spread, taper) = batched_env(game, runs), np.random.default_rng(0), settings
    rules, shape = env.rules, (runs, env.rules.n_agents, env.rules.n_arms)
    prior_samples, (counts, totals) = (rules.sigma / rules.prior[1]) ** 2, np.zeros((2, *shape))
    env.reset(seed)
    means = env.arm_means.reshape(runs, -1, rules.n_arms)
    first = np.broadcast_to(means[..., 0], shape[:2])
    fellows = 1.0 * (first[:, :, None] == first[:, None])
    for step in range(rules.horizon):
        weight = (bonus + spread * rng.standard_normal(shape, np.float32)) * (
            1 - step / rules.horizon
        ) ** taper
        precision = prior_samples + counts
        arms = (totals / precision + weight / np.sqrt(precision)).argmax(-1)
        _, samples, _, _, info = env.step(arms)
        pulled = np.eye(rules.n_arms)[arms]
        counts += fellows @ pulled
        totals += fellows @ (pulled * (samples[..., None] - rules.prior[0]) / rules.sigma)
        before, means = means, env.arm_means.reshape(means.shape)
        switched = (before != means).any(axis=(1, 2))
        counts[switched] = totals[switched] = 0
    return mean_estimate(info["regret"].sum(axis=1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tune", action="store_true")
    tunes = parser.parse_args().tune
    for game, (runs, (bonus, spread, taper)) in ORACLES.items():
        if tunes:
            for near in itertools.product([0.85 * bonus, bonus, 1.15 * bonus], [spread], [taper]):
                print(game, near, oracle_regret(game, runs // 2, near, TUNING_SEEDS), flush=True)
        else:
            print(game, oracle_regret(game, runs, (bonus, spread, taper)), flush=True)
