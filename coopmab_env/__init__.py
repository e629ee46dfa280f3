"""The cooperative multi-armed bandit of Landgren, Srivastava and Leonard, for multi-agent RL.

The public names are those in the `__all__` of this module, `coopmab_env.learning`,
`coopmab_env.authoring`, `coopmab_env.network`, `coopmab_env.benchmarl_task` and `coopmab_agents`.
"""

import gymnasium
import pettingzoo

from coopmab_env.basics.version import __version__
from coopmab_env.environments.batched import batched_env
from coopmab_env.environments.parallel import parallel_env
from coopmab_env.environments.turns import env
from coopmab_env.evaluation.benchmark import benchmark
from coopmab_env.evaluation.compare import compare
from coopmab_env.evaluation.evaluate import evaluate
from coopmab_env.evaluation.recording import record
from coopmab_env.evaluation.reports.leaderboard import Leaderboard
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.results.result import Result, load_result
from coopmab_env.evaluation.studies.study import study
from coopmab_env.evaluation.sweep import sweep
from coopmab_env.evaluation.tuning import tune
from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.arms.families import ArmFamily, Bernoulli, Gaussian, Uniform
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.policies.agent import Agent
from coopmab_env.policies.index import IndexAgent

__all__ = [
    "Agent",
    "ArmFamily",
    "Bernoulli",
    "Empirical",
    "Gaussian",
    "IndexAgent",
    "Leaderboard",
    "Report",
    "Result",
    "Rules",
    "Scenario",
    "Uniform",
    "__version__",
    "batched_env",
    "benchmark",
    "compare",
    "env",
    "evaluate",
    "load_result",
    "load_scenario",
    "parallel_env",
    "record",
    "study",
    "sweep",
    "tune",
]

if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27 on
    pettingzoo.register("parallel", "coopmab/bandit-v0", "coopmab_env:parallel_env")
    pettingzoo.register("aec", "coopmab/bandit-v0", "coopmab_env:env")
gymnasium.register("coopmab/single-seat-v0", "coopmab_env.learning:SingleSeatEnv")
