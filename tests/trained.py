"""Trained policies that several tests play."""

from importlib.resources import files
from pathlib import Path

from coopmab_env.learning import NetworkPolicy


def shipped(game):
    return NetworkPolicy(files("coopmab_agents.ours") / "weights" / f"{game}.npz")


DATA = Path(__file__).parent / "data"  # files of released formats: never regenerate them


POLICY = DATA / "policy-format1.npz"
