"""Regret curves as figures. Nothing here touches pyplot or matplotlib's global settings."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.labels import plot_text
from coopmab_env.reports.report_text import scenario_line
from coopmab_env.results.rows import Row


def panels(count: int = 1, width: float = 5.6, height: float = 4) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` axes in a row."""
    figure = Figure(figsize=(width * count, height), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def band(axes: Axes, x: Array, mean: Array, margin: Array, label: str, **style: Any) -> None:
    """Draw a curve with its band."""
    (line,) = axes.plot(x, mean, label=plot_text(label), **style)
    axes.fill_between(x, mean - margin, mean + margin, color=line.get_color(), alpha=0.2, lw=0)


def png(figure: Figure) -> bytes:
    """Return the figure as a PNG."""
    contents = io.BytesIO()
    figure.savefig(contents, format="png", dpi=110)
    return contents.getvalue()


def comparison(rows: Mapping[str, Row]) -> Figure:
    """Draw each policy's curve, with a close-up of the leaders if the others dwarf them."""
    first = next(iter(rows.values())).results[0]
    finals = np.array([row.curve[-1] for row in rows.values()])
    leaders = finals[finals <= 3 * finals.min()]
    close_up = finals.min() > 0 and finals.max() > 2 * leaders.max()
    figure, axes = panels(2, 5, 4.6) if close_up else panels(1, 8, 4.8)
    for panel in axes:
        for index, (label, row) in enumerate(rows.items()):
            curves = (
                np.r_[0, values] for values in (first.checkpoints, row.curve, row.curve_margin)
            )
            x, mean, margin = curves
            band(panel, x, mean, margin, label, linestyle=["-", "--", ":"][index // 10 % 3])
        panel.set(xlabel="round", ylabel="group regret", xlim=(0, first.checkpoints[-1]))
    if close_up:
        axes[1].set(ylim=(0, 1.15 * leaders.max()), title="close-up", ylabel="")
        axes[0].set(title="all policies")
    title = f"{scenario_line(first.scenario)}\nmean of {first.runs:,} runs, with 95% bands"
    figure.suptitle(title, fontsize=11)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure
