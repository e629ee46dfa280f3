"""Graphs drawn with their nodes coloured by eps_c."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from coopmab_env.basics.labels import plot_text
from coopmab_env.game.graphs.drawing import draw_graph
from coopmab_env.game.graphs.topology import Topology


def indices_figure(graphs: Sequence[tuple[str, Topology, float, Sequence[float]]]) -> Figure:
    """Draw each (name, topology, eps_n, eps_c) in a panel, with a colour scale of its own."""
    columns = min(3, len(graphs))
    rows = -(-len(graphs) // columns)
    figure = Figure(figsize=(4.8 * columns, 4 * rows), layout="constrained")
    for place, (name, topology, eps_n, eps_c) in enumerate(graphs, 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set_title(f"{plot_text(Path(name).name)}\neps_n {eps_n:,.2f}")
        nodes = draw_graph(axes, topology)
        nodes.set_array(eps_c)
        nodes.set_clim(0, max(eps_c) or 1)
        figure.colorbar(nodes, ax=axes, label="eps_c (lower is better)", shrink=0.7)
    return figure
