"""A checked communication graph, with its nodes in agent order."""

import dataclasses
import itertools
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
from scipy import sparse

from coopmab_env.basics.arrays import Array, Ints, as_array
from coopmab_env.basics.checks import listing
from coopmab_env.basics.limits import check_graph_size

Label: TypeAlias = int | float | str | tuple["Label", ...]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Topology:
    """A connected, undirected, simple graph.

    Attributes:
        nodes: The labels; `agent_i` sits at `nodes[i]`.
        edges: Pairs `[E, 2]` of agent indices, the lower one first, sorted.
    """

    nodes: tuple[Label, ...]
    edges: Ints

    @property
    def degrees(self) -> Ints:
        """Each agent's number of neighbours, `[M]`."""
        return np.bincount(self.edges.ravel(), minlength=len(self.nodes))

    def adjacency(self, weights: Array | None = None) -> sparse.csr_array:
        """Return the symmetric sparse matrix with `weights[E]`, or ones, on the edges."""
        values = np.ones(len(self.edges)) if weights is None else weights
        upper = sparse.csr_array((values, tuple(self.edges.T)), shape=(len(self.nodes),) * 2)
        return upper + upper.T

    def laplacian(self) -> sparse.csr_array:
        """Return L, the degrees less the adjacency matrix."""
        return sparse.diags_array(self.degrees.astype(float)) - self.adjacency()

    def to_networkx(self) -> nx.Graph:
        """Return the graph on the agent indices."""
        graph = nx.empty_graph(len(self.nodes))
        graph.add_edges_from(self.edges.tolist())
        return graph

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Topology):
            return False
        return self.nodes == other.nodes and np.array_equal(self.edges, other.edges)

    def __hash__(self) -> int:
        return hash((self.nodes, self.edges.tobytes()))

    def __repr__(self) -> str:
        return f"<graph of {len(self.nodes)} nodes and {len(self.edges)} edges>"


class Disconnected(ValueError):
    """A graph has several parts. It holds the nodes and links of the first of the largest."""

    kept: list[Label]
    links: Ints


def from_pairs(labels: Iterable[object], pairs: Any, *, directed: bool = False) -> Topology:
    """Build a topology from node labels and `[E, 2]` positions among them, without self-loops."""
    given = [plain_label(label) for label in labels]
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
    size = len(given)
    check_graph_size(size, len(pairs) / (2 if directed else 1))
    if len(set(given)) < size:
        ordered = sorted(given, key=natural_key)
        twice = next(a for a, b in itertools.pairwise(ordered) if a == b)
        raise ValueError(f"two nodes have the label {twice!r}; give each its own")
    order = sorted(range(size), key=lambda position: natural_key(given[position]))
    nodes = tuple(given[position] for position in order)
    pairs = np.argsort(order)[pairs]
    loops = pairs[:, 0] == pairs[:, 1]
    pairs = pairs[~loops]
    if directed:
        _check_both_ways(nodes, pairs)
    codes = np.unique(pairs.min(axis=1) * size + pairs.max(axis=1))
    edges = np.stack(np.divmod(codes, size), axis=1)
    edges.flags.writeable = False
    topology = Topology(nodes, edges)
    check_connected(nodes, topology.adjacency(), "the graph")
    return topology


def from_networkx(graph: nx.Graph) -> Topology:
    """Build a topology from any kind of networkx graph."""
    check_graph_size(len(graph), graph.number_of_edges() / (2 if graph.is_directed() else 1))
    position = {node: index for index, node in enumerate(graph)}
    pairs = [(position[source], position[target]) for source, target in graph.edges()]
    return from_pairs(position, pairs, directed=graph.is_directed())


def from_matrix(matrix: Any, labels: Iterable[object] | None = None) -> Topology:
    """Build a topology from a dense or sparse adjacency matrix."""
    entries = matrix_entries(matrix, "an adjacency matrix")
    labels = range(entries.shape[0]) if labels is None else labels
    pairs = np.stack([entries.row, entries.col], axis=1)
    return from_pairs(labels, pairs, directed=True)


def matrix_entries(matrix: Any, what: str) -> sparse.coo_array:
    """Return the non-zero entries of a square matrix of finite, non-negative numbers."""
    if not sparse.issparse(matrix):
        try:
            matrix = as_array(matrix)
        except ValueError:
            raise ValueError(f"{what} must be square, but its rows differ in length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{what} must be a square array of numbers, got {matrix.dtype} of shape {matrix.shape}"
        )
    check_graph_size(matrix.shape[0], 0)
    n_entries = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    check_graph_size(matrix.shape[0], (n_entries - matrix.shape[0]) / 2)
    if matrix.dtype == np.float16:  # which scipy.sparse cannot hold
        matrix = matrix.astype(np.float32)
    entries = sparse.coo_array(matrix).astype(np.float64)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    for bad in np.flatnonzero(~np.isfinite(entries.data) | (entries.data < 0))[:1]:
        raise ValueError(
            f"{what} must be finite and non-negative, but entry "
            f"[{entries.row[bad]}, {entries.col[bad]}] is {entries.data[bad]:g}"
        )
    return entries


def check_connected(nodes: tuple[Label, ...], adjacency: sparse.csr_array, what: str) -> None:
    """Refuse a disconnected graph, naming its parts."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    n_parts, part_of = connected_components(adjacency, directed=False)
    if n_parts > 1:
        members = (np.flatnonzero(part_of == part) for part in range(min(n_parts, 6)))
        parts = ["{" + listing(nodes[node] for node in each) + "}" for each in members]
        more = ", ..." if n_parts > len(parts) else ""
        error = Disconnected(
            f"{what} is disconnected, with {n_parts} parts: {', '.join(parts)}{more}. "
            "Consensus needs a path between every two agents"
        )
        largest = np.flatnonzero(part_of == np.bincount(part_of).argmax())
        error.kept = [nodes[node] for node in largest]
        error.links = np.stack(adjacency[largest][:, largest].nonzero(), axis=1)
        raise error


def plain_label(label: object) -> Label:
    """Return a label that a scenario file can hold: a number, a string or a tuple of them."""
    if isinstance(label, numbers.Integral):
        return int(label)
    if isinstance(label, numbers.Real) and np.isfinite(float(label)):
        return float(label)
    if isinstance(label, tuple | list):
        return tuple(map(plain_label, label))
    return str(label)


def natural_key(label: Label) -> tuple[Any, ...]:
    """Sort 2 before 10 and "n2" before "n10". Letter case and accents only break ties."""
    if isinstance(label, tuple):
        return 2, tuple(map(natural_key, label))
    if not isinstance(label, str):
        return 0, label
    letters = unicodedata.normalize("NFKD", label.casefold())
    parts = re.split(r"(\d+)", "".join(c for c in letters if not unicodedata.combining(c)))
    return 1, [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def _check_both_ways(nodes: tuple[Label, ...], pairs: Ints) -> None:
    forward, backward = pairs @ [len(nodes), 1], pairs @ [1, len(nodes)]
    one_way = pairs[~np.isin(backward, forward)]
    if len(one_way):
        arrows = listing((f"{nodes[a]} -> {nodes[b]}" for a, b in one_way.tolist()), most=4)
        raise ValueError(
            f"the graph is directed, with one-way edges: {arrows}. Links must run both ways: "
            "add the reverse edges, or make the graph undirected (its matrix symmetric)"
        )
