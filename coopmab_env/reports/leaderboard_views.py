"""A leaderboard as a table, as records and as a figure."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from coopmab_env.basics.labels import plot_text
from coopmab_env.basics.tables import aligned
from coopmab_env.reports import plots
from coopmab_env.reports.leaderboard import PAPER, Leaderboard

_SCORES = {"score": None, "unconstrained": False, "collisions": True}


def suite_text(board: Leaderboard) -> str:
    """Return the scores, and then the ratio in each scenario."""
    first = next(iter(board.reports.values()))[PAPER].results[0]
    scores, ratios = [["policy", *_SCORES]], [["policy", *map(_short, board.reports)]]
    for label in board.labels:
        scores.append([label, *(str(board.score(label, kind) or "-") for kind in _SCORES.values())])
        played = board.ratios(label)
        ratios.append(
            [label, *(f"{played[n].value:.3g}" if n in played else "-" for n in board.reports)]
        )
    return (
        "Group regret over that of the paper's agent (coop-UCB2, or selective learning under\n"
        f"collisions), from {first.runs:,} paired runs per scenario. Lower is better. A score\n"
        "is a geometric mean with its 95% interval, and needs every scenario of its kind.\n\n"
        f"{aligned(scores)}\n\n{aligned(ratios)}"
    )


def suite_records(board: Leaderboard) -> list[dict[str, Any]]:
    """Return a record for each policy and scenario, and for each of its scores."""
    return [
        {
            "policy": label,
            "scenario": name,
            "ratio": ratio.value,
            "low": ratio.low,
            "high": ratio.high,
        }
        for label in board.labels
        for name, ratio in {
            **board.ratios(label),
            **{name: board.score(label, kind) for name, kind in _SCORES.items()},
        }.items()
        if ratio is not None
    ]


def suite_figure(board: Leaderboard) -> Figure:
    """Draw each policy's ratio in each scenario, and its score."""
    figure, (axes,) = plots.panels(1, 10, 5.6)
    names, labels = [*board.reports, "score"], [label for label in board.labels if label != PAPER]
    axes.axvline(1, color="black", lw=1, label="the paper's agent")
    for index, label in enumerate(labels):
        score = board.score(label)
        ratios = board.ratios(label) | ({"score": score} if score else {})
        axes.errorbar(
            [ratio.value for ratio in ratios.values()],
            [names.index(name) + 0.6 * (index / len(labels) - 0.5) for name in ratios],
            xerr=[ratio.margin for ratio in ratios.values()],
            fmt="osD^vP<X>*h"[index % 11],
            ms=5,
            label=plot_text(label),
        )
    for row in range(1, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.94", zorder=0)
    axes.set(xscale="log", xlabel="group regret over the paper's agent's, with 95% intervals")
    axes.set_yticks(range(len(names)), [_short(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _short(name: str) -> str:
    return name.removeprefix("suite/").rpartition("-v")[0] or name
