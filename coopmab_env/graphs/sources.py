"""From anything that a user may pass as `graph` to a `Topology`."""

import io
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from coopmab_env.basics import files
from coopmab_env.basics.checks import choice, suggestion
from coopmab_env.graphs.edge_lists import named_header, read_edges
from coopmab_env.graphs.matrix_tables import read_matrix
from coopmab_env.graphs.names import FORMS, graph_name, named_graph
from coopmab_env.graphs.table_cells import integer, split_table
from coopmab_env.graphs.topology import Topology, from_matrix, from_networkx, plain_label


def as_topology(graph: Any, folder: Path = Path()) -> Topology:
    """Return the topology of a name, a file (relative to `folder`), a graph or a matrix."""
    if isinstance(graph, Topology):
        return graph
    if isinstance(graph, nx.Graph):
        return from_networkx(graph)
    if isinstance(graph, str) and (name := graph_name(graph)):
        return named_graph(name)
    if isinstance(graph, str | os.PathLike):
        return _read_file(os.fspath(graph), folder)
    if isinstance(graph, Mapping):
        return _from_lists(graph)
    if not hasattr(graph, "shape") and not isinstance(graph, list | tuple):
        raise ValueError(
            "graph must be a name such as 'ring:8', a file, a networkx graph or an adjacency "
            f"matrix, got {graph!r}"
        )
    return from_matrix(graph)


def _from_lists(lists: Mapping[str, Any]) -> Topology:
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


def _read_file(text: str, folder: Path) -> Topology:
    """Read a graph file. A leading `edges:` or `matrix:` says how to read a table."""
    form, _, rest = text.partition(":")
    form, name = (form, rest) if form in ("edges", "matrix") else ("", text)
    path = folder / Path(name).expanduser()
    if not path.exists():
        path = folder / name.replace("\\", "/")  # a scenario file written on Windows
    if not path.exists():
        raise ValueError(
            f"the graph {text!r} is neither a known name nor a file (looked for {path}). "
            + suggestion(text.partition(":")[0], FORMS)
        )
    try:
        return _parse(files.read_bytes(path), form)
    except (ValueError, nx.NetworkXError, ParseError) as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(contents: bytes, form: str) -> Topology:
    """Tell the format from the contents, since file endings are unreliable."""
    if contents.startswith(b"\x93NUMPY"):
        return from_matrix(_read_npy(contents))
    text = files.decode(contents)
    start = text.lstrip()[:4096]
    try:
        if re.match(r"<(\?xml|graphml|!--)", start):
            graph = nx.parse_graphml(text.lstrip())
        elif re.search(r"^\s*graph\s*\[", start, re.MULTILINE):
            graph = _read_gml(text)
        elif re.match(r'\{\s*("|$)', start):
            graph = _read_node_link(json.loads(text))
        elif re.match(r"\[\s*\[", start):
            return from_matrix(json.loads(text))
        else:
            return _read_table(text, form)
    except (KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise ValueError(f"the graph is incomplete or malformed: {error!r}") from None
    except (json.JSONDecodeError, ParseError) as error:
        raise ValueError(f"the file is cut short or malformed: {error}") from None
    if all(isinstance(node, str) and str(integer(node)) == node for node in graph):
        graph = nx.relabel_nodes(graph, int)  # GraphML and GML write numbers as text
    return from_networkx(graph)


def _read_table(text: str, form: str) -> Topology:
    table = split_table(text)
    if not table.rows:
        raise ValueError("the file holds no edges: it is empty, or every line is a comment")
    header = named_header(table.rows)
    may_be_matrix = form == "matrix" or (not form and header is None)
    matrix = read_matrix(table.rows, forced=bool(form)) if may_be_matrix else None
    return matrix or read_edges(table, header, forced=bool(form))


def _read_npy(contents: bytes) -> Any:
    try:
        return np.load(io.BytesIO(contents), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise ValueError(f"the .npy file is cut short or not a plain array: {error}") from None


def _read_gml(text: str) -> nx.Graph:
    escaped = text.encode("ascii", "xmlcharrefreplace").decode()  # GML itself is ASCII
    graph = nx.parse_gml(escaped, label=None)
    labels = nx.get_node_attributes(graph, "label")
    return nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def _read_node_link(data: dict[str, Any]) -> nx.Graph:
    key = "links" if "links" in data else "edges"
    if "nodes" not in data or key not in data:
        raise ValueError("node-link JSON needs a list 'nodes', and a list 'edges' or 'links'")
    return nx.node_link_graph(data, multigraph=False, edges=key)
