"""Train by gradients on the three games, with three seeds, and score the policies.

    python benchmarks/talkers.py FOLDER

It needs the jax extra. Runs that have finished in FOLDER are not trained again. It also draws
three-games.png there. For cut links and cross-play, give its policy files to `coopmab study`.
"""

import argparse
from pathlib import Path

import numpy as np

from coopmab_env import evaluate, load_scenario
from coopmab_env.basics.drawing import panels
from coopmab_env.evaluation.results.statistics import mean_estimate, ratio_estimate
from coopmab_env.evaluation.suites import BEST_V3, FROZEN_V3
from coopmab_env.learning import train

# Each game's runs, its question, and the best hand-made team.
GAMES = {
    "words": (6000, "what to say", "word-ucb"),
    "groups": (3000, "whom to trust", "pool-ucb"),
    "alarm": (2000, "when to forget", "switch-ucb"),
}
UNSEEN = "grid:4x5"
BARS = {"silence": "0.7", "reference": "C1", "best hand-made": "C2", "learned": "C0"}
BARS["oracle"] = "0.35"


def scored(game, folder):
    """Print a game's table, and return the regret of the first four `BARS`."""
    runs, _, rival = GAMES[game]
    reference, silence = FROZEN_V3[f"suite/{game}-v3"][1], BEST_V3[f"suite/{game}-v3"][1]
    trainings = [
        train(game, method="gradients", seed=seed, out=folder / game / f"seed-{seed}", resume=True)
        for seed in range(3)
    ]
    seeds = [each.policy for each in trainings]

    def regrets(label, policy, share=1, **changes):
        result = evaluate(policy, load_scenario(game, **changes), runs // share)
        print(f"{game} | {label} | {result.regret}", flush=True)
        return result.final_regret

    silent, hand_made = regrets("silence", silence), regrets("reference", reference)
    learned = [regrets(f"seed {seed}", policy) for seed, policy in enumerate(seeds)]
    print(f"{game} | seeds over reference | {ratio_estimate(np.array(learned), hand_made)}")
    best = regrets(rival, rival)
    print(f"{game} | seeds over {rival} | {ratio_estimate(np.array(learned), best)}")
    regrets("untrained", trainings[0].untrained, 4)
    regrets(f"seed 0 on {UNSEEN}", seeds[0], 4, graph=UNSEEN)
    regrets(f"{rival} on {UNSEEN}", rival, 4, graph=UNSEEN)
    return [mean_estimate(each) for each in (silent, hand_made, best, np.array(learned))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    figure, all_axes = panels(3, 3.5, 2.6)
    for axes, (game, (_, question, _)) in zip(all_axes, GAMES.items(), strict=True):
        oracle = FROZEN_V3[f"suite/{game}-v3"][2]
        values, margins = zip(*scored(game, folder), oracle, strict=True)
        bars = axes.barh([*BARS], values, xerr=margins, color=[*BARS.values()], capsize=3)
        axes.bar_label(bars, [f"{round(value, -1):,.0f}" for value in values], padding=3)
        axes.set(title=f"{game}: {question}", xticks=[], xlim=(0, 1.35 * values[0]))
        axes.tick_params(labelleft=axes is all_axes[0])
        axes.invert_yaxis()
        axes.grid(False)
    all_axes[1].set_xlabel("group regret (lower is better)")
    figure.savefig(folder / "three-games.png", dpi=110)
