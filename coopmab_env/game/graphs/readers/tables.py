"""A graph in a text table: columns with usual names, a square matrix, or two columns of nodes.

Any other table is refused, with the prefix by which the user can say how to read it.
"""

import re
from typing import NamedTuple

from coopmab_env.basics.text_tables import (
    Row,
    column_of,
    header_with,
    integer,
    is_missing,
    number,
    rows_of,
    separator_of,
)
from coopmab_env.game.graphs.readers.column_names import Ends, node_columns
from coopmab_env.game.graphs.readers.edge_lists import from_edges, from_neighbours
from coopmab_env.game.graphs.readers.matrices import read_matrix
from coopmab_env.game.graphs.topology import Disconnected, Topology

_ATTRIBUTES = re.compile(r"""[\s,;]"?\{(\}|['"].*\})"?\s*$""")  # networkx: 1 2 {'weight': 3}
_TUPLE = re.compile(r"(?<![^\s,;])\((-?\d+, )+-?\d+\)(?![^\s,;])")  # networkx: (0, 1) (0, 2)
_STRENGTH = re.compile("weight|link|edge|value|connect|quality|adjacen|strength|^w$", re.IGNORECASE)
_MOST_TITLES = 20


class Reading(NamedTuple):
    """A graph, and in words how it was read."""

    topology: Topology
    described: str


def read_table(text: str, form: str = "", options: list[str] | None = None) -> Reading:
    """Read a table as its prefix says: `edges` with any columns, `matrix`, `neighbours` or none."""
    text, comments = _without_comments(text)
    if options and not all(map(str.isdecimal, options[:3])):
        return _by_name(text, options)
    separator = separator_of(text)
    rows = list(rows_of(text, separator))
    _refuse_labels_like_comments(rows, comments)
    if not rows:
        raise ValueError("the file holds no edges: it is empty, or every line is a comment")
    while not any(row.cells[0] for row in rows):  # a table that starts in column B
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    if form == "neighbours":
        return Reading(from_neighbours(rows), "lists of neighbours")
    if form == "edges":
        return _by_number(rows, options or ["1", "2"])
    if not form and (named := _usual_header(rows)):
        return _by_usual_names(*named)
    if matrix := read_matrix(rows, is_stated=bool(form)):
        return Reading(matrix, "an adjacency matrix")
    return _two_columns(rows)


def _without_comments(text: str) -> tuple[str, dict[int, str]]:
    """Return the text with its lines in their places, and the comments by their lines."""
    lines, comments = [], {}
    for count, line in enumerate(text.split("\n"), 1):
        first = re.split(r"[\s,;]", line.strip())[0]
        if first.startswith(("#", "%")) and not is_missing(first):
            comments[count], line = first, ""
        line = re.sub(r"\s+#\s[^\"]*$", "", _ATTRIBUTES.sub("", line))
        lines.append(line if '"' in line else _TUPLE.sub(r'"\g<0>"', line))
    return "\n".join(lines), comments


def _refuse_labels_like_comments(rows: list[Row], comments: dict[int, str]) -> None:
    labels = {cell for row in rows for cell in row.cells if cell.startswith(("#", "%"))}
    for line, first in comments.items():
        if first in labels:
            raise ValueError(
                f"line {line} could be a comment, or an edge of the node {first!r}. "
                "Put the label in double quotes, or delete the line"
            )


def _by_name(text: str, options: list[str]) -> Reading:
    separator, header = header_with([name for name in options[:3] if not name.isdecimal()], text)
    columns = [
        int(name) - 1 if name.isdecimal() else column_of(name, header.cells) for name in options[:3]
    ]
    rows = _below(header, list(rows_of(text, separator)))
    return _reading(rows, columns, header.cells, options[3:])


def _by_number(rows: list[Row], options: list[str]) -> Reading:
    columns = [int(name) - 1 for name in options[:3]]
    if min(columns) < 0:
        raise ValueError("columns are counted from 1")
    named = _usual_header(rows)
    rows = named[-1] if named else _without_titles(rows, (columns[0], columns[1]))
    return _reading(rows, columns, [], options[3:])


def _usual_header(rows: list[Row]) -> tuple[Row, Ends, list[Row]] | None:
    """Find a line such as `source,target`. It is an edge if it names a node, or follows edges."""
    for place, row in enumerate(rows[:_MOST_TITLES]):
        if ends := node_columns(row.cells):
            others = [each for each in rows if each.cells != row.cells]
            nodes = {each.at(end) for each in others for end in ends}
            is_below_edges = any(
                all(map(each.at, ends)) and len(each.cells) == len(row.cells)
                for each in rows[:place]
            )
            if nodes.isdisjoint(map(row.at, ends)) and not is_below_edges:
                return row, ends, [each for each in others if each.line > row.line]
    return None


def _by_usual_names(header: Row, ends: Ends, rows: list[Row]) -> Reading:
    rows = _below(header, rows)
    named = ",".join(map(header.at, ends))
    for column, name in enumerate(header.cells):
        links = (row for row in rows if row.at(ends[0]) != row.at(ends[1]))
        may_be_strength = column not in ends and _STRENGTH.search(name) and "id" not in name.lower()
        if may_be_strength and any(number(row.at(column)) == 0 for row in links):
            raise ValueError(
                f"the column {name!r} holds zeros, which could mean that there is no link. If so, "
                f"write edges={named},{name}: before the file's name. If every line is a link, "
                f"write edges={named}: there"
            )
    return _reading(rows, list(ends), header.cells, [])


def _below(header: Row, rows: list[Row]) -> list[Row]:
    below = [row for row in rows if row.line > header.line and row.cells != header.cells]
    for line, cells in below:
        if len(cells) > len(header.cells):
            raise ValueError(
                f"line {line} has {len(cells)} cells, but the header has {len(header.cells)}. Put "
                "a label with spaces in double quotes, or give the nodes' columns by number, as in "
                "edges=2,3: before the file's name"
            )
    return below


def _two_columns(rows: list[Row]) -> Reading:
    if len(rows[0].cells) == 3 and not rows[0].cells[0]:  # a header above row labels
        return _reading(rows[1:], [1, 2], rows[0].cells, [])
    rows = _without_titles(rows, (0, 1))
    for line, cells in rows:
        if len(cells) > 2:
            raise ValueError(
                f"line {line} ({' '.join(cells)!r}) has {len(cells)} cells, and no header says "
                "which are the nodes. If labels hold spaces, put a comma between them. Otherwise "
                "write before the file's name: edges=1,2: with the nodes' columns by name or "
                "number, or matrix:, or neighbours: for lists of neighbours"
            )
    _refuse_a_line_of_counts(rows)
    try:
        return _reading(rows, [0, 1], [], [])
    except Disconnected as error:
        if _nodes(rows[1:], (0, 1)).isdisjoint(rows[0].cells):
            cure = f"write edges={','.join(rows[0].cells)}: before the file's name"
            error.args = (f"{error}. If line {rows[0].line} is a header, {cure}",)
        raise


def _without_titles(rows: list[Row], ends: Ends) -> list[Row]:
    """A title or a header names no node, and is unlike the edges in its width or its words."""
    for place, row in enumerate(rows[:-1][:_MOST_TITLES]):
        below = [each for each in rows[place + 1 :] if each.cells != row.cells]
        nodes, words = _nodes(below, ends), re.findall(r"[^\s,;]+", " ".join(row.cells))
        has_a_node = not nodes.isdisjoint(filter(None, map(row.at, ends)))
        is_edge_like = all(word in nodes or number(word) is not None for word in words)
        is_numbered = all(integer(rows[-1].at(end)) is not None for end in ends)
        is_unlike = is_numbered or len(row.cells) != len(rows[-1].cells)
        if has_a_node or is_edge_like or not is_unlike:
            return [each for each in rows[place:] if each.cells not in _cells_of(rows[:place])]
    return rows[min(len(rows) - 1, _MOST_TITLES) :]


def _cells_of(rows: list[Row]) -> list[list[str]]:
    return [row.cells for row in rows]


def _nodes(rows: list[Row], ends: Ends) -> set[str]:
    return {row.at(end) for row in rows for end in ends}


def _refuse_a_line_of_counts(rows: list[Row]) -> None:
    first, *edges = rows
    n_nodes, n_edges = (integer(first.at(column)) or 0 for column in (0, 1))
    if edges and n_nodes == len(_nodes(edges, (0, 1))) and len(edges) in (n_edges, 2 * n_edges):
        raise ValueError(
            f"line {first.line} could be an edge, or count the nodes and edges below it. If it "
            "counts them, start it with #. If not, write edges: before the file's name"
        )


def _reading(rows: list[Row], columns: list[int], names: list[str], least: list[str]) -> Reading:
    topology = from_edges(rows, columns, *least)
    shown = (f"{i + 1} ({names[i]})" if i < len(names) else str(i + 1) for i in columns[:2])
    return Reading(topology, f"an edge list, in columns {' and '.join(shown)}")
