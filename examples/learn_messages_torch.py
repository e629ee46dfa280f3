"""Agents that learn what to say, in PyTorch, by gradients through the channel.

There is no consensus here. For each arm, one small network reads what the agent has seen and heard.
It estimates the arm's mean with a standard deviation, and writes two numbers, which the channel
averages with the neighbours'. The loss is the likelihood of the true means, which only training
sees. A message lowers that loss only through the agents that hear it, so they invent a protocol.
"""

import argparse
import time

import torch

from coopmab_env import compare
from coopmab_env.learning import TorchPolicy, tensor_game

game = tensor_game("learned-messages", "torch")
rules, at = game.rules, game.rules.layout.places
GAMES, ROUNDS, HIDDEN = 16, 25, 24  # gradients flow back through ROUNDS rounds
BONUS = 2.0  # standard deviations added to an arm's estimate in the first round


class Talker(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.hidden = torch.nn.Parameter(0.7 * torch.randn(HIDDEN, 9))
        self.output = torch.nn.Parameter(0.04 * torch.randn(6, HIDDEN + 9))

    def forward(self, seen):
        """Map observations `[..., D]` to flat actions, and to each arm's mean and sd, in sigmas."""
        heard = torch.stack(seen[..., at["messages"]].chunk(2, -1))
        seen = seen.detach()  # gradients flow through the messages alone
        count, last = seen[..., at["counts"]], seen[..., at["last_arm"]]
        step, rank, sample = (seen[..., at[name], None] for name in ("step", "rank", "last_sample"))
        own = count * seen[..., at["means"]] / (count + 1) / rules.sigma
        time_done, one = step / rules.horizon, torch.ones_like(step)
        inputs = (
            own,
            (count + 1) ** -0.5,
            last,
            last * sample / rules.sigma,
            time_done,
            (step + 1) ** -0.5,
        )
        x = torch.cat([torch.stack(torch.broadcast_tensors(one, *inputs)), heard]).flatten(1)
        y = (self.output @ torch.cat([torch.tanh(self.hidden @ x), x])).unflatten(1, count.shape)

        mean, log_sd, gate, news = y.split([1, 1, 2, 2])
        mean, sd = mean[0], torch.exp(log_sd[0] - 1.3)
        message = heard + torch.sigmoid(3 * gate - 2) * (news - heard)  # also its memory
        my_turn = (rank + step) % rules.n_arms == torch.arange(rules.n_arms)  # spreads first pulls
        scores = mean + BONUS * torch.sqrt(1 - time_done) * sd + 1e-3 * my_turn
        return torch.cat([scores.detach(), *message], -1), mean, sd


def train(seed, updates):
    key = torch.manual_seed(seed)
    network, state = Talker(), game.reset(key, GAMES)
    # Start the games' clocks apart, so that every update sees all stages of an episode.
    state = state._replace(step=torch.arange(GAMES, dtype=torch.int32) * ROUNDS % rules.horizon)
    optimiser = torch.optim.Adam(network.parameters(), 0.005)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, max(1, updates))
    for _ in range(updates):
        loss = 0
        for _ in range(ROUNDS):
            action, mean, sd = network(game.observe(state))
            truth = state.means[:, None] / rules.sigma
            loss = loss + torch.mean(sd.log() + ((truth - mean) / sd) ** 2 / 2) / ROUNDS
            scores, messages = action.split([rules.n_arms, 2 * rules.n_arms], -1)
            state, _ = game.step(key, state, scores.argmax(-1), messages)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        state = game.restart(key, state.detach(), state.step >= rules.horizon)
    return network


def policy(network, *, cut=False):
    """Return the network as an agent. With `cut`, its messages reach no one but itself."""
    agent = TorchPolicy(network, features=False)
    agent.uses_links = not cut
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=3500)
    parser.add_argument("--runs", type=int, default=4000)
    parser.add_argument("--seed", type=int, nargs="+", default=[0], help="one or more")
    args = parser.parse_args()
    torch.set_num_threads(1)  # the tensors are too small for more
    trained = {}
    for seed in args.seed:
        started = time.monotonic()
        trained[seed] = train(seed, args.updates)
        print(f"Seed {seed} trained for {time.monotonic() - started:.0f} s", flush=True)
    policies = {
        "learned": [policy(network) for network in trained.values()],
        **{f"seed {seed}": policy(trained[seed]) for seed in trained if len(trained) > 1},
        "messages cut": [policy(network, cut=True) for network in trained.values()],
        "untrained": [policy(train(seed, 0)) for seed in trained],
        "tuned coop-UCB2": "coop-ucb2-consensus:gamma=0.05",
        "posterior-ucb": "posterior-ucb",
    }
    print(compare(policies, game.scenario, args.runs, reference="tuned coop-UCB2"))
