"""Train and score the table of docs/training.md, and draw its curves. This takes many hours.

    python scripts/train_table.py FOLDER [--game words] [--method belief]

Stop it at any time, and repeat the command to go on. Finished runs are never trained again, and a
folder with other settings is refused. Two commands may share a folder if their games differ.
"""

import argparse
from pathlib import Path

from coopmab_env import compare
from coopmab_env.basics.drawing import panels
from coopmab_env.basics.tables import markdown
from coopmab_env.learning import Curve, train

WITH_NUMBERS = ["ippo", "mappo", "dial", "belief"]
WITH_COLLISIONS = ["ippo", "mappo", "vdn"]
GAMES = {  # the scenario, the best hand-made team, the test episodes, and the methods that apply
    "example1": ("paper/example1", "posterior-ucb:bonus=2.6", 2000, [*WITH_COLLISIONS, "belief"]),
    "words": ("words", "word-ucb", 2000, [*WITH_NUMBERS, "vdn"]),
    "groups": ("groups", "pool-ucb", 1000, WITH_NUMBERS),
    "alarm": ("alarm", "switch-ucb", 600, WITH_NUMBERS),
    "channel": ("suite/channel-v3", "vacancy-ucb", 1000, WITH_COLLISIONS),
    "rare": ("suite/rare-v3", "claim-ucb", 1000, WITH_COLLISIONS),
    "hidden": ("suite/hidden-v3", "good-enough", 200, WITH_COLLISIONS),
}
HEADER = ["game", "method", "group regret", "each seed", "hand-made", "over hand-made", "minutes"]


def trained_and_scored(game, method, folder, seeds, steps):
    """Return one line of the table."""
    scenario, hand_made, n_episodes, _ = GAMES[game]
    how = {"method": method, "steps": int(steps), "resume": True, "progress": True}
    runs = [train(scenario, seed=seed, out=folder / f"seed-{seed}", **how) for seed in seeds]
    rows = {method: [run.policy for run in runs], "hand-made": hand_made}
    report = compare(rows, scenario, n_episodes, reference="hand-made", resume=folder / "scores")
    row = report[method]
    each_seed = "; ".join(f"{result.regret.value:,.0f}" for result in row.results)
    minutes = "; ".join(f"{run.curve[-1].seconds / 60:.1f}" for run in runs)
    theirs = report["hand-made"].regret
    return [f"`{game}`", f"`{method}`", row.regret, each_seed, theirs, row.ratio, minutes]


def draw(folder, cells):
    """Draw a panel for each game."""
    games = list(dict.fromkeys(game for game, _ in cells))
    figure, all_axes = panels(len(games), 5, 4.6)
    for game, axes in zip(games, all_axes, strict=True):
        methods = [method for each, method in cells if each == game]
        Curve.plot_together({each: folder / game / each / "seed-*" for each in methods}, axes)
        axes.set_title(game)
    figure.savefig(folder / "curves.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--game", action="append", choices=GAMES, help="by default all")
    parser.add_argument("--method", action="append", help="by default all that apply")
    parser.add_argument("--steps", type=float, default=30e6)
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102])
    flags = parser.parse_args()
    cells = [
        (game, method)
        for game in flags.game or GAMES
        for method in GAMES[game][-1]
        if not flags.method or method in flags.method
    ]
    if not cells:
        parser.error("none of those methods applies to those games")
    table = [HEADER]
    for game, method in cells:
        folder = flags.folder / game / method
        table.append(trained_and_scored(game, method, folder, flags.seeds, flags.steps))
    draw(flags.folder, cells)
    print(markdown(table))
