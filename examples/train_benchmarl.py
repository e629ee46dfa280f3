"""IPPO in BenchMARL, which needs torchrl<0.12 and so a venv of its own."""

import argparse
import dataclasses
import tempfile

import torch
from benchmarl.algorithms import IppoConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models.common import Model, ModelConfig

from coopmab_env import compare, evaluate
from coopmab_env.benchmarl_task import BanditTask
from coopmab_env.learning import ArmNetwork

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=600)
parser.add_argument("--runs", type=int, default=2000)
parser.add_argument("--seed", type=int, default=1, help="not 0, whose episodes are the test")
args = parser.parse_args()
torch.set_num_threads(1)


class ArmModel(Model):
    """An `ArmNetwork` as BenchMARL's actor, or as its critic."""

    def __init__(self, **settings):
        super().__init__(**settings)
        self.network = ArmNetwork()

    def _forward(self, data):
        compute = self.network.value if self.is_critic else self.network
        return data.set(self.out_key, compute(data.get(self.in_key)))


@dataclasses.dataclass
class ArmModelConfig(ModelConfig):
    @staticmethod
    def associated_class():
        return ArmModel


class FallingRate(Callback):
    def on_batch_collected(self, batch):
        for optimizer in self.experiment.optimizers["agent"].values():
            optimizer.param_groups[0]["lr"] = 0.003 * (
                1 - self.experiment.n_iters_performed / args.updates
            )


config = ExperimentConfig.get_from_yaml()
config.loggers = []  # the default reports to an outside service
config.create_json = config.evaluation = False
config.max_n_iters, config.max_n_frames = args.updates, None
config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = 256, 256 * 16
config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 1, 512
algorithm = IppoConfig.get_from_yaml()
algorithm.lmbda = 0.95

with tempfile.TemporaryDirectory() as config.save_folder:
    task = BanditTask("paper/example1", signal="team-regret", stagger=True)
    experiment = Experiment(
        task, algorithm, ArmModelConfig(), args.seed, config, callbacks=[FallingRate()]
    )
    experiment.run()

network = next(part for part in experiment.policy.modules() if isinstance(part, ArmNetwork))

# A discount makes PPO explore too little, so choose a temperature on episodes apart from the test.
warmed = [network.policy(temperature) for temperature in (1, 1.5, 2, 3)]
policy = min(warmed, key=lambda each: evaluate(each, runs=args.runs, seed=1000).regret.value)
policies = {"ippo": policy, "random": "random", "coop-ucb2-tuned": "coop-ucb2-tuned"}
print(compare(policies, "paper/example1", args.runs, seed=0))
