"""From anything that a user may pass as `graph` to a `Topology`."""

import logging
import os
import re
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

import networkx as nx

from coopmab_env.basics.checks import suggestion
from coopmab_env.basics.files import as_path
from coopmab_env.game.graphs import values
from coopmab_env.game.graphs.names import FORMS, graph_name, named_graph
from coopmab_env.game.graphs.readers.formats import read_graph
from coopmab_env.game.graphs.topology import Disconnected, Topology, from_networkx, from_pairs

_PREFIX = re.compile(r"(edges|matrix|neighbours)(?:=([^:]*))?:(.*)", re.DOTALL)


def as_topology(graph: Any, folder: Path = Path()) -> Topology:
    """Return the topology of a name, a file (relative to `folder`), a graph, edges or a matrix."""
    if isinstance(graph, Topology):
        return graph
    if isinstance(graph, nx.Graph):
        return from_networkx(graph)
    if isinstance(graph, str) and (name := graph_name(graph)):
        return named_graph(name)
    if isinstance(graph, str | os.PathLike):
        return _read_file(os.fspath(graph), folder)
    if isinstance(graph, Set):  # also a networkx graph's `edges`
        return values.from_lists({"edges": list(graph)})
    if isinstance(graph, Mapping):
        return values.from_lists(graph)
    if hasattr(graph, "iloc") and hasattr(graph, "columns"):
        return values.from_frame(graph)
    if not hasattr(graph, "shape") and not isinstance(graph, list | tuple):
        raise ValueError(
            "graph must be a name such as 'ring:8', a file, a networkx graph, a list of edges or "
            f"an adjacency matrix, got {graph!r}"
        )
    return values.from_rows(graph)


def _read_file(text: str, folder: Path) -> Topology:
    """A leading `largest:` keeps the largest part of a graph that is not connected."""
    try:
        return _read_whole_file(text.removeprefix("largest:"), folder)
    except Disconnected as error:
        if not text.startswith("largest:"):
            cure = "To keep the largest part alone, write largest: in front of all the rest"
            raise ValueError(f"{error}. {cure}") from None
        logging.getLogger("coopmab").info("Kept the largest part: %d nodes.", len(error.kept))
        return from_pairs(error.kept, error.links)


def _read_whole_file(text: str, folder: Path) -> Topology:
    """A leading `edges:`, `edges=A,B:`, `matrix:` or `neighbours:` says how to read a table."""
    form, given, name = prefix.groups("") if (prefix := _PREFIX.fullmatch(text)) else ("", "", text)
    options = [option.strip() for option in given.split(",") if option.strip()]
    if options and len(options) not in {"edges": (2, 3, 4), "matrix": (1,)}.get(form, ()):
        raise ValueError(
            f"cannot read {text!r}; write edges=FROM,TO:file or edges=FROM,TO,STRENGTH:file where "
            "a strength of 0 is no link, with each column's name or its number from 1. A fourth "
            "entry is a strength that a link must exceed"
        )
    if len(set(options[:3])) < len(options[:3]):
        raise ValueError(f"{text!r} names one column twice")
    path = folder / as_path(name)
    if not path.exists():
        path = folder / name.replace("\\", "/")  # a scenario file written on Windows
    if not path.exists():
        raise ValueError(
            f"the graph {text!r} is neither a known name nor a file (looked for {path}). "
            + suggestion(text.partition(":")[0], FORMS)
        )
    return read_graph(path, form, options)
