"""Graphs by name, such as `house`, `ring:8` or `erdos-renyi:100:0.1:7`. Nodes count from 1."""

import functools
import math
import random
from collections.abc import Callable

import networkx as nx
import numpy as np

from coopmab_env.basics.arrays import Ints
from coopmab_env.basics.checks import real, whole
from coopmab_env.basics.limits import check_graph_size
from coopmab_env.game.graphs.topology import Topology, from_pairs

FORMS = {
    "paw": "paw",
    "house": "house",
    "ring": "ring:NODES[:REACH]",
    "line": "line:NODES",
    "star": "star:NODES",
    "complete": "complete:NODES",
    "grid": "grid:ROWSxCOLUMNS",
    "erdos-renyi": "erdos-renyi:NODES:PROBABILITY[:SEED]",
}
_PAPER_EDGES = {
    "paw": [(1, 2), (1, 3), (1, 4), (2, 3)],
    "house": [(1, 2), (1, 3), (1, 5), (2, 4), (2, 5), (3, 4)],
}
_PAIRS: dict[str, Callable[[Ints], tuple[Ints, ...]]] = {
    "ring": lambda node: (node, np.roll(node, -1)) if len(node) > 1 else (node[:0], node[:0]),
    "line": lambda node: (node[:-1], node[1:]),
    "star": lambda node: (np.zeros_like(node[1:]), node[1:]),
    "complete": lambda node: np.triu_indices(len(node), 1),
}
_MOST_REDRAWS = 1000


def graph_name(text: str) -> str | None:
    """Return `text` in its standard spelling if it names a graph, or else None."""
    name = text.casefold().replace(" ", "").replace("_", "-")
    return name if name.partition(":")[0] in FORMS else None


@functools.lru_cache(maxsize=4)
def named_graph(name: str) -> Topology:
    """Build the graph for a name that `graph_name` returned."""
    kind, *words = name.split(":")
    if kind == "grid" and len(words) == 1:
        words = words[0].split("x")
    lengths = {"paw": [0], "house": [0], "ring": [1, 2], "grid": [2], "erdos-renyi": [2, 3]}
    try:
        values = [int(word) if word.isdecimal() else float(word) for word in words]
    except ValueError:
        values = None
    if values is None or len(values) not in lengths.get(kind, [1]):
        raise ValueError(f"cannot read the graph name {name!r}; write it as {FORMS[kind]}")
    if kind in _PAPER_EDGES:
        pairs = np.array(_PAPER_EDGES[kind]) - 1
        return _numbered(pairs.max() + 1, pairs)
    size = whole(f"the size of {name!r}", values[0], 1)
    if kind == "grid":
        return _grid(size, whole(f"the size of {name!r}", values[1], 1))
    if kind == "erdos-renyi":
        seed = whole("the graph's seed", values[2], 0) if len(values) == 3 else 0
        return _erdos_renyi(size, real("the edge probability", values[1], 0, 1), seed)
    if len(values) == 2:
        return _wide_ring(size, whole(f"the reach of {name!r}", values[1], 1, max(1, size // 2)))
    check_graph_size(size, math.comb(size, 2) if kind == "complete" else size)
    return _numbered(size, np.stack(_PAIRS[kind](np.arange(size)), axis=1))


def _numbered(size: int, pairs: object) -> Topology:
    return from_pairs(range(1, size + 1), pairs)


def _wide_ring(size: int, reach: int) -> Topology:
    """Link each node of a circle to the `reach` nearest on either side."""
    check_graph_size(size, size * reach)
    node = np.arange(size).repeat(reach)
    pairs = np.stack([node, (node + np.tile(np.arange(1, reach + 1), size)) % size], axis=1)
    return _numbered(size, pairs[pairs[:, 0] != pairs[:, 1]])


def _grid(rows: int, columns: int) -> Topology:
    check_graph_size(rows * columns, 0)
    node = np.arange(rows * columns).reshape(rows, columns)
    across = np.stack([node[:, :-1].ravel(), node[:, 1:].ravel()], axis=1)
    down = np.stack([node[:-1].ravel(), node[1:].ravel()], axis=1)
    return _numbered(node.size, np.concatenate([across, down]))


def _erdos_renyi(size: int, probability: float, seed: int) -> Topology:
    """Redraw until connected, which happens with a chance of about exp(-isolated nodes)."""
    check_graph_size(size, 0)
    check_graph_size(size, probability * math.comb(size, 2))
    isolated = size * (1 - probability) ** (size - 1)
    generator = random.Random(seed)
    for _ in range(_MOST_REDRAWS if isolated < (8 if size <= 200 else 3) else 0):
        graph = nx.fast_gnp_random_graph(size, probability, seed=generator)
        if nx.is_connected(graph):
            return _numbered(size, list(graph.edges))
    raise ValueError(
        f"a random graph of {size} nodes with edge probability {probability:g} is almost never "
        f"connected; use a probability of about {min(1, (math.log(size) + 1) / size):.2g} or more"
    )
