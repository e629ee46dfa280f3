"""Graphs given as values: a matrix, edges, a pandas frame, or a scenario file's lists."""

import contextlib
import csv
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from coopmab_env.basics.arrays import as_array
from coopmab_env.basics.checks import choice, listing
from coopmab_env.game.graphs.readers.tables import read_table
from coopmab_env.game.graphs.topology import (
    Label,
    Topology,
    from_matrix,
    from_networkx,
    plain_label,
)


def from_lists(lists: Mapping[str, Any]) -> Topology:
    """Read a scenario file's own form: `edges` as pairs of labels, and optionally `nodes`."""
    lists = {choice("key for graph", key, ["nodes", "edges"]): v for key, v in lists.items()}
    nodes, edges = plain_label(lists.get("nodes", [])), plain_label(lists.get("edges", []))
    if not isinstance(nodes, tuple) or not isinstance(edges, tuple):
        raise ValueError("the graph's nodes and edges must be lists")
    graph = nx.empty_graph(nodes)
    for edge in edges:
        if not isinstance(edge, tuple) or len(edge) != 2:
            raise ValueError(f"each of the graph's edges must be a pair of labels, got {edge!r}")
        graph.add_edge(*edge)
    return from_networkx(graph)


def from_rows(rows: Any) -> Topology:
    """Rows of two labels are edges, and anything else is a matrix.

    Two such rows could be either. They are edges if that makes a path of three nodes.
    """
    if sparse.issparse(rows):
        return from_matrix(rows)
    if not isinstance(rows, list | tuple):
        rows = as_array(rows)
        if rows.ndim == 2 and len(rows) == 2 != rows.shape[1] and rows.dtype.kind in "iu":
            rows = rows.T  # an edge index, as PyTorch Geometric has it
        if rows.ndim != 2 or rows.shape[1] != 2:
            return from_matrix(rows)
    with contextlib.suppress(TypeError):
        if len(rows) and all(len(row) == 2 and not isinstance(row, str) for row in rows):
            listed = rows.tolist() if isinstance(rows, np.ndarray) else rows
            edges = [
                [_whole(end if isinstance(end, float) else plain_label(end)) for end in row]
                for row in listed
            ]
            labels = {end for edge in edges for end in edge}
            is_path = len(labels) == 3 and all(a != b for a, b in edges)
            numbers = all(isinstance(label, int) for label in labels)
            are_edges = len(rows) != 2 or is_path or not numbers
            if are_edges and not any(isinstance(label, float) for label in labels):
                return from_lists({"edges": edges})
    return from_matrix(rows)


def from_frame(frame: Any) -> Topology:
    """Read a pandas frame as its CSV file: an adjacency matrix with its labels, or edges."""
    n_rows, n_columns = frame.shape
    is_counted = list(frame.index) == list(range(n_rows))
    has_row_labels = not is_counted or n_columns == 2 or n_rows != n_columns
    text = frame.rename_axis(None).to_csv(index=has_row_labels, quoting=csv.QUOTE_ALL)
    try:
        return read_table(text).topology
    except ValueError as error:
        raise ValueError(
            "a frame must be a matrix with the same labels on its rows and columns, or edges in "
            f"two columns, or in columns source and target. As a CSV file: {error}"
        ) from None


def in_agent_order(name: str, values: Any, nodes: Sequence[Label], axes: int = 1) -> Any:
    """Return a pandas object, or a dict, with its first axes ordered by their labels.

    The labels are those of the nodes, or the agents' names. Anything else is returned as it is.
    """
    if isinstance(values, Mapping):
        order = _order_of(list(values), nodes)
        if order is None:
            raise ValueError(f"{name} must have a key for each of the nodes {listing(nodes)}")
        return [[*values.values()][place] for place in order]
    for axis, labels in enumerate(values.axes[:axes] if hasattr(values, "iloc") else []):
        if (order := _order_of(list(labels), nodes)) is not None:
            values = values.take(order, axis=axis)
        elif list(labels) != list(range(len(labels))) and len(labels) == len(nodes):
            raise ValueError(
                f"the labels of {name} ({listing(labels, 4)}) are not the graph's nodes "
                f"({listing(nodes, 4)}), so correct them, or give .to_numpy() in agent order"
            )
    return values


def _order_of(labels: list[Any], nodes: Sequence[Label]) -> list[int] | None:
    place_of = {str(_whole(plain_label(label))): place for place, label in enumerate(labels)}
    for names in [str(node) for node in nodes], [f"agent_{i}" for i in range(len(nodes))]:
        if len(labels) == len(names) and place_of.keys() == set(names):
            return [place_of[name] for name in names]
    return None


def _whole(label: Any) -> Any:
    return int(label) if isinstance(label, float) and label.is_integer() else label
