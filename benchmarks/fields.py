"""Sweep delay, switching and sleep, with tuned hand-made agents and a trained policy."""

import argparse
from pathlib import Path

from coopmab_env import sweep, tune
from coopmab_env.learning import train

SWEEPS = {
    "delayed-ring": {"delay": [0, 3, 10, 30]},
    "switching-arms": {"switch_rate": [0.001, 0.002, 0.004, 0.008]},
    "sleepy-agents": {"activity": [0.1, 0.25, 0.5, 1]},
}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="gets a picture for each field")
folder = parser.parse_args().folder

for scenario, field in SWEEPS.items():
    gammas = [0.03, 0.07, 0.15, 0.3, 0.6, 1.1, 2, 4]
    tuned, run = tune("coop-ucb2", scenario, 1000, gamma=gammas).best, train(scenario)
    rival = "discounted-ucb" if "switch_rate" in field else "coop-moss"
    policies = {tuned: tuned, rival: rival, "untrained": run.untrained, "trained": run.policy}
    found = sweep(policies, scenario, 1000, reference=tuned, **field)
    found.plot().savefig(folder / f"{scenario}.png", dpi=110)
    print(found, flush=True)
