"""Tune the rows `hand-made` and `silence` of suite v3, on tuning episodes.

    python scripts/tune_hand_made.py                  # every row of every scenario
    python scripts/tune_hand_made.py channel --row silence

The search is an evolution strategy on the logarithms of all of a team's settings, which starts from
those that the suite has. It prints the new settings, and their regret over the old ones' on further
tuning episodes. Keep them only if that ratio is clearly below 1. The references are frozen, so new
settings for one of those agents go into `BEST_V3`, and not into its defaults.
"""

import argparse
import dataclasses

import numpy as np

from coopmab_env import compare, evaluate, load_scenario
from coopmab_env.evaluation.suites import BEST_V3
from coopmab_env.evaluation.tuning import TUNING_SEEDS
from coopmab_env.policies.registry import load_policy

ROWS = ["hand-made", "silence"]
PAIRS, PARENTS = 6, [5, 4, 3, 2, 1]  # opposite nudges in a generation, and the best ones' weights
SHARES = {"fade", "recent", "unmixed", "echo", "recent_echo", "joining", "young", "middle"}


def tuned(agent, scenario, generations, runs, workers):
    """Return the agent with better settings. One that is 0 stays so."""
    start = {k: v for k, v in dataclasses.asdict(agent).items() if type(v) is float and v > 0}
    most = [0 if name in SHARES and value <= 1 else np.inf for name, value in start.items()]

    def at(logs):
        values = (float(f"{value:.3g}") for value in np.exp(np.minimum(logs, most)))
        return dataclasses.replace(agent, **dict(zip(start, values, strict=True)))

    centre, rng = np.log(list(start.values())), np.random.default_rng(0)
    for generation, size in enumerate(np.linspace(0.25, 0.08, generations)):
        nudges = size * rng.normal(size=(PAIRS, len(centre)))
        tried = centre + np.concatenate([nudges, -nudges])
        seed = TUNING_SEEDS + 1 + generation
        regrets = [evaluate(at(x), scenario, runs, seed, workers=workers).regret for x in tried]
        best = np.argsort([regret.value for regret in regrets])[: len(PARENTS)]
        centre = np.average(tried[best], axis=0, weights=PARENTS)
    return at(centre)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="such as words; by default all six")
    parser.add_argument("--row", choices=ROWS, action="append", help="by default both")
    parser.add_argument("--generations", type=int, default=30)
    parser.add_argument("--pulls", type=float, default=5e6, help="for each setting that is tried")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    for name in [f"suite/{short}-v3" for short in args.scenarios] or BEST_V3:
        scenario = load_scenario(name)
        runs = 16 * max(1, round(args.pulls / (16 * scenario.n_agents * scenario.horizon)))
        for row in args.row or ROWS:
            old = load_policy(BEST_V3[name][ROWS.index(row)])
            new = tuned(old, scenario, args.generations, runs, args.workers)
            teams, how = {"old": old, "new": new}, {"reference": "old", "workers": args.workers}
            found = compare(teams, scenario, 10 * runs, TUNING_SEEDS, **how)["new"]
            print(f"{name} {row}: {found.regret}, {found.ratio} of the old\n  {new}", flush=True)
