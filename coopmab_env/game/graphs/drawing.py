"""Drawing a communication graph on matplotlib axes."""

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection

from coopmab_env.basics.labels import plot_text
from coopmab_env.game.graphs.topology import Topology

MOST_LABELS = 30
_MOST_EDGES = 20_000


def draw_graph(axes: Axes, topology: Topology, labelled: bool = True) -> PathCollection:
    """Draw edges, nodes and labels. Return the nodes, in agent order, for the caller to colour."""
    graph, size = topology.to_networkx(), len(topology.nodes)
    layout = nx.kamada_kawai_layout if 2 < size <= 200 else nx.circular_layout
    by_node = layout(graph)
    places = np.array([by_node[node] for node in range(size)])
    edges = topology.edges[:: 1 + len(topology.edges) // _MOST_EDGES]
    small = size <= MOST_LABELS
    lines = LineCollection(list(places[edges]), colors="0.65", linewidths=1.2 if small else 0.3)
    axes.add_collection(lines)
    area = min(520, max(4, 6000 / size))
    dots = axes.scatter(places[:, 0], places[:, 1], s=area, edgecolors="0.2", lw=0.5, zorder=3)
    for label, place in zip(topology.nodes if small and labelled else (), places, strict=False):
        offset = (0, -np.sqrt(area) / 2 - 3)
        text = plot_text(label)
        axes.annotate(text, tuple(place), offset, textcoords="offset points", ha="center", va="top")
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.35, 1.25), aspect="equal")
    axes.set_axis_off()
    return dots
