"""Running the experiments, and writing their figures and one Markdown report."""

from collections.abc import Callable, Sequence
from pathlib import Path

from coopmab_env.basics import drawing
from coopmab_env.basics.files import write_atomically
from coopmab_env.basics.tables import markdown
from coopmab_env.basics.version import __version__
from coopmab_env.paper.experiments import connectivity, five_graphs, long_horizon, nodes
from coopmab_env.paper.experiments.claims import Claim, Section
from coopmab_env.paper.experiments.lab import Lab

DEFAULT_RUNS, PAPER_RUNS = 100_000, 1_000_000
EXPERIMENTS: dict[str, Callable[[Lab], Section]] = {
    "1": nodes.example1,
    "2": nodes.example2,
    "3": five_graphs.example3,
    "4": connectivity.example4,
    "collisions": five_graphs.collisions,
    "bounds": long_horizon.bounds,
}


def write_report(sections: Sequence[Section], lab: Lab, folder: Path, overwrite: bool) -> None:
    """Write each figure as a PNG, and report.md beside them."""
    blocks = [
        "# The paper's results",
        f"Made by `coopmab reproduce --runs {lab.runs} --seed {lab.seed}`, version {__version__}, "
        "with gamma 1.1, eta 0.5, f(t) = sqrt(ln t) and, unless stated, "
        "kappa = d_max / (d_max + 1).",
        "Runs are paired, and ± is a 95% interval. An order **holds** if the interval of every "
        "step in it lies above 0, and **does not hold** if any lies below 0; otherwise it is "
        "**not resolved at this many runs**. A printed value holds if ours rounds to it.",
    ]
    for section in sections:
        claims = markdown([Claim._fields, *section.claims])
        blocks += [f"## {section.title}", section.method, claims]
        for caption, rows in section.tables.items():
            blocks += [f"**{caption}**", markdown(rows)]
        for name, (caption, _) in section.figures.items():
            blocks += [f"**{caption}**", f"![{caption}]({name}.png)"]
    write_atomically(folder / "report.md", "\n\n".join(blocks) + "\n", overwrite=overwrite)
    for section in sections:
        for name, (_, figure) in section.figures.items():
            drawing.write_picture(folder / f"{name}.png", lambda made=figure: made, overwrite)  # type: ignore[misc]
