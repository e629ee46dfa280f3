"""Readings of a table other than as edges in two columns. If one is plausible, we ask."""

import re

import networkx as nx

from coopmab_env.game.graphs.readers.cells import Row, all_numbers, integer, number, strength

_STRENGTH = re.compile("weight|link|edge|value|connect|quality|adjacen|strength|^w$", re.IGNORECASE)
_WHICH_COLUMNS = (
    "the nodes could be in columns 1 and 2, or in 2 and 3 after an id. Say which by writing "
    "edges=1,2: or edges=2,3: before the file's name; edges: is the same as the first"
)
STRONG_LINKS = (
    "To keep only the links whose number in column 3 is above, say, 0.5, write edges=1,2,3,0.5: "
    "before the file's name"
)
_AS_IT_STANDS = (
    "If the first two fields of every line are the nodes, write edges: before the file's name"
)


def could_be_edges(rows: list[Row], first: int) -> bool:
    """Whether this column and the next make a connected graph, and look like nodes, not weights."""
    pairs = [row.cells[first : first + 2] for row in rows]
    if any(len(pair) < 2 or pair[0] == pair[1] for pair in pairs):
        return False
    labels = {cell for pair in pairs for cell in pair}
    kinds = {
        "word" if number(c) is None else "fraction" if integer(c) is None else "whole"
        for c in labels
    }
    return kinds in ({"word"}, {"whole"}) and nx.is_connected(nx.Graph(map(tuple, pairs)))


def has_ids(rows: list[Row]) -> bool:
    """Whether no two rows start alike."""
    return len({row.cells[0] for row in rows}) == len(rows)


def has_row_names(rows: list[Row], columns: list[str] | None) -> bool:
    """Under a header that is one cell short, whether the first column is the one without a name."""
    later = _third_varies(rows) and could_be_edges(rows, 1)
    if later and could_be_edges(rows, 0):
        if columns is None or not all(map(str.isdecimal, columns)):
            raise ValueError(_WHICH_COLUMNS)
        return False
    return later


def doubt_extra_cells(rows: list[Row], names: list[str], spaced: bool) -> None:
    """Refuse lines whose cells past the second may be parts of labels, or more neighbours.

    `names` is the header, if it says where the nodes are.
    """
    nodes = {cell for row in rows for cell in row.cells[:2]}
    numbered = all_numbers(rows, 0) and all_numbers(rows, 1)
    listed = has_ids(rows) and _third_varies(rows)
    listed = listed and all(c in nodes and c not in r.cells[:2] for r in rows for c in r.cells[2:])
    seen: dict[tuple[str, ...], list[str]] = {}
    for line, cells in rows:
        words = any(number(cell) is None for cell in cells[2:])
        ragged = len(cells) != len(rows[0].cells) and (spaced or numbered) and not words
        repeated = seen.setdefault(tuple(cells[:2]), cells) != cells
        odd = ragged or repeated or (spaced and words and not numbered) or (listed and cells[2:])
        if (len(cells) > len(names) and not numbered) if names else odd:
            raise ValueError(
                f"line {line} ({' '.join(cells)!r}) is ambiguous: its {len(cells)} fields could be "
                "labels with spaces in them, a list of neighbours, or an edge with extra columns. "
                "For the first, put a comma or a tab between the labels, or put them in double "
                f"quotes. For the second, write neighbours: before the file's name. {_AS_IT_STANDS}"
                + f". {STRONG_LINKS}"
                * all_numbers(rows, 2)
            )


def doubt_first_column(rows: list[Row], names: list[str]) -> None:
    """Refuse a first column that may hold ids or dates, where the next two would make a graph."""
    if not _third_varies(rows) or any(_STRENGTH.search(name) for name in names[2:3]):
        return
    first, second, third = (
        {cell for row in rows for cell in row.cells[i : i + 1]} for i in range(3)
    )
    odd = has_ids(rows) or not first & (second | third) or not could_be_edges(rows, 0)
    if odd and second & third and could_be_edges(rows, 1):
        raise ValueError(_WHICH_COLUMNS)


def doubt_unrelated_columns(rows: list[Row], names: list[str]) -> None:
    """Refuse two columns that share no label, unless the table holds nothing else but weights."""
    width = max(len(row.cells) for row in rows)
    weighted = width == 3 and all_numbers(rows, 2) and all(map(_STRENGTH.search, names[2:]))
    first, second = ({row.cells[i] for row in rows} for i in (0, 1))
    if width > 2 and not weighted and not first & second:
        raise ValueError(
            "columns 1 and 2 share no label, so the nodes may be in other columns. Say which, as "
            f"in edges=2,3: before the file's name. {_AS_IT_STANDS}"
        )


def doubt_first_line(rows: list[Row]) -> None:
    """Refuse a first line that may count the nodes and edges."""
    n_nodes, *sizes = (integer(cell) or 0 for cell in rows[0].cells)
    counts = sizes[:-1] in ([], [n_nodes]) and len(rows) - 1 in (sizes[-1], 2 * sizes[-1])
    if counts and 0 < n_nodes == len({cell for row in rows[1:] for cell in row.cells[:2]}):
        raise ValueError(
            f"line {rows[0].line} could be an edge, or count the nodes and edges below it. If it "
            f"counts them, start it with #. {_AS_IT_STANDS}"
        )


def doubt_zeros(rows: list[Row], names: list[str], ends: tuple[int, int]) -> None:
    """Refuse a table with a column in which 0 may mean that there is no link."""
    n_nodes = len({row.cells[i] for row in rows for i in ends})
    every_pair = len(rows) >= n_nodes * (n_nodes - 1) / 2
    for column in sorted({*range(max(3, len(names)))} - {*ends}):
        values = [strength(row.cells[column]) for row in rows if len(row.cells) > column]
        name = names[column] if column < len(names) else ""
        likely = every_pair or _STRENGTH.search(name) or (column == 2 and not name)
        if likely and 0 in values and any(values) and values != [*range(len(values))]:
            columns = f"{ends[0] + 1},{ends[1] + 1}"
            raise ValueError(
                f"column {column + 1} holds zeros, which could mean that there is no link. If so, "
                f"write edges={columns},{column + 1}: before the file's name; if every line is a "
                f"link, write edges={columns}: or just edges:. To keep strong links alone, add the "
                f"number that they must exceed, as in edges={columns},{column + 1},0.5:"
            )


def _third_varies(rows: list[Row]) -> bool:
    return len({tuple(row.cells[2:3]) for row in rows}) > 1
