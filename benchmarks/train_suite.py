"""Train with three seeds on each scenario of suite v2, and then play the leaderboard."""

import argparse
from pathlib import Path

from coopmab_env import benchmark
from coopmab_env.evaluation.reports.leaderboard import short_name
from coopmab_env.evaluation.results.statistics import ratio_estimate
from coopmab_env.game.problem.catalog import SUITE_V2
from coopmab_env.learning import train

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
folder = parser.parse_args().folder

trained, untrained = {}, {}
for name in SUITE_V2:
    runs = [train(name, seed=k, out=folder / short_name(name) / f"seed-{k}") for k in range(3)]
    trained[name], untrained[name] = [run.policy for run in runs], runs[0].untrained
    print(name, *(f"{run.curve[-1].seconds:.0f} s" for run in runs), flush=True)

board = benchmark({"trained": trained, "untrained": untrained}, "v2")
board.save(folder)
print(board)
for name, report in board.reports.items():
    reference = report["reference"].results[0].final_regret
    seeds = (ratio_estimate(each.final_regret, reference) for each in report["trained"].results)
    print(short_name(name), report["untrained"].ratio, *seeds, sep=" | ")
