"""How fast a user's own network is fed and scored, as ratios within one run. It needs PyTorch.

The network has one hidden layer of 64 units. Its own time is that of its calls within `evaluate`,
with the few of the fairness probe.
"""

import argparse
import time

import numpy as np
import torch

from coopmab_env import evaluate, load_scenario
from coopmab_env.learning import TorchPolicy, vector_env

RUNS = {"paper/example1": 2000, "words": 4000, "groups": 1000}


class Timed(torch.nn.Sequential):
    seconds = 0.0  # of the class, because only copies of a network play

    def forward(self, inputs):
        started = time.perf_counter()
        outputs = super().forward(inputs)
        Timed.seconds += time.perf_counter() - started
        return outputs


def seconds_per_step(game, features):
    env = vector_env(game, 256, features=features)
    env.reset(seed=0)
    actions = env.action_space.sample()
    started = time.perf_counter()
    for _ in range(100):
        env.step(actions)
    return (time.perf_counter() - started) / 100


def over_the_networks_time(game, features, runs):
    rules, seen = load_scenario(game).rules, vector_env(game, features=features).reset()[0]
    n_outputs = rules.n_arms + rules.layout.message_width
    n_outputs //= rules.n_arms if features == "by-arm" else 1
    layers = torch.nn.Linear(seen.shape[-1], 64), torch.nn.ReLU(), torch.nn.Linear(64, n_outputs)
    policy = TorchPolicy(Timed(*layers), features=features, sample=False)
    evaluate(policy, load_scenario(game, horizon=2), 16)  # to compile
    Timed.seconds, started = 0.0, time.perf_counter()
    evaluate(policy, game, runs)
    return (time.perf_counter() - started) / Timed.seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("games", nargs="*", default=[*RUNS, "channel-access"])
    torch.set_num_threads(1)
    torch.manual_seed(0)
    for game in parser.parse_args().games:
        turns = [[seconds_per_step(game, form) for form in (True, "by-arm")] for _ in range(5)]
        flat, by_arm = np.min(turns, axis=0)
        print(
            f"{game}: vector_env by arm makes {flat / by_arm:.2f} times the steps of features=True"
        )
        for form in (True, "by-arm") if game in RUNS else ():
            ratio = over_the_networks_time(game, form, RUNS[game])
            print(
                f"{game}: evaluate with features={form} takes {ratio:.2f} times the network's time"
            )
