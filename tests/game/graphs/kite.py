"""A kite with a tail, for the readers' tests. It has no symmetry that could hide a swap."""

import networkx as nx
import numpy as np

EDGES = [(1, 2), (1, 3), (2, 3), (3, 4), (4, 10), (2, 11), (11, 12)]
KITE = nx.Graph(EDGES)
NODES = sorted(KITE)
MATRIX = nx.to_numpy_array(KITE, NODES, dtype=int)
NAMES = dict(zip(NODES, ["Åre", "Bay 2", "Bay 10", "Cañón sur", "d'Or", "Øst", "€"], strict=True))
NAMES |= {11: "Zoë", 12: "Œuf"}


def lines(template, labels=None):
    labels = labels or {node: node for node in NODES}
    return "".join(template.format(labels[a], labels[b]) + "\n" for a, b in EDGES)


def assert_kite(scenario):
    np.testing.assert_array_equal(scenario.topology.adjacency().toarray(), MATRIX)
