"""For training: features, Gymnasium environments, and adapters that make a model an agent."""

from coopmab_env.environments.single_seat import SingleSeatEnv
from coopmab_env.environments.vector import vector_env
from coopmab_env.environments.wrappers import with_features, with_flat_actions
from coopmab_env.learning.adapters import SB3Policy, TorchPolicy
from coopmab_env.policies.features import ARM_FEATURES, features

__all__ = [
    "ARM_FEATURES",
    "SB3Policy",
    "SingleSeatEnv",
    "TorchPolicy",
    "features",
    "vector_env",
    "with_features",
    "with_flat_actions",
]
