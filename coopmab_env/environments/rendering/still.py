"""A whole episode as one picture for a paper: the arm that each agent pulled in each round."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.labels import plot_text

_COLUMN = 3.4  # inches, as in a paper with two columns
_TEXT = 7  # points
_MOST_NAMED = 12  # arms on the key, and agents on the axis


def still(pulls: Bools, means: Floats, groups: Ints, collisions: bool, title: str) -> Figure:
    """Draw a row for each agent, below a strip that shows the best arms of its group.

    Args:
        pulls: One-hot, `[T, M, N]`, and all false where an agent slept.
        means: Each agent's true means, `[T, M, N]`.
        groups: Each agent's group, `[M]`.
        collisions: Whether agents on one arm collide. A group's best arms are then one per agent.
    """
    horizon, n_agents, n_arms = pulls.shape
    arms = np.where(pulls.any(axis=2), pulls.argmax(axis=2), -1)
    collided = (pulls & (pulls.sum(axis=1, keepdims=True) > 1)).any(axis=2) & collisions
    switches = np.flatnonzero((means[1:] != means[:-1]).any(axis=(1, 2))) + 1
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    palette = _palette(n_arms)

    heights = []  # in inches, of each group's strip and then of its agents
    for seats in members:
        n_best = min(len(seats), n_arms) if collisions else 1
        heights += [min(0.12 * n_best, 0.6), len(seats) * min(0.14, 2.2 / n_agents)]
    figure = Figure(figsize=(_COLUMN, 1.2 + 1.1 * sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for seats, strip, rows in zip(members, panels[::2], panels[1::2], strict=True):
        n_best = min(len(seats), n_arms) if collisions else 1
        best = np.argsort(-means[:, seats[0]], axis=1, kind="stable")[:, :n_best]
        _draw_best(strip, best, switches, palette)
        _draw_agents(rows, arms[:, seats], collided[:, seats], seats, palette)
    for panel in panels:
        panel.tick_params(labelsize=_TEXT, length=2, bottom=panel is panels[-1])
        for step in switches if len(switches) <= horizon / 10 else []:  # more would hide the pulls
            panel.axvline(step + 0.5, color="black", lw=0.6, ls="--")

    marks = {
        "A black mark is a collision.": collided.any(),
        "A dashed line is a switch.": 0 < len(switches) <= horizon / 10,
        "White is asleep.": (arms < 0).any(),
    }
    explained = [text for text, applies in marks.items() if applies]
    panels[0].set_title(plot_text(title), fontsize=_TEXT, wrap=True)
    panels[-1].set_xlabel("round", fontsize=_TEXT)
    panels[-1].xaxis.set_major_locator(MaxNLocator(5, integer=True))
    colours = ScalarMappable(BoundaryNorm(np.arange(n_arms + 1) - 0.5, n_arms), palette)
    key = figure.colorbar(colours, ax=panels, location="bottom", aspect=30, pad=0.02)
    key.set_ticks(_thinned(n_arms))
    key.set_label("\n".join(["arm", *explained]), fontsize=_TEXT)
    key.ax.tick_params(which="both", labelsize=_TEXT, length=0)
    return figure


def _draw_best(axes: Axes, best: Ints, switches: Ints, palette: ListedColormap) -> None:
    """Draw the best arms `[T, K]`, and name them wherever there is room."""
    horizon, n_best = best.shape
    _draw_arms(axes, best, palette)
    axes.set_yticks([(n_best - 1) / 2], ["best" if n_best == 1 else f"best {n_best}"])
    for start, end in zip([0, *switches], [*switches, horizon], strict=True):
        if end - start < horizon / 25 or n_best > 5:
            continue
        for place, arm in enumerate(best[start].tolist()):
            name = f"arm {arm}" if end - start > horizon / 6 else str(arm)
            ink = "black" if np.dot(palette(arm)[:3], [0.3, 0.6, 0.1]) > 0.55 else "white"
            middle = (start + end + 1) / 2
            axes.text(middle, place, name, color=ink, size=_TEXT, ha="center", va="center_baseline")


def _draw_agents(
    axes: Axes, arms: Ints, collided: Bools, seats: Ints, palette: ListedColormap
) -> None:
    _draw_arms(axes, arms, palette)
    steps, rows = np.nonzero(collided)
    width = max(0.4, 0.8 * 72 * _COLUMN / len(arms))  # in points: a round, if that can be seen
    axes.vlines(steps + 1, rows + 0.1, rows + 0.5, color="black", lw=width)
    if len(seats) <= 2 * _MOST_NAMED:
        axes.hlines(np.arange(1, len(seats)) - 0.5, 0.5, len(arms) + 0.5, color="white", lw=0.5)
    axes.set_yticks(shown := _thinned(len(seats)), seats[shown].tolist())
    axes.set_ylabel("agent", fontsize=_TEXT)


def _draw_arms(axes: Axes, arms: Ints, palette: ListedColormap) -> None:
    """Draw `arms[T, rows]` with the rounds from left to right. An arm of -1 is white."""
    colours = np.where(arms.T[..., None] < 0, 1.0, palette(arms.T))
    extent = 0.5, len(arms) + 0.5, arms.shape[1] - 0.5, -0.5
    axes.imshow(colours, aspect="auto", interpolation="nearest", extent=extent)


def _palette(n_arms: int) -> ListedColormap:
    if n_arms > 20:
        return ListedColormap(colormaps["turbo"](np.linspace(0.05, 0.95, n_arms)))
    strong_then_pale = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    return ListedColormap(strong_then_pale[:n_arms])


def _thinned(count: int) -> list[int]:
    """Return the places that get a label: all of a few, and round numbers among many."""
    ticks = MaxNLocator(_MOST_NAMED, steps=[1, 2, 5], integer=True).tick_values(0, count)
    return [int(tick) for tick in ticks if 0 <= tick < count]
