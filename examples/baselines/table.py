"""Train and score the table of baselines, or go on with it where it was stopped.

    python examples/baselines/table.py                       # everything: about a hundred runs
    python examples/baselines/table.py --only 'words/*'      # some cells, by scenario and method
    python examples/baselines/table.py --only none --png curves.png   # just show what is there

A cell is one method on one scenario, with three training seeds. Its folder in results/ holds each
seed's weights and curve, and then their score. A finished run is never trained again, so give
another --out to repeat ours. A run that was stopped starts again.
"""

import argparse
import csv
import fnmatch
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure

from coopmab_env import benchmark, compare
from coopmab_env.learning import Curve

HERE = Path(__file__).parent
SEEDS = 0, 1, 2
WRITTEN, COLLIDING = ["words", "groups", "alarm"], ["channel", "rare", "hidden"]
SCENARIOS = ["example1", *WRITTEN, *COLLIDING]
# Fewer episodes than the suite's, since the spread between seeds makes most of an interval.
RUNS = dict.fromkeys(SCENARIOS, 1000) | {"example1": 2000, "words": 2000, "hidden": 200}
HAND_MADE = "posterior-ucb:bonus=2.6"  # the best that we know for example1, which is in no suite


class Method(NamedTuple):
    file: str
    flags: list[str]
    scenarios: list[str]  # where it applies


METHODS = {
    "ippo": Method("ppo.py", [], SCENARIOS),
    "mappo": Method("ppo.py", ["--critic=central"], SCENARIOS),
    "vdn": Method("vdn.py", [], ["example1", "words", *COLLIDING]),
    "dial": Method("dial.py", [], WRITTEN),
    "belief": Method("belief.py", [], ["example1", *WRITTEN]),
    "ippo-flat": Method("ppo.py", ["--network=flat"], ["example1", "words"]),
    "ippo-no-bonus": Method("ppo.py", ["--exploration=0"], ["example1", "words"]),
    "ippo-noisy": Method("ppo.py", ["--signal=sample"], ["example1", "words"]),
}
COLOURS = [*TABLEAU_COLORS]  # a method keeps its colour in every panel
SCORING = threading.Lock()  # a score uses every core


def full_name(scenario: str) -> str:
    return "paper/example1" if scenario == "example1" else f"suite/{scenario}-v3"


def curve_in(folder: Path) -> list[dict[str, str]]:
    """Return the points of a run's learning curve, which are none before it has started."""
    path = folder / "learning.csv"
    return [*csv.DictReader(path.read_text("utf-8").splitlines())] if path.exists() else []


def fill(cell: Path, args: argparse.Namespace) -> None:
    """Train those seeds of a cell that are not finished, and then score them together."""
    scenario, method = cell.parent.name, METHODS[cell.name]
    for seed in SEEDS:
        folder = cell / f"seed-{seed}"
        if not any(int(point["steps"]) >= args.steps for point in curve_in(folder)):
            print(f"Training {cell.name} on {scenario} with seed {seed}", flush=True)
            (cell / "score.json").unlink(missing_ok=True)
            flags = f"--scenario={full_name(scenario)}", f"--steps={args.steps}", f"--seed={seed}"
            command = sys.executable, HERE / method.file, *method.flags, *flags
            subprocess.run([*command, f"--out={folder}", "--overwrite"], check=True)
    if not (cell / "score.json").exists():
        with SCORING:
            text = json.dumps(score(cell, args.runs or RUNS[scenario]), indent=1)
        (cell / "score.json").write_text(text + "\n", "utf-8")


def score(cell: Path, runs: int) -> dict[str, object]:
    """Enter the seeds as a user would, and set them against the best hand-made team."""
    scenario = cell.parent.name
    entry = {"entry": f"{HERE / METHODS[cell.name].file}:load:path={cell}/seed-*/weights.npz"}
    if scenario == "example1":
        rows = entry | {"hand-made": HAND_MADE}
        report = compare(rows, full_name(scenario), runs, reference="hand-made")
        ratio = report["entry"].ratio
    else:
        board = benchmark(entry, "v3", runs, scenarios=[scenario])
        report = board.reports[full_name(scenario)]
        ratio = board.ratios("entry", over="hand-made")[full_name(scenario)]
    return {
        "runs": report["entry"].results[0].runs,
        "regret": str(report["entry"].regret),
        "seeds": [round(result.regret.value, 1) for result in report["entry"].results],
        "hand-made": str(report["hand-made"].regret),
        "over hand-made": str(ratio),
        "marks": report["entry"].marks,
    }


def table(cells: list[Path]) -> str:
    """Return the scored cells in Markdown. The untrained start is the curves' first point."""
    header = "scenario", "method", "group regret", "each seed", "over hand-made", "untrained"
    lines = [[*header, "minutes"], ["---"] * (len(header) + 1)]
    for cell in cells:
        found = json.loads((cell / "score.json").read_text("utf-8"))
        curves = [curve_in(cell / f"seed-{seed}") for seed in SEEDS]
        starts = [float(curve[0]["ratio"]) / float(curve[0]["hand_made"]) for curve in curves]
        lines.append(
            [
                f"`{cell.parent.name}`",
                f"`{cell.name}`",
                found["regret"],
                "; ".join(f"{regret:,.0f}" for regret in found["seeds"]),
                found["over hand-made"],
                f"{sum(starts) / len(starts):.1f}",
                "; ".join(f"{float(curve[-1]['seconds']) / 60:.1f}" for curve in curves),
            ]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def picture(cells: list[Path]) -> Figure:
    """Draw a panel for each scenario, with the curves of its methods."""
    games = list(dict.fromkeys(cell.parent for cell in cells))
    n_rows, n_columns = (len(games) + 1) // 2, min(2, len(games))
    figure = Figure(figsize=(6.4 * n_columns, 4.8 * n_rows), layout="constrained")
    for number, game in enumerate(games, 1):
        curves = {cell.name: cell / "seed-*" for cell in cells if cell.parent == game}
        axes = figure.add_subplot(n_rows, n_columns, number)
        axes.set_prop_cycle(color=[COLOURS[[*METHODS].index(name)] for name in curves])
        Curve.plot_together(curves, axes)
        axes.set_title(game.name)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--only", nargs="+", default=["*"], help="patterns for scenario/method")
    parser.add_argument("--out", type=Path, default=HERE / "results")
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")
    parser.add_argument("--steps", type=float, default=20e6)
    parser.add_argument(
        "--runs", type=int, help="episodes in a score; by default those of our table"
    )
    parser.add_argument("--png", type=Path, help="draw the learning curves into this file")
    parser.add_argument("--front", type=Path, help="draw the README's picture into this file")
    args = parser.parse_args()
    names = [f"{s}/{m}" for s in SCENARIOS for m in METHODS if s in METHODS[m].scenarios]
    wanted = [name for name in names if any(fnmatch.fnmatch(name, each) for each in args.only)]
    if not wanted and args.only != ["none"]:
        parser.error(f"--only matches none of {', '.join(names)}")
    with ThreadPoolExecutor(args.jobs) as jobs:
        list(jobs.map(lambda name: fill(args.out / name, args), wanted))
    scored = [args.out / name for name in names if (args.out / name / "score.json").exists()]
    print(f"{table(scored)}\n\n{len(scored)} of {len(names)} cells are done.")
    if args.png and scored:
        picture(scored).savefig(args.png, dpi=100)
    front = [cell for cell in scored if cell.parent.name in SCENARIOS[:2] and "-" not in cell.name]
    if args.front and front:
        picture(front).savefig(args.front, dpi=100)
