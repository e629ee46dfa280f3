"""Plain figures. Nothing here touches pyplot, or leaves matplotlib's settings changed."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import warn
from coopmab_env.basics.files import write_atomically
from coopmab_env.basics.labels import plot_text


def panels(count: int = 1, width: float = 5.6, height: float = 4) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` axes in a row."""
    figure = _Figure(figsize=(width * count, height), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def own_or_given(axes: Axes | None) -> tuple[Figure, Axes]:
    """Return the caller's axes and their figure, or else new ones."""
    axes = panels(1, 7, 4.2)[1][0] if axes is None else axes
    return axes.figure.figure, axes


def band(
    axes: Axes, x: Array, mean: Array, ends: tuple[Array, Array], label: str, **style: Any
) -> None:
    """Draw a cumulative curve with its band, from 0 at the start."""
    x, mean, low, high = (np.r_[0, values] for values in (x, mean, *ends))
    (line,) = axes.plot(x, mean, label=plot_text(label), **style)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, lw=0)


def png(figure: Figure, dpi: int = 110) -> bytes:
    """Return the figure as a PNG, which grows to hold any text that would run over its edge."""
    contents = io.BytesIO()
    figure.savefig(contents, format="png", dpi=dpi, bbox_inches="tight")
    return contents.getvalue()


def write_picture(path: Path, draw: Callable[[], Figure], overwrite: bool) -> None:
    """Save a figure, or warn that it cannot be drawn. Callers write their numbers first."""
    try:
        with rc_context({"text.usetex": False}):  # our text is not LaTeX
            contents = png(draw())
    except Exception as error:  # whatever the user's matplotlib settings lead to
        warn(f"{path} could not be drawn ({type(error).__name__}: {error}); the rest is saved")
    else:
        write_atomically(path, contents, overwrite=overwrite)


def ink() -> str:
    """Return the colour of text, which shows on the background of the user's style."""
    return str(rcParams["text.color"])


def plain_log_ticks(axis: Any, subs: Sequence[float] = (1, 2, 3, 5)) -> None:
    """Write the ticks of a logarithmic axis as plain numbers."""
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


class _Figure(Figure):
    """Shows in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png(self)
