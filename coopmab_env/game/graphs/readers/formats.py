"""Telling a file's format by its own signature, and handing it to that format's reader."""

import ast
import json
import logging
import re
import struct
import zipfile
import zlib
from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx

from coopmab_env.basics import files
from coopmab_env.basics.cells import integer
from coopmab_env.game.graphs.readers import binary, markup
from coopmab_env.game.graphs.readers.edge_lists import read_edges, read_neighbours
from coopmab_env.game.graphs.readers.headers import find_header
from coopmab_env.game.graphs.readers.matrices import read_matrix
from coopmab_env.game.graphs.readers.tables import split_table
from coopmab_env.game.graphs.topology import Disconnected, Topology, from_matrix, from_networkx
from coopmab_env.game.graphs.values import from_rows

_NOT_READ = {
    b"PK\x03\x04": "a workbook or a zip archive; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"BZh9": "a bzip2 archive; unpack it with bunzip2",
    b"\xfd7zXZ": "an xz archive; unpack it with unxz",
    b"MATLAB 7.3": "a MATLAB 7.3 file; save it with save(..., '-v7')",
    b"\x89HDF": "an HDF5 file; load the matrix with h5py, and pass that",
    b"PAR1\x15": "a Parquet file; load it with pandas.read_parquet, and pass the frame",
    **dict.fromkeys(
        [b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"],
        "a pickle, which could run code; if you trust it, load it yourself and pass the graph",
    ),
}
_MARKUP = [
    (r"\A\?SNDlib native", "SNDlib", markup.read_sndlib_text),
    (r"\A<.*?<networkStructure\b", "SNDlib XML", markup.read_sndlib_xml),
    (r"\A<.*?<gexf\b|\A<gexf\b", "GEXF", markup.read_gexf),
    (r"\A<(\?xml|graphml|!--)", "GraphML", markup.read_graphml),
    (r"(?i:^\s*\*vertices\s+\d)", "Pajek", markup.read_pajek),
    (r"^\s*graph\s*\[", "GML", markup.read_gml),
    (r"^p[ \t]+(edges?|col|sp)[ \t]+\d+[ \t]+\d+\s*$", "DIMACS", markup.read_dimacs),
    (r"^<NUMBER OF (ZONES|NODES)>", "TNTP", markup.read_tntp),
]
_DOT = r"(?i)^\s*(strict\s+)?(di)?graph\b[^{\n,;]*\s*\{(?!['}])"
_MALFORMED = (KeyError, TypeError, AttributeError, IndexError, RecursionError, OverflowError)
_CUT_SHORT = (json.JSONDecodeError, ParseError, SyntaxError, EOFError, OSError)
_DAMAGED = (zlib.error, zipfile.BadZipFile, struct.error)


def read_graph(path: Path, form: str, options: list[str]) -> Topology:
    """Read a graph file, and log what was read.

    Args:
        form: "edges", "matrix" or "neighbours", if the user has said how to read a table.
        options: The columns of an edge list, or the name of a matrix.
    """
    contents = None
    try:
        contents = files.read_bytes(path)
        if ".adjlist" in [suffix.lower() for suffix in path.suffixes[-2:]]:
            form = form or "neighbours"
        unpacked = binary.gunzip(contents) if contents.startswith(b"\x1f\x8b") else contents
        topology, described = _parse(unpacked, form, options)
    except _CUT_SHORT + _DAMAGED as error:
        if contents is None:
            raise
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


def _parse(contents: bytes, form: str, options: list[str]) -> tuple[Topology, str]:
    name = options[0] if form == "matrix" and options else None
    if contents.startswith(b"\x93NUMPY"):
        return from_rows(binary.read_npy(contents)), "a NumPy array"
    if contents.startswith(b"PK\x03\x04") and b".npy" in contents[:300]:
        return from_rows(binary.read_npz(contents, name)), "a NumPy or SciPy archive"
    if contents.startswith(b"MATLAB 5.0 MAT-file"):
        return from_matrix(binary.read_mat(contents, name)), "a MATLAB matrix"
    for signature, what in _NOT_READ.items():
        if contents.startswith(signature):
            raise ValueError(f"this is {what}")
    text = files.decode(contents)
    start = text.lstrip()[:4096]
    if re.match("(?i)%+MatrixMarket", start):
        return from_matrix(binary.read_matrix_market(text)), "Matrix Market"
    if re.search(_DOT, start, re.MULTILINE):
        raise ValueError(
            "this is Graphviz's DOT, which is not read; convert it with Graphviz's gv2gml, or load "
            "it with networkx.nx_pydot.read_dot and pass the graph"
        )
    for pattern, described, read in _MARKUP:
        if re.search(pattern, start, re.MULTILINE | re.DOTALL):
            return _from_text_labels(read(text)), described
    if re.match(r"""\{\s*(["']|$)""", start):
        is_python = start[1:].lstrip().startswith("'")
        data = ast.literal_eval(text.strip()) if is_python else json.loads(text)
        graph, described = markup.read_document(data)
        return _from_text_labels(graph), described
    if re.match(r"\[\s*\[", start):
        return from_rows(json.loads(text)), "a JSON array"
    if form == "neighbours" and re.search(r"^\S+ \{.*\}$", text, re.MULTILINE):
        graph = nx.parse_multiline_adjlist(iter(text.splitlines()))
        return _from_text_labels(graph), "a multiline adjacency list"
    return _read_table(text, form, options)


def _read_table(text: str, form: str, columns: list[str]) -> tuple[Topology, str]:
    table = split_table(text)
    if not table.rows:
        raise ValueError("the file holds no edges: it is empty, or every line is a comment")
    if form == "neighbours":
        return read_neighbours(table), "lists of neighbours"
    header = find_header(table.rows, [column for column in columns[:3] if not column.isdecimal()])
    may_be_matrix = form == "matrix" or (not form and header.ends is None)
    if may_be_matrix and (matrix := read_matrix(table.rows, forced=bool(form))):
        return matrix, "an adjacency matrix"
    return read_edges(table, header, columns if form else None)


def _from_text_labels(graph: nx.Graph) -> Topology:
    if all(isinstance(node, str) and str(integer(node)) == node for node in graph):
        graph = nx.relabel_nodes(graph, int)  # these formats write numbers as text
    return from_networkx(graph)
