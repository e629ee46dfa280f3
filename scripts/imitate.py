"""The unconstrained weights of `learned`: a network that imitates a Bayesian index.

Evolution strategies alone stop level with tuned coop-UCB2, since rare bad episodes drown the last
few percent. A teacher with six constants can be tuned through that noise, and then imitated.
"""

import numpy as np
import torch

from coopmab_env import batched_env
from coopmab_env.learning import ArmNetwork, features
from pool import TRAINING_SEED, named_scenario, random_scenario

SOFTNESS = 0.01  # of the teacher's choice, in units of sigma


def teacher(observations, rules):
    """The posterior mean under a prior guessed from the arms, and a bonus that fades with time.

    Its constants come from a random search on Example 1. The last arm is slightly penalised,
    which keeps a team from all exploring alike.
    """
    seen = rules.layout.unpack(observations)
    counts, means = np.maximum(seen.counts, 1e-6) * rules.n_pooled, seen.means / rules.sigma
    weights = np.minimum(counts, 1)
    centre = np.average(means, -1, weights, keepdims=True)
    spread = np.average(
        (means - centre) ** 2 - 1 / np.maximum(counts, 1), -1, weights, keepdims=True
    )
    precision = counts + 1 / np.maximum(0.12, spread - 0.15)
    left = (rules.horizon - seen.step[..., None]) * rules.n_pooled / rules.n_arms
    bonus = np.sqrt(
        1.63 / (counts + 1 / np.maximum(0.19, spread - 0.1)) * np.log1p(1.5 * left / precision)
    )
    index = (
        centre + (means - centre) * counts / precision + bonus - 0.28 * seen.last_arm / precision
    )
    return index + (seen.counts == 0)


def lessons(scenario, network, rng, first, games=24, kept=160):
    """Return features and the teacher's choices, as the network plays, or else the teacher."""
    env, rules, shown = batched_env(scenario, games), scenario.rules, []
    observations = env.reset(TRAINING_SEED, episode=first)
    for _ in range(rules.horizon):
        if network is None:
            scores = teacher(observations, rules)
        else:
            scores = network(torch.from_numpy(features(observations, rules))).numpy()
        if rng.random() < kept / rules.horizon:
            shown.append(observations.reshape(-1, rules.layout.size))
        observations = env.step(scores.argmax(-1))[0]
    rows = np.concatenate(shown)
    targets = torch.from_numpy(teacher(rows, rules) / SOFTNESS).float().softmax(-1)
    return torch.from_numpy(features(rows, rules)), targets


def train(seed, steps=10_000):
    """Teach on the teacher's episodes, and then also on the network's own."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    rng, network, data = np.random.default_rng(seed), ArmNetwork(hidden=24), []
    for player, rate in (None, 0.03), (network, 0.015):
        pool = [random_scenario(rng, "unconstrained") for _ in range(40)]
        with torch.no_grad():
            for scenario in pool + [named_scenario("unconstrained")] * 20:
                data.append(lessons(scenario, player, rng, first=24 * len(data)))
        optimizer = torch.optim.Adam(network.parameters(), rate, betas=(0.9, 0.99))
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
        for _ in range(steps):
            optimizer.zero_grad()
            for inputs, targets in (data[i] for i in rng.integers(len(data), size=4)):
                rows = torch.randint(len(inputs), (256,))
                torch.nn.functional.cross_entropy(network(inputs[rows]), targets[rows]).backward()
            optimizer.step()
            schedule.step()
    weights = network.policy(temperature=0).weights
    weights.about.update(method="imitation of a Bayesian index", seed=seed)
    return weights
