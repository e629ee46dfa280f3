"""PPO in TorchRL, with one network for all arms and agents, on the batched environment."""

import argparse

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.modules import ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from coopmab_env import compare, evaluate
from coopmab_env.learning import ArmNetwork, torchrl_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=1500)
parser.add_argument("--runs", type=int, default=2000)
parser.add_argument("--seed", type=int, default=1, help="not 0, whose episodes are the test")
args = parser.parse_args()
torch.set_num_threads(1)
torch.manual_seed(args.seed)

env = torchrl_env("paper/example1", n_envs=256)  # features, team regret and staggered games
env.set_seed(args.seed)
seen, logits, value = (("agent", key) for key in ("observation", "logits", "state_value"))

network = ArmNetwork()
actor = ProbabilisticActor(
    TensorDictModule(network, [seen], [logits]),
    in_keys=[logits],
    out_keys=[env.action_key],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = TensorDictModule(network.value, [seen], [value])

keys = {"reward": env.reward_key, "value": value, "done": ("agent", "done")}
keys["terminated"] = ("agent", "terminated")
advantage = GAE(
    gamma=0.99, lmbda=0.95, value_network=critic, vectorized=False, deactivate_vmap=True
)
advantage.set_keys(**keys)
loss = ClipPPOLoss(
    actor,
    critic,
    entropy_bonus=False,
    normalize_advantage=False,
    loss_critic_type="l2",
    critic_coeff=0.5,
    functional=False,
)
loss.set_keys(action=env.action_key, value=value)
optimizer = torch.optim.Adam(network.parameters(), lr=0.003, eps=1e-5)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, args.updates)

rounds = 256 * 8  # of all the games together
collector = Collector(env, actor, frames_per_batch=rounds, total_frames=rounds * args.updates)
for batch in collector:
    with torch.no_grad():
        advantage(batch)
    batch["advantage"] = (batch["advantage"] - batch["advantage"].mean()) / batch["advantage"].std()
    batch = batch.exclude("next").reshape(-1)
    for rows in torch.randperm(len(batch)).chunk(4):
        losses = loss(batch[rows])
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimizer.step()
    schedule.step()
    collector.update_policy_weights_()
collector.shutdown()

# A discount makes PPO explore too little, so choose a temperature on episodes apart from the test.
warmed = [network.policy(temperature) for temperature in (1, 1.5, 2, 3)]
policy = min(warmed, key=lambda each: evaluate(each, runs=args.runs, seed=1000).regret.value)
policies = {"ppo": policy, "random": "random", "coop-ucb2-tuned": "coop-ucb2-tuned"}
print(compare(policies, "paper/example1", args.runs, seed=0))
