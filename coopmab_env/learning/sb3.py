"""Saved Stable-Baselines3 models name their policy class by this path."""

from coopmab_env.integrations.sb3_policy import SB3ArmPolicy as SB3ArmPolicy
from coopmab_env.integrations.sb3_policy import _Extractor as _Extractor
