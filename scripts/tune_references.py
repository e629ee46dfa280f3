"""Tune the hand-made teams of suite v3's games of communication, on tuning episodes.

    python scripts/tune_references.py word-ucb pool-ucb

It starts from an agent's defaults, and follows the slope that opposite nudges of all settings show.
The references are frozen, so a better team is a new agent beside them.
"""

import dataclasses
import sys

import numpy as np

from coopmab_agents import AlarmUCB, PoolUCB, SwitchUCB, TrustUCB, WordUCB
from coopmab_env import evaluate
from coopmab_env.evaluation.tuning import TUNING_SEEDS

AGENTS = {  # with each one's game, and the runs for a step
    "word-ucb": (WordUCB, "words", 640),
    "trust-ucb": (TrustUCB, "groups", 256),
    "pool-ucb": (PoolUCB, "groups", 256),
    "alarm-ucb": (AlarmUCB, "alarm", 192),
    "switch-ucb": (SwitchUCB, "alarm", 192),
}
STEPS, NUDGE, RATE = 200, 0.12, 0.12


def tuned(kind, game, runs):
    at, rng = np.log(dataclasses.astuple(kind())), np.random.default_rng(0)
    for step in range(STEPS):
        nudge = rng.choice([-NUDGE, NUDGE], len(at))
        up, down = (
            evaluate(kind(*np.exp(at + each)), game, runs, TUNING_SEEDS + step).regret.value
            for each in (nudge, -nudge)
        )
        at -= RATE * (1 - step / STEPS) * np.log(up / down) / (2 * nudge)
    return kind(*(float(f"{setting:.2g}") for setting in np.exp(at)))


if __name__ == "__main__":
    for kind, game, runs in map(AGENTS.__getitem__, sys.argv[1:]):
        for agent in kind(), tuned(kind, game, runs):
            print(
                game,
                agent,
                evaluate(agent, game, 50 * runs, TUNING_SEEDS + STEPS).regret,
                flush=True,
            )
