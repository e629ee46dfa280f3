"""PPO from Stable-Baselines3, with one network for all arms and agents.

Start from here to use another of its algorithms. `coopmab train --method ippo` learns better.
"""

import argparse

import torch
from stable_baselines3 import PPO

from coopmab_env import compare
from coopmab_env.learning import RatioCallback, SB3ArmPolicy, sb3_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=15_000_000)
parser.add_argument("--runs", type=int, default=2000)
parser.add_argument("--seed", type=int, default=1, help="not 0, whose episodes are the test")
args = parser.parse_args()
torch.set_num_threads(1)

env = sb3_env("paper/example1", n_envs=256)  # features, team regret and staggered games
model = PPO(
    SB3ArmPolicy,
    env,
    learning_rate=lambda left: 0.003 * max(0, left),
    n_steps=8,
    batch_size=2048,
    n_epochs=1,
    seed=args.seed,
    device="cpu",
)
tracker = RatioCallback(every=args.steps // 5, runs=args.runs // 2)
model.learn(args.steps, tracker)
for steps, seconds, ratio in tracker.curve:
    print(f"{steps:>12,} steps {seconds:4.0f} s  ratio to coop-UCB2 {ratio}")

# A discount makes PPO explore too little, so choose a temperature on episodes apart from the test.
policy = min(
    map(model.policy.network.policy, (1, 1.5, 2, 3)), key=lambda p: tracker.ratio_of(p).value
)
policies = {"ppo": policy, "random": "random", "coop-ucb2-tuned": "coop-ucb2-tuned"}
print(compare(policies, "paper/example1", args.runs, seed=0))
