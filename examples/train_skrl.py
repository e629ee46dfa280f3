"""PPO in skrl, with one network for all arms and agents, on the vector environment."""

import argparse

import torch
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed

from coopmab_env import compare, evaluate
from coopmab_env.learning import ArmNetwork, vector_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=1500)
parser.add_argument("--runs", type=int, default=2000)
parser.add_argument("--seed", type=int, default=1, help="not 0, whose episodes are the test")
args = parser.parse_args()
torch.set_num_threads(1)
set_seed(args.seed)

games = vector_env("paper/example1", 256, features=True, signal="team-regret", stagger=True)
env = wrap_env(games, "gymnasium", verbose=False)
spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
network = ArmNetwork()


class Shared(CategoricalMixin, DeterministicMixin, Model):
    """skrl's way to give one module both roles."""

    def __init__(self):
        Model.__init__(self, **spaces, device=env.device)
        CategoricalMixin.__init__(self)
        DeterministicMixin.__init__(self)
        self.network = network

    def act(self, inputs, role):
        return (CategoricalMixin if role == "policy" else DeterministicMixin).act(
            self, inputs, role=role
        )

    def compute(self, inputs, role):
        return (network if role == "policy" else network.value)(inputs["observations"]), {}


config = PPO_CFG(
    rollouts=8,
    learning_epochs=1,
    mini_batches=4,
    learning_rate=0.003,
    learning_rate_scheduler=torch.optim.lr_scheduler.LinearLR,
    learning_rate_scheduler_kwargs={
        "start_factor": 1,
        "end_factor": 0,
        "total_iters": args.updates,
    },
    value_loss_scale=0.5,
    value_clip=0,
)
config.experiment.write_interval = config.experiment.checkpoint_interval = 0
memory = RandomMemory(memory_size=8, num_envs=env.num_envs, device=env.device)
models = dict.fromkeys(["policy", "value"], Shared())
agent = PPO(models=models, memory=memory, cfg=config, **spaces, device=env.device)
how = {"timesteps": 8 * args.updates, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=agent, cfg=how).train()

# A discount makes PPO explore too little, so choose a temperature on episodes apart from the test.
warmed = [network.policy(temperature) for temperature in (1, 1.5, 2, 3)]
policy = min(warmed, key=lambda each: evaluate(each, runs=args.runs, seed=1000).regret.value)
policies = {"ppo": policy, "random": "random", "coop-ucb2-tuned": "coop-ucb2-tuned"}
print(compare(policies, "paper/example1", args.runs, seed=0))
