"""Tune the hand-made teams of suite v3's games of communication, on tuning episodes.

    python scripts/tune_references.py words groups alarm

It starts from an agent's defaults, and follows the slope that opposite nudges of all settings show.
The references are frozen, so a better result belongs in a later suite.
"""

import dataclasses
import sys

import numpy as np

from coopmab_agents import AlarmUCB, TrustUCB, WordUCB
from coopmab_env import evaluate
from coopmab_env.evaluation.tuning import TUNING_SEEDS

GAMES = {"words": (WordUCB, 640), "groups": (TrustUCB, 256), "alarm": (AlarmUCB, 192)}
STEPS, NUDGE, RATE = 200, 0.12, 0.12


def tuned(game):
    kind, runs = GAMES[game]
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
    for game in sys.argv[1:]:
        kind, runs = GAMES[game]
        for agent in kind(), tuned(game):
            print(
                game,
                agent,
                evaluate(agent, game, 50 * runs, TUNING_SEEDS + STEPS).regret,
                flush=True,
            )
