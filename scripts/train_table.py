"""Train and score the methods of docs/training.md. All of them together take many hours.

    python scripts/train_table.py FOLDER [--game words] [--method belief]

Every method gets three seeds on each game where it applies. Once a game has all of those, its best
method gets five more seeds, which train for longer.

The runs go into the folder, and their curves and scores into the package, for the leaderboard.
What the package already holds is left as it is; delete its folder in
coopmab_env/evaluation/held_runs to train it again. Stop at any time, and repeat the command to
go on. At its end it prints the manual's table, and draws its curves.
"""

import argparse
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from coopmab_env import compare
from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.drawing import panels
from coopmab_env.basics.tables import markdown
from coopmab_env.evaluation import held
from coopmab_env.evaluation.reports.leaderboard import short_name
from coopmab_env.evaluation.results.rows import seed_regrets
from coopmab_env.evaluation.suites import BEST_V3, FROZEN_V3
from coopmab_env.learning import Curve, train
from coopmab_env.learning.training.descent import DEFAULT_STEPS

# Keep these out of all development. The first ones choose a game's best method, so its long runs
# have others.
SEEDS = {DEFAULT_STEPS: [300, 301, 302], held.LONG_STEPS: [303, 304, 305, 306, 307]}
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
HEADER = ["game", "method", "over hand-made", "each seed's regret"]
PICTURES = {
    "curves": ["example1", "words"],
    "curves-numbers": ["groups", "alarm"],
    "curves-collisions": ["channel", "rare"],
}
COLOUR_ORDER = ["belief", "ippo", "mappo", "vdn", "dial"]  # so that two panels agree
IMAGES = Path(__file__).parents[1] / "docs" / "images"


class Cell(NamedTuple):
    """One method's runs of one length on one game."""

    game: str
    method: str
    steps: int

    @property
    def label(self):
        return held.label_of(self.method, self.steps)

    @property
    def place(self):
        return held.FOLDER / self.game / self.label

    @property
    def is_held(self):
        return (self.place / held.SCORES_FILE).exists()

    @property
    def scores(self):
        return held.Scores.load(self.place)


def cells_of(game):
    """Yield a game's cells. The long one is known only when the package holds all the others."""
    short = [Cell(game, method, DEFAULT_STEPS) for method in METHODS[game]]
    yield from short
    if all(cell.is_held for cell in short):
        best = min(short, key=lambda cell: cell.scores.regret.value)
        yield best._replace(steps=held.LONG_STEPS)


def held_cells(game):
    return [cell for cell in cells_of(game) if cell.is_held]


def trial_of(game):
    """Return the scenario, the best hand-made team, and the runs and the seed of the suite."""
    if game == "example1":
        return "paper/example1", "posterior-ucb:bonus=2.6", 4000, 0
    index = [*map(short_name, FROZEN_V3)].index(game)
    name = list(FROZEN_V3)[index]
    runs = RUNS_OF_HIDDEN if game == "hidden" else FROZEN_V3[name][0]
    return name, BEST_V3[name][0], runs, index * SEED_STRIDE


def trained(cell, scenario, seed, folder):
    how = {"method": cell.method, "steps": cell.steps, "resume": True, "progress": True}
    training = train(scenario, seed=seed, out=folder / f"seed-{seed}", **how)
    if training.interrupted:
        sys.exit(f"seed {seed} of {cell.label} on {cell.game} did not finish, so it is not held")
    return training


def train_and_hold(cell, folder):
    """Train each seed, and put its curve and its score into the package."""
    scenario, hand_made, runs, test_seed = trial_of(cell.game)
    seeds = SEEDS[cell.steps]
    trainings = [trained(cell, scenario, seed, folder) for seed in seeds]
    rows = {cell.label: [each.policy for each in trainings], "hand-made": hand_made}
    report = compare(
        rows, scenario, runs, test_seed, reference="hand-made", resume=folder / "scores"
    )
    row = report[cell.label]
    cell.place.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        shutil.copyfile(folder / f"seed-{seed}" / "learning.csv", cell.place / f"seed-{seed}.csv")
    scores = held.Scores(
        scenario=scenario,
        method=cell.method,
        steps=trainings[0].curve[-1].steps,
        runs=runs,
        seeds=seeds,
        seed_regrets=seed_regrets(row),
        minutes=[each.curve[-1].seconds / 60 for each in trainings],
        regret=row.regret,
        over_hand_made=row.ratio,
    )
    scores.save(cell.place)


def table_row(cell):
    scores = cell.scores
    each_seed = "; ".join(f"{regret:,.0f}" for regret in scores.seed_regrets)
    return [f"`{cell.game}`", f"`{cell.label}`", scores.over_hand_made, each_seed]


def draw(games, path):
    """Draw a panel for each game, with the runs that all have the same length."""
    figure, all_axes = panels(len(games), 5, 5.2)
    for game, axes in zip(games, all_axes, strict=True):
        cells = [Cell(game, method, DEFAULT_STEPS) for method in COLOUR_ORDER]
        curves = {cell.label: cell.place / "seed-*.csv" for cell in cells if cell.is_held}
        Curve.plot_together(curves, axes)
        axes.set_title(game)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--game", action="append", choices=METHODS, help="by default all")
    parser.add_argument("--method", action="append", help="by default all that apply")
    flags = parser.parse_args()
    games = flags.game or METHODS
    applying = {method for game in games for method in METHODS[game]}
    if strangers := set(flags.method or ()) - applying:
        parser.error(f"these methods apply to none of those games: {', '.join(sorted(strangers))}")
    for game in games:
        for cell in cells_of(game):
            if cell.method in (flags.method or applying) and not cell.is_held:
                train_and_hold(cell, flags.folder / game / cell.label)
    print(markdown([HEADER, *(table_row(cell) for game in METHODS for cell in held_cells(game))]))
    for name, shown in PICTURES.items():
        if all(map(held_cells, shown)):
            draw(shown, IMAGES / f"{name}.png")
