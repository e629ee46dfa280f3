"""Saved Stable-Baselines3 models name their policy class by this path."""

from coopmab_env.integrations.sb3 import SB3ArmPolicy as SB3ArmPolicy
from coopmab_env.integrations.sb3 import _Extractor as _Extractor
