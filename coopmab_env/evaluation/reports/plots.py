"""Comparisons, leaderboards and learning curves as figures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.drawing import band, ink, own_or_given, panels, plain_log_ticks
from coopmab_env.basics.labels import plot_text
from coopmab_env.evaluation.reports.report_text import figure_text, marked, scenario_line
from coopmab_env.evaluation.results.curve_files import CurveData
from coopmab_env.evaluation.results.rows import Row, curve_band
from coopmab_env.evaluation.results.statistics import Estimate, Point

_MARKERS = ".x+1"  # for each round of the ten colours


def error_bars(estimates: Iterable[Estimate]) -> Floats:
    """Return how far each interval reaches down and up, as matplotlib takes that."""
    reaches = [(each.value - each.low, each.high - each.value) for each in estimates]
    return np.nan_to_num(reaches).clip(0).T


def draw_rows(axes: Axes, rows: Mapping[str, Row]) -> None:
    """Draw each policy's regret with its 95% band."""
    for index, (label, row) in enumerate(rows.items()):
        rounds = row.results[0].checkpoints
        style = ["-", "--", ":"][index // 10 % 3]
        shown = marked(label, row, words=True)
        band(axes, rounds, row.curve, curve_band(row), shown, linestyle=style)
        axes.set(xlabel="round", ylabel="group regret", xlim=(0, rounds[-1]))


def learning_curves(methods: Mapping[str, Sequence[CurveData]], axes: Axes | None) -> Figure:
    """Draw each method's ratio in training, with a line for each hand-made team."""
    figure, axes = own_or_given(axes)
    bands = [_band_of(len(seeds)) for seeds in methods.values()]
    shared = bands[0] if len(bands) > 1 and len({*bands}) == 1 else None  # the legend's title
    for index, (label, seeds) in enumerate(methods.items()):
        entry = label if shared else f"{label}, {bands[index]}"
        _draw_seeds(axes, seeds, plot_text(entry), _MARKERS[index // 10 % len(_MARKERS)])

    # The lines are those that were measured on the most episodes, whatever the methods' order.
    every = [each for seeds in methods.values() for each in seeds]
    about = max(every, key=lambda each: (each.game, each.runs, each.hand_made))
    reference = plot_text(about.reference or "the paper's agent")
    lines = [(1, "--", reference), (about.tuned, ":", f"{reference}, tuned")]
    for level, style, label in [*lines, (about.hand_made, "-.", "the best hand-made team")]:
        if level > 0:
            axes.axhline(level, color=ink(), ls=style, lw=1, label=label)

    if not any(point.steps for each in every for point in each.points):
        axes.set_xlim(1, 1e6)
    axes.set(xlabel="agent-steps", xscale="log", ylabel=f"regret over {reference}'s", yscale="log")
    axes.set_title(plot_text(about.title), fontsize=10, wrap=True)
    low, high = axes.get_ylim()
    plain_log_ticks(axes.yaxis, (1, 2, 3, 5, 7) if high < 50 * low else (1, 3))
    longest = max(map(len, axes.get_legend_handles_labels()[1]))
    inches = axes.get_position().width * figure.get_figwidth()
    axes.legend(
        title=shared,
        frameon=False,
        ncols=2 if longest <= 6.5 * inches else 1,  # a wider legend would leave the panel
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
    )
    return figure


def _band_of(n_seeds: int) -> str:
    return f"mean and range of {n_seeds} seeds" if n_seeds > 1 else "with a 95% band"


def _draw_seeds(axes: Axes, seeds: Sequence[CurveData], label: str, marker: str) -> None:
    """One seed has its 95% band. Several have the mean and the range of those that came so far.

    Step 0 has no place on a logarithmic axis, so a triangle at the left edge shows the start.
    """
    steps = np.unique([point.steps for each in seeds for point in each.points if point.steps])
    ratios = np.array([_ratios_at(steps, each.points, "value") for each in seeds])
    if len(seeds) > 1:
        low, high = np.nanmin(ratios, axis=0), np.nanmax(ratios, axis=0)
    else:
        low, high = (_ratios_at(steps, seeds[0].points, end) for end in ("low", "high"))
        low = np.maximum(low, ratios[0] / 3)
    (line,) = axes.plot(steps, np.nanmean(ratios, axis=0), marker=marker, label=label)
    axes.fill_between(steps, low, high, color=line.get_color(), alpha=0.2, lw=0)
    if starts := [point.ratio.value for each in seeds for point in each.points if not point.steps]:
        start, edge = float(np.mean(starts)), axes.get_yaxis_transform()
        axes.scatter(0, start, color=line.get_color(), marker=">", transform=edge, clip_on=False)
        axes.update_datalim([(1, start)], updatex=False)


def _ratios_at(steps: Ints, points: Sequence[Point], part: str) -> Floats:
    """Interpolate as the picture does. Outside a seed's own points there is NaN."""
    own = sorted(point for point in points if point.steps)
    if not own:
        return np.full(len(steps), np.nan)
    known = np.log([point.steps for point in own]), [getattr(point.ratio, part) for point in own]
    return np.asarray(np.interp(np.log(steps), *known, left=np.nan, right=np.nan))


def comparison(rows: Mapping[str, Row]) -> Figure:
    """Draw each policy's curve, with a close-up of the leaders if the others dwarf them."""
    first = next(iter(rows.values())).results[0]
    finals = np.array([row.curve[-1] for row in rows.values()])
    leaders = finals[finals <= 3 * finals.min()]
    close_up = finals.min() > 0 and finals.max() > 2 * leaders.max()
    figure, axes = panels(2, 5, 4.6) if close_up else panels(1, 8, 4.8)
    for panel in axes:
        draw_rows(panel, rows)
    if close_up:
        axes[1].set(ylim=(0, 1.15 * leaders.max()), title="close-up", ylabel="")
        axes[0].set(title="all policies")
    title = f"{scenario_line(first.scenario)}\nmean of {first.runs:,} runs, with 95% bands"
    figure.suptitle("\n".join(map(plot_text, title.split("\n"))), fontsize=11, wrap=True)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def sweep(
    curves: Mapping[str, Mapping[str, Sequence[tuple[Any, Estimate]]]],
    field: str,
    title: str,
    axes: Axes | None,
) -> Figure:
    """Draw `curves[panel][policy]`, which are pairs of the field's value and the regret there."""
    everything = [pair for panel in curves.values() for pairs in panel.values() for pair in pairs]
    values = list(dict.fromkeys(value for value, _ in everything))
    numeric = all(type(value) in (int, float) for value in values)
    regrets = [regret.value for _, regret in everything]
    ends = [
        end for _, regret in everything for end in (regret.low, regret.high) if math.isfinite(end)
    ]
    least, most = min(regrets + ends), max(regrets + ends)
    labels = list(dict.fromkeys(label for panel in curves.values() for label in panel))
    figure, all_axes = (
        (axes.figure.figure, [axes] * len(curves))
        if axes
        else panels(len(curves), 7.5 if len(curves) == 1 else 4.4, 4.6)
    )
    for index, (panel, (name, lines)) in enumerate(zip(all_axes, curves.items(), strict=True)):
        for label, pairs in lines.items():
            order = labels.index(label)
            pairs = sorted(pairs, key=lambda pair: pair[0]) if numeric else pairs
            aside = 0.5 * ((order + 0.5) / len(labels) - 0.5)
            panel.errorbar(
                [value if numeric else values.index(value) + aside for value, _ in pairs],
                [regret.value for _, regret in pairs],
                error_bars(regret for _, regret in pairs),
                color=f"C{order}",
                marker="osD^v"[(index if axes else order) % 5],
                linestyle="-" if numeric else "none",
                markersize=4,
                capsize=3,
                label=plot_text(f"{label}, {name}" if axes and name else label),
            )
        panel.set(xlabel=field, ylabel="group regret", title="" if axes else plot_text(name))
        if not numeric:
            slant = 20 if len(values) > 4 else 0
            panel.set_xticks(range(len(values)), map(plot_text, values), rotation=slant)
        elif min(values) > 0 and max(values) >= 50 * min(values):
            panel.set_xscale("log")
            plain_log_ticks(panel.xaxis, (1, 3))
        if least > 0 and max(regrets) > 6 * min(regrets):
            panel.set(yscale="log", ylim=(least / 1.2, most * 1.2))
            plain_log_ticks(panel.yaxis, (1, 2, 5))
        else:
            panel.set_ylim(min(0, least) * 1.1, most * 1.06 or 1)
    if axes:
        axes.legend(frameon=False)
        return figure
    figure.suptitle("\n".join(map(plot_text, title.split("\n"))), fontsize=10, wrap=True)
    entries: Any = {}  # one mark for each label
    for panel in all_axes:
        marks, texts = panel.get_legend_handles_labels()
        entries |= dict(zip(texts, marks, strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    return figure


def leaderboard(
    ratios: Mapping[str, Mapping[str, Estimate]],
    scenarios: Sequence[str],
    scores: Iterable[str],
    reference: str,
    axes: Axes | None,
) -> Figure:
    """Draw each policy's ratio to the reference as a heat map, with a column for each score too."""
    names = [*scenarios, *scores]
    if axes is None:
        axes = panels(1, 3.6 + 0.85 * len(names), 1.5 + 0.5 * len(ratios))[1][0]
    table = np.array(
        [[row[name].value if name in row else np.nan for name in names] for row in ratios.values()]
    ).reshape(-1, len(names))
    shades = np.log2(np.where(table > 0, table, np.nan))
    axes.imshow(shades, cmap="RdBu_r", vmin=-3, vmax=3, aspect="auto")
    for row, column in np.argwhere(np.isfinite(shades)):
        colour = "white" if abs(shades[row, column]) > 1.8 else "black"
        text = figure_text(list(ratios.values())[row][names[column]]).replace(" ", "\n", 1)
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    axes.axvline(len(scenarios) - 0.5, color="white", lw=6)
    axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
    axes.set_yticks(range(len(ratios)), map(plot_text, ratios))
    title = f"Group regret over that of '{reference}', with 95% intervals.\nBlue is better."
    axes.set_title(title, fontsize=11)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.grid(False)
    return own_or_given(axes)[0]
