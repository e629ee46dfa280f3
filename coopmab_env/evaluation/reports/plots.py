"""Comparisons, leaderboards and learning curves as figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coopmab_env.basics.drawing import band, ink, own_or_given, panels, plain_log_ticks
from coopmab_env.basics.labels import plot_text
from coopmab_env.evaluation.reports.report_text import marked, scenario_line
from coopmab_env.evaluation.results.rows import Row
from coopmab_env.evaluation.results.statistics import Estimate
from coopmab_env.game.problem.scenario import Scenario


def draw_rows(axes: Axes, rows: Mapping[str, Row]) -> None:
    """Draw each policy's regret with its 95% band."""
    for index, (label, row) in enumerate(rows.items()):
        rounds = row.results[0].checkpoints
        x, mean, margin = (np.r_[0, values] for values in (rounds, row.curve, row.curve_margin))
        style = ["-", "--", ":"][index // 10 % 3]
        band(axes, x, mean, margin, marked(label, row, words=True), linestyle=style)
        axes.set(xlabel="round", ylabel="group regret", xlim=(0, rounds[-1]))


def learning_curve(
    scenario: Scenario,
    curve: Sequence[Any],
    paper: str,
    kept: float,
    tuned: float,
    axes: Axes | None,
) -> Figure:
    """Draw the ratio to the paper's agent in training, between that agent and its tuned form."""
    figure, axes = own_or_given(axes)
    millions = np.array([point.steps for point in curve]) / 1e6
    ratio, margin = np.array([point.ratio for point in curve]).T
    band(axes, millions, ratio, margin, "in training, with a 95% band", marker=".")
    axes.plot(millions[-1], kept, "*", ms=12, label="the trained policy")
    axes.axhline(1, color=ink(), ls="--", lw=1, label=paper)
    axes.axhline(tuned, color=ink(), ls=":", lw=1, label=f"{paper}-tuned")
    axes.set(xlabel="agent-steps (millions)", ylabel=f"regret over {paper}'s", yscale="log")
    axes.set_xlim(left=-0.02 * millions[-1])
    axes.set_title(scenario_line(scenario), fontsize=10, wrap=True)
    plain_log_ticks(axes.yaxis, (1, 2, 3, 5, 7))
    axes.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    return figure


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
    figure.suptitle(title, fontsize=11)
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
                *np.array([regret for _, regret in pairs]).T,
                color=f"C{order}",
                marker="osD^v"[(index if axes else order) % 5],
                linestyle="-" if numeric else "none",
                markersize=4,
                capsize=3,
                label=plot_text(f"{label}, {name}" if axes and name else label),
            )
        panel.set(xlabel=field, ylabel="group regret", title="" if axes else plot_text(name))
        if not numeric:
            panel.set_xticks(
                range(len(values)), map(plot_text, values), rotation=20 * (len(values) > 4)
            )
        elif min(values) > 0 and max(values) >= 50 * min(values):
            panel.set_xscale("log")
            plain_log_ticks(panel.xaxis, (1, 3))
        if min(regrets) > 0 and max(regrets) > 6 * min(regrets):
            panel.set(yscale="log", ylim=(min(regrets) / 1.3, max(regrets) * 1.3))
            plain_log_ticks(panel.yaxis, (1, 2, 5))
        else:
            panel.set_ylim(min(0, *regrets) * 1.1, max(regrets) * 1.12 or 1)
    if axes:
        axes.legend(frameon=False)
        return figure
    figure.suptitle("\n".join(map(plot_text, title.split("\n"))), fontsize=10, wrap=True)
    entries = {
        text: mark
        for each in all_axes
        for mark, text in zip(*each.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    return figure


def leaderboard(
    ratios: Mapping[str, Mapping[str, Estimate]],
    names: list[str],
    reference: str,
    axes: Axes | None,
) -> Figure:
    """Draw each policy's ratio to the reference as a heat map, whose columns are `names`."""
    if axes is None:
        axes = panels(1, 3.6 + 0.85 * len(names), 1.3 + 0.38 * len(ratios))[1][0]
    table = np.array(
        [[row[name].value if name in row else np.nan for name in names] for row in ratios.values()]
    ).reshape(-1, len(names))
    shades = np.log2(np.where(table > 0, table, np.nan))
    axes.imshow(shades, cmap="RdBu_r", vmin=-3, vmax=3, aspect="auto")
    for row, column in np.argwhere(np.isfinite(shades)):
        colour = "white" if abs(shades[row, column]) > 1.8 else "black"
        axes.text(column, row, f"{table[row, column]:.2f}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(names)), names, rotation=30 if max(map(len, names)) > 9 else 0)
    axes.set_yticks(range(len(ratios)), map(plot_text, ratios))
    axes.set_title(f"Group regret over that of '{reference}'. Blue is better.", fontsize=11)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.grid(False)
    return own_or_given(axes)[0]
