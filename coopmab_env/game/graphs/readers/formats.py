"""Choosing a graph file's reader by the file's ending. Any other ending is a text table."""

import gzip
import json
import logging
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
from scipy.io.matlab import MatReadError

from coopmab_env.basics import files
from coopmab_env.basics.text_tables import integer
from coopmab_env.game.graphs.readers import binary, markup
from coopmab_env.game.graphs.readers.tables import Reading, read_table
from coopmab_env.game.graphs.topology import Disconnected, Topology, from_matrix, from_networkx
from coopmab_env.game.graphs.values import from_rows

_ARRAYS: dict[str, tuple[str, Callable[[bytes, str | None], Any]]] = {
    ".npy": ("a NumPy array", lambda contents, name: binary.read_npy(contents)),
    ".npz": ("a NumPy or SciPy archive", binary.read_npz),
    ".mat": ("a MATLAB matrix", binary.read_mat),
}
_MARKUP: dict[str, tuple[str, Callable[[str], nx.Graph]]] = {
    ".graphml": ("GraphML", markup.read_graphml),
    ".gexf": ("GEXF", markup.read_gexf),
    ".gml": ("GML", markup.read_gml),
    ".net": ("Pajek", markup.read_pajek),
    ".paj": ("Pajek", markup.read_pajek),
}
_BY_THEIR_OWN_MARK = [  # these are published under endings such as .txt and .xml
    (r"^p\s+[a-z]+\s+\d+\s+\d+", "DIMACS", markup.read_dimacs),
    (r"<NUMBER OF NODES>", "TNTP", markup.read_tntp),
    (r"\A\s*\?SNDlib", "SNDlib", markup.read_sndlib_text),
    (r"<networkStructure", "SNDlib", markup.read_sndlib_xml),
    (r"<graphml", "GraphML", markup.read_graphml),
]
_NOT_READ = {
    (".dot", ".gv"): "Graphviz's DOT; convert it with Graphviz's gv2gml",
    (".xls", ".xlsx", ".ods"): "a workbook; save it as CSV UTF-8",
    (
        ".pkl",
        ".pickle",
        ".gpickle",
    ): "a pickle; load it yourself if you trust it, and pass the graph",
    (".zip", ".bz2", ".xz", ".7z", ".tar"): "an archive; unpack it",
}
_CUT_SHORT = EOFError, ParseError, json.JSONDecodeError, struct.error, zlib.error, MatReadError
_DAMAGED = zipfile.BadZipFile, gzip.BadGzipFile, OSError, NotImplementedError
_MALFORMED = KeyError, IndexError, TypeError, AttributeError, RecursionError, OverflowError


def read_graph(path: Path, form: str, options: list[str]) -> Topology:
    """Read a graph file, and log how it was read.

    Args:
        form: How the user says to read a table: "edges", "matrix", "neighbours", or not at all.
        options: The columns of an edge list, or the name of a matrix.
    """
    try:
        topology, described = _parse(path, form, options)
    except PermissionError:
        raise
    except _CUT_SHORT + _DAMAGED as error:
        raise ValueError(f"{path}: the file is cut short or malformed: {error}") from None
    except _MALFORMED as error:
        raise ValueError(f"{path}: the graph is incomplete or malformed: {error!r}") from None
    except Disconnected as error:
        error.args = (f"{path}: {error}",)
        raise
    except (ValueError, nx.NetworkXError) as error:
        raise ValueError(f"{path}: {error}") from None
    sizes = len(topology.nodes), len(topology.edges)
    logging.getLogger("coopmab").info("Read %s as %s: %d nodes, %d edges.", path, described, *sizes)
    return topology


def _parse(path: Path, form: str, options: list[str]) -> Reading:
    contents, ending = files.read_bytes(path), path.suffix.lower()
    if ending == ".gz":
        contents, ending = binary.gunzip(contents), path.with_suffix("").suffix.lower()
    for endings, what in _NOT_READ.items():
        if ending in endings:
            raise ValueError(f"this is {what}")
    if ending in _ARRAYS:
        described, read_array = _ARRAYS[ending]
        name = options[0] if form == "matrix" and options else None
        return Reading(from_rows(read_array(contents, name)), described)

    text = files.as_text(contents)
    if ending in _MARKUP:
        described, read = _MARKUP[ending]
        return Reading(_from_text_labels(read(text)), described)
    if ending == ".mtx":
        return Reading(from_matrix(binary.read_matrix_market(text)), "Matrix Market")
    if ending in (".json", ".cyjs"):
        if isinstance(data := json.loads(text), list):
            return Reading(from_rows(data), "a JSON array")
        graph, described = markup.read_document(data)
        return Reading(_from_text_labels(graph), described)
    if ending == ".adjlist" and re.search(r"^\S+ \{.*\}$", text, re.MULTILINE):
        graph = nx.parse_multiline_adjlist(iter(text.splitlines()))
        return Reading(_from_text_labels(graph), "a multiline adjacency list")
    for mark, described, read in _BY_THEIR_OWN_MARK:
        if re.search(mark, text[:65536], re.MULTILINE):
            return Reading(_from_text_labels(read(text)), described)
    return read_table(text, form or "neighbours" * (ending == ".adjlist"), options)


def _from_text_labels(graph: nx.Graph) -> Topology:
    if all(isinstance(node, str) and str(integer(node)) == node for node in graph):
        graph = nx.relabel_nodes(graph, int)  # these formats write numbers as text
    return from_networkx(graph)
