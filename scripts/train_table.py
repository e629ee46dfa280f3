"""Train and score the methods of docs/training.md. All of them together take many hours.

    python scripts/train_table.py FOLDER [--game words] [--method belief]

The runs go into the folder, and their curves and scores into the package, for the leaderboard.
A method that the package already holds on a game is left as it is; delete its folder in
coopmab_env/evaluation/held_runs to train it again. Stop at any time, and repeat the command to
go on. At its end it prints the manual's table, and draws its curves.
"""

import argparse
import shutil
from pathlib import Path

from coopmab_env import compare
from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.drawing import panels
from coopmab_env.basics.tables import markdown
from coopmab_env.evaluation import held
from coopmab_env.evaluation.reports.leaderboard import short_name
from coopmab_env.evaluation.results.rows import seed_regrets
from coopmab_env.evaluation.suites import BEST_V3, FROZEN_V3
from coopmab_env.learning import Curve, train

SEEDS = [100, 101, 102]  # keep them out of all development
WITH_NUMBERS = ["ippo", "mappo", "dial", "belief"]
WITH_COLLISIONS = ["ippo", "mappo", "vdn"]
METHODS = {  # that apply to each game
    "example1": [*WITH_COLLISIONS, "belief"],
    "words": [*WITH_NUMBERS, "vdn"],
    "groups": WITH_NUMBERS,
    "alarm": WITH_NUMBERS,
    "channel": WITH_COLLISIONS,
    "rare": WITH_COLLISIONS,
    "hidden": WITH_COLLISIONS,
}
RUNS_OF_HIDDEN = 200  # a network would need a quarter of an hour for the suite's 8,000
HEADER = ["game", "method", "over hand-made", "group regret", "each seed", "minutes"]
PICTURES = {
    "curves": ["example1", "words"],
    "curves-numbers": ["groups", "alarm"],
    "curves-collisions": ["channel", "rare"],
}
COLOUR_ORDER = ["belief", "ippo", "mappo", "vdn", "dial"]  # so that two panels agree
IMAGES = Path(__file__).parents[1] / "docs" / "images"


def trial_of(game):
    """Return the scenario, the best hand-made team, and the runs and the seed of the suite."""
    if game == "example1":
        return "paper/example1", "posterior-ucb:bonus=2.6", 4000, 0
    index = [*map(short_name, FROZEN_V3)].index(game)
    name = list(FROZEN_V3)[index]
    runs = RUNS_OF_HIDDEN if game == "hidden" else FROZEN_V3[name][0]
    return name, BEST_V3[name][0], runs, index * SEED_STRIDE


def train_and_hold(game, method, folder):
    """Train each seed, and put its curve and its score into the package."""
    scenario, hand_made, runs, test_seed = trial_of(game)
    how = {"method": method, "resume": True, "progress": True}
    trainings = [train(scenario, seed=seed, out=folder / f"seed-{seed}", **how) for seed in SEEDS]
    rows = {method: [each.policy for each in trainings], "hand-made": hand_made}
    report = compare(
        rows, scenario, runs, test_seed, reference="hand-made", resume=folder / "scores"
    )
    row, place = report[method], held.FOLDER / game / method
    place.mkdir(parents=True, exist_ok=True)
    for seed in SEEDS:
        shutil.copyfile(folder / f"seed-{seed}" / "learning.csv", place / f"seed-{seed}.csv")
    scores = held.Scores(
        scenario=scenario,
        method=method,
        steps=trainings[0].curve[-1].steps,
        runs=runs,
        seeds=SEEDS,
        seed_regrets=seed_regrets(row),
        minutes=[each.curve[-1].seconds / 60 for each in trainings],
        regret=row.regret,
        over_hand_made=row.ratio,
    )
    scores.save(place)


def is_held(game, method):
    return (held.FOLDER / game / method / held.SCORES_FILE).exists()


def table_row(game, method):
    scores = held.Scores.load(held.FOLDER / game / method)
    each_seed = "; ".join(f"{regret:,.0f}" for regret in scores.seed_regrets)
    minutes = f"{sum(scores.minutes) / len(scores.minutes):.0f}"
    return [f"`{game}`", f"`{method}`", scores.over_hand_made, scores.regret, each_seed, minutes]


def draw(games, path):
    """Draw a panel for each game."""
    figure, all_axes = panels(len(games), 5, 5.2)
    for game, axes in zip(games, all_axes, strict=True):
        methods = [method for method in COLOUR_ORDER if is_held(game, method)]
        curves = {method: held.FOLDER / game / method / "seed-*.csv" for method in methods}
        Curve.plot_together(curves, axes)
        axes.set_title(game)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--game", action="append", choices=METHODS, help="by default all")
    parser.add_argument("--method", action="append", help="by default all that apply")
    flags = parser.parse_args()
    cells = [(game, method) for game, methods in METHODS.items() for method in methods]
    wanted = [
        (game, method)
        for game, method in cells
        if game in (flags.game or METHODS) and method in (flags.method or [method])
    ]
    if not wanted:
        parser.error("none of those methods applies to those games")
    for game, method in wanted:
        if not is_held(game, method):
            train_and_hold(game, method, flags.folder / game / method)
    done = [cell for cell in cells if is_held(*cell)]
    print(markdown([HEADER, *(table_row(*cell) for cell in done)]))
    for name, games in PICTURES.items():
        if set(games) <= {game for game, _ in done}:
            draw(games, IMAGES / f"{name}.png")
