"""A study's picture: the regret of each row, and which words go with which arms."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coopmab_env.basics.drawing import own_or_given, panels
from coopmab_env.basics.labels import plot_text
from coopmab_env.evaluation.reports.plots import error_bars
from coopmab_env.evaluation.results.rows import Row
from coopmab_env.evaluation.studies.words import Meaning

_AXIS_LABELS = {"pull": "the arm that the speaker pulls", "best arm": "the true best arm"}


def picture(
    rows: Mapping[str, Row], words: Sequence[Meaning], policy: str, axes: Axes | None
) -> Figure:
    """Draw the rows. Unless `axes` are given, also draw the first word of the first seed."""
    shown = [each for each in words if each.position == 0 and axes is None]
    bars, *maps = [axes] if axes else panels(1 + len(shown), 3.7 if shown else 5.6, 3.2)[1]
    regrets = [row.regret for row in rows.values()]
    values = [regret.value for regret in regrets]
    colours = ["0.6" if label == "intact" else "C0" for label in rows]
    drawn = bars.barh(list(rows), values, xerr=error_bars(regrets), color=colours, capsize=3)
    ratios = [f"{row.ratio.value:.2f}" if row.ratio.value > 0 else "" for row in rows.values()]
    bars.bar_label(drawn, ratios, padding=3)
    bars.set(xlabel="group regret, and its ratio to intact", xmargin=0.2)
    bars.set_title("\n".join(map(plot_text, textwrap.wrap(policy, 36))), fontsize=10)
    bars.xaxis.set_major_locator(MaxNLocator(4))
    bars.grid(False, axis="y")
    bars.invert_yaxis()
    for panel, meaning in zip(maps, shown, strict=True):
        _draw_word(panel, meaning, has_several=len(words) > len(shown))
    return own_or_given(bars)[0]


def _draw_word(axes: Axes, meaning: Meaning, has_several: bool) -> None:
    counts = meaning.counts[0]
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    image = axes.imshow(shares, cmap="Blues", vmin=0, aspect="auto", interpolation="nearest")
    whose = ", in the first seed" if len(meaning.counts) > 1 else ""
    axes.set(xlabel=_AXIS_LABELS[meaning.subject], ylabel="first " * has_several + "word" + whose)
    axes.set_title(f"{meaning.seed_bits[0]} bits", fontsize=10)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(10, integer=True))
    axes.grid(False)
    axes.figure.colorbar(image, label="share of that arm's words")
