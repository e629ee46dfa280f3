"""For training: features, trainers' environments, a network, `train`, and adapters for models.

Importing this needs neither PyTorch nor JAX. The names that do are imported when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from coopmab_env.environments.features import by_arm, features
from coopmab_env.environments.single_seat import SingleSeatEnv
from coopmab_env.environments.vector import vector_env
from coopmab_env.environments.wrappers import with_features, with_flat_actions
from coopmab_env.evaluation.curve import Curve
from coopmab_env.game.dynamics.arm_rows import arm_columns
from coopmab_env.game.dynamics.features import ARM_FEATURES
from coopmab_env.game.tensors.game import tensor_game
from coopmab_env.integrations.adapters import JaxPolicy, SB3Policy, TorchPolicy
from coopmab_env.learning.training.train import train
from coopmab_env.policies.trained.network_policy import NetworkPolicy

if TYPE_CHECKING:
    from coopmab_env.integrations.arm_network import ArmNetwork as ArmNetwork
    from coopmab_env.integrations.jaxmarl import jaxmarl_env as jaxmarl_env
    from coopmab_env.integrations.sb3_policy import SB3ArmPolicy as SB3ArmPolicy
    from coopmab_env.integrations.sb3_tracking import RatioCallback as RatioCallback
    from coopmab_env.integrations.sb3_vec_env import sb3_env as sb3_env
    from coopmab_env.integrations.torchrl import torchrl_env as torchrl_env

_LAZY = {
    "ArmNetwork": "arm_network",
    "RatioCallback": "sb3_tracking",
    "SB3ArmPolicy": "sb3_policy",
    "jaxmarl_env": "jaxmarl",
    "sb3_env": "sb3_vec_env",
    "torchrl_env": "torchrl",
}

__all__ = [
    "ARM_FEATURES",
    "ArmNetwork",
    "Curve",
    "JaxPolicy",
    "NetworkPolicy",
    "RatioCallback",
    "SB3ArmPolicy",
    "SB3Policy",
    "SingleSeatEnv",
    "TorchPolicy",
    "arm_columns",
    "by_arm",
    "features",
    "jaxmarl_env",
    "sb3_env",
    "tensor_game",
    "torchrl_env",
    "train",
    "vector_env",
    "with_features",
    "with_flat_actions",
]


def __getattr__(name: str) -> Any:
    """Without its library a name fails when called, so that `import *` still works."""
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"coopmab_env.integrations.{_LAZY[name]}"), name)
    except ModuleNotFoundError as error:
        extra = "jax" if name == "jaxmarl_env" else "train"
        cure = "torchrl" if name == "torchrl_env" else f"'.[{extra}]' in the project's folder"
        message = f"{name} needs {error.name}; run pip install {cure}"

    def refuse(*_: Any, **__: Any) -> None:
        raise ModuleNotFoundError(message)

    return type(name, (), {"__new__": refuse})
