"""A graph network with a centralised critic, trained on four graphs and tested on three others.

The actor is one GraphSAGE layer from PyTorch Geometric, shared by all arms, so an agent reads its
neighbours' observations and no further. The critic reads `state()`, which holds the true means and
is used only in training. The method is PPO with one pass over each rollout.
"""

import argparse
import time

import numpy as np
import torch
from torch import nn
from torch_geometric.nn import SAGEConv

from coopmab_env import evaluate, load_scenario, sweep
from coopmab_env.learning import ARM_FEATURES, TorchPolicy, vector_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=6_000_000)
parser.add_argument("--runs", type=int, default=500)
parser.add_argument("--seed", type=int, default=1, help="not 0, whose episodes are the test")
args = parser.parse_args()
torch.set_num_threads(1)
torch.manual_seed(args.seed)

TRAINING, UNSEEN = ["ring:4", "star:5", "house", "line:6"], ["complete:3", "ring:8", "grid:3x4"]
GAMES, ROUNDS, GAMMA, LAMBDA, N = 48, 8, 0.99, 0.95, 10
base = load_scenario("paper/example1", horizon=300)
scenarios = [base.replace(graph=graph) for graph in TRAINING]


def by_arm(features):
    """Turn `[..., F]` into `[..., N, 13]`: each arm's features, and then the seat's."""
    arms = features[..., : ARM_FEATURES * N].unflatten(-1, (ARM_FEATURES, N)).mT
    shared = features[..., None, ARM_FEATURES * N :]
    return torch.cat([arms, shared.expand(*arms.shape[:-1], -1)], -1)


class Actor(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer, self.score = SAGEConv(13, 16, node_dim=0), nn.Linear(16, 1)
        self.score.weight.data *= 0.01
        self.temperature = 1.0

    def forward(self, x, edge_index):
        hidden = self.layer(by_arm(x.transpose(0, 1)), edge_index).relu()
        return 5 * self.score(hidden)[..., 0].transpose(0, 1) / self.temperature


class Critic(nn.Module):
    """Averages over agents and then over arms, so it takes a team of any size."""

    def __init__(self):
        super().__init__()
        self.arm = nn.Sequential(nn.Linear(13 + 2, 32), nn.ReLU())
        self.value = nn.Sequential(nn.Linear(32, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, state, n_agents):
        means, seen = state[:, :N], state[:, N:].unflatten(1, (-1, ARM_FEATURES * N + 5))
        truth = torch.stack([means, 3 * (means - means.amax(1, keepdim=True))], -1)
        team = by_arm(seen[:, :n_agents].mean(1))  # a smaller team's state ends in zeros
        return 3 * self.value(self.arm(torch.cat([team, truth], -1)).mean(1))[:, 0]


def judge(seen, state):
    """Return the policy of every row, and the value of every game."""
    logits, values = [], []
    for scenario, rows, games in zip(scenarios, env.rows, state.split(GAMES), strict=True):
        x = seen[rows].unflatten(0, (GAMES, scenario.n_agents))
        logits.append(actor(x, torch.as_tensor(scenario.edge_index)).flatten(0, 1))
        values.append(critic(games, scenario.n_agents))
    return torch.distributions.Categorical(
        logits=torch.cat(logits), validate_args=False
    ), torch.cat(values)


env = vector_env(scenarios, GAMES, features=True, signal="team-regret", stagger=True)
team_sizes = np.repeat([scenario.n_agents for scenario in scenarios], GAMES)
game_of_row, first_row = (
    np.arange(len(team_sizes)).repeat(team_sizes),
    team_sizes.cumsum() - team_sizes,
)
actor, critic, untrained = Actor(), Critic(), Actor()
untrained.load_state_dict(actor.state_dict())
updates = max(1, args.steps // (env.num_envs * ROUNDS))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 0.004)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, updates)

started, seen = time.monotonic(), torch.as_tensor(env.reset(seed=args.seed)[0])
for _ in range(updates):
    rounds = []
    with torch.no_grad():
        for _ in range(ROUNDS):
            policy, value = judge(seen, state := torch.as_tensor(env.state()))
            arms = policy.sample()
            after, rewards, _, ended, _ = env.step(arms)
            outcome = torch.as_tensor(np.array([rewards, ended])[:, first_row]).float()
            rounds.append((seen, state, arms, policy.log_prob(arms), value, *outcome))
            seen = torch.as_tensor(after)
        advantage, next_value = 0, judge(seen, torch.as_tensor(env.state()))[1]
    samples = []
    for *inputs, value, reward, ended in reversed(rounds):
        advantage = reward - value + GAMMA * (1 - ended) * (next_value + LAMBDA * advantage)
        samples.append((*inputs, advantage, advantage + value))
        next_value = value
    for index in torch.randperm(ROUNDS).tolist():
        before, state, arms, old_chance, advantage, target = samples[index]
        policy, value = judge(before, state)
        ratio = (policy.log_prob(arms) - old_chance).exp()
        advantage = ((advantage - advantage.mean()) / (advantage.std() + 1e-8))[game_of_row]
        gain = torch.minimum(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage)
        optimiser.zero_grad()
        (0.5 * (value - target).square().mean() - gain.mean()).backward()
        for network in actor, critic:
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()
    schedule.step()
print(f"Trained for {time.monotonic() - started:.0f} s on {', '.join(TRAINING)}", flush=True)


def regret_at(temperature):
    actor.temperature = temperature
    return evaluate(trained, scenarios[2], args.runs, args.seed + 1).regret.value


# A discount makes PPO explore too little, so choose a temperature on a graph that it trained on.
trained = TorchPolicy(actor, hops=1, sample=True)
actor.temperature = min((1, 1.5, 2.5), key=regret_at)
policies = {
    "graph network": trained,
    "untrained": TorchPolicy(untrained, hops=1, sample=True),
    "tuned": "coop-ucb2-tuned",
}
print(sweep(policies, base, args.runs, graph=UNSEEN))
