"""Readings of a table other than as edges in two columns. If one is plausible, we ask.

Each `doubt_` function raises a ValueError that names the other reading, and how to choose.
"""

import re

import networkx as nx

from coopmab_env.basics.cells import Row, all_numbers, integer, number, strength
from coopmab_env.basics.checks import warn
from coopmab_env.game.graphs.readers.column_names import Ends

_STRENGTH = re.compile("weight|link|edge|value|connect|quality|adjacen|strength|^w$", re.IGNORECASE)
_WHICH_COLUMNS = (
    "the nodes could be in columns 1 and 2, or in 2 and 3 after an id. Say which by writing "
    "edges=1,2: or edges=2,3: before the file's name; edges: is the same as the first"
)
_STRONG_LINKS = (
    "To keep only the links whose number in column 3 is above, say, 0.5, write edges=1,2,3,0.5: "
    "before the file's name"
)
_AS_IT_STANDS = (
    "If the first two fields of every line are the nodes, write edges: before the file's name"
)


def has_ids(rows: list[Row]) -> bool:
    """Whether no two rows start alike."""
    return len(_labels(rows, 0)) == len(rows)


def has_row_names(rows: list[Row], columns: list[str] | None) -> bool:
    """Under a header that is one cell short, whether the first column is the one without a name."""
    if not _third_varies(rows) or not _could_be_edges(rows, 1):
        return False
    if not _could_be_edges(rows, 0):
        return True
    if columns is None or not all(map(str.isdecimal, columns)):
        raise ValueError(_WHICH_COLUMNS)
    return False


def doubt_all(rows: list[Row], names: list[str], named_ends: Ends | None, spaced: bool) -> None:
    """Raise the first doubt that the header leaves open."""
    doubt_extra_cells(rows, names if named_ends else [], spaced)
    if not named_ends:
        doubt_first_column(rows, names)
        doubt_unrelated_columns(rows, names)
    if not names:
        doubt_first_line(rows)
    doubt_zeros(rows, names, named_ends or (0, 1))


def doubt_extra_cells(rows: list[Row], names: list[str], spaced: bool) -> None:
    """Refuse lines whose cells past the second may be parts of labels, or more neighbours.

    `names` is the header, if it says where the nodes are.
    """
    is_numbered = all_numbers(rows, 0) and all_numbers(rows, 1)
    if not names:
        odd = _first_odd_row(rows, spaced, is_numbered)
    elif is_numbered:
        odd = None
    else:
        odd = next((row for row in rows if len(row.cells) > len(names)), None)
    if odd is None:
        return
    cures = [
        "For the first, put a comma or a tab between the labels, or put them in double quotes",
        "For the second, write neighbours: before the file's name",
        _AS_IT_STANDS,
    ]
    if all_numbers(rows, 2):
        cures.append(_STRONG_LINKS)
    if _labels(rows, 1) & _labels(rows, 2):
        cures.append("If column 1 holds times or ids, write edges=2,3:")
    raise ValueError(
        f"line {odd.line} ({' '.join(odd.cells)!r}) is ambiguous: its {len(odd.cells)} fields "
        "could be labels with spaces in them, a list of neighbours, or an edge with extra columns. "
        + ". ".join(cures)
    )


def doubt_first_column(rows: list[Row], names: list[str]) -> None:
    """Refuse a first column that may hold ids or dates, where the next two would make a graph."""
    if not _third_varies(rows) or any(map(_STRENGTH.search, names[2:3])):
        return
    first, second, third = (_labels(rows, column) for column in range(3))
    is_apart = has_ids(rows) or not first & (second | third) or not _could_be_edges(rows, 0)
    if is_apart and second & third and _could_be_edges(rows, 1):
        raise ValueError(_WHICH_COLUMNS)


def warn_of_first_column(rows: list[Row]) -> None:
    """Warn where the user takes for nodes a first column that looks like times or ids."""
    first, second, third = (_labels(rows, column) for column in range(3))
    is_apart = not {label.removesuffix(":") for label in first} & (second | third)
    if is_apart and second & third and _third_varies(rows):
        warn(
            "column 1 was read as nodes, but shares no label with columns 2 and 3. If it holds "
            "times or ids, write edges=2,3: before the file's name"
        )


def doubt_unrelated_columns(rows: list[Row], names: list[str]) -> None:
    """Refuse two columns that share no label, unless the table holds nothing else but weights."""
    width = max(len(row.cells) for row in rows)
    weighted = width == 3 and all_numbers(rows, 2) and all(map(_STRENGTH.search, names[2:]))
    if width > 2 and not weighted and not _labels(rows, 0) & _labels(rows, 1):
        raise ValueError(
            "columns 1 and 2 share no label, so the nodes may be in other columns. Say which, as "
            f"in edges=2,3: before the file's name. {_AS_IT_STANDS}"
        )


def doubt_first_line(rows: list[Row]) -> None:
    """Refuse a first line that may count the nodes and edges, as `5 6` or `5 5 6` would."""
    n_nodes, *sizes, n_edges = (integer(cell) or 0 for cell in rows[0].cells)
    edges = rows[1:]
    counts_edges = sizes in ([], [n_nodes]) and len(edges) in (n_edges, 2 * n_edges)
    counts_nodes = 0 < n_nodes == len(_labels(edges, 0) | _labels(edges, 1))
    if counts_edges and counts_nodes:
        raise ValueError(
            f"line {rows[0].line} could be an edge, or count the nodes and edges below it. If it "
            f"counts them, start it with #. {_AS_IT_STANDS}"
        )


def doubt_zeros(rows: list[Row], names: list[str], ends: Ends) -> None:
    """Refuse a table with a column in which 0 may mean that there is no link."""
    n_nodes = len(_labels(rows, ends[0]) | _labels(rows, ends[1]))
    lists_every_pair = len(rows) >= n_nodes * (n_nodes - 1) / 2
    for column in range(max(3, len(names))):
        name = names[column] if column < len(names) else ""
        may_be_strength = lists_every_pair or _STRENGTH.search(name) or (column == 2 and not name)
        if column not in ends and may_be_strength and _has_zeros(rows, column):
            columns = f"{ends[0] + 1},{ends[1] + 1}"
            raise ValueError(
                f"column {column + 1} holds zeros, which could mean that there is no link. If so, "
                f"write edges={columns},{column + 1}: before the file's name; if every line is a "
                f"link, write edges={columns}: or just edges:. To keep strong links alone, add the "
                f"number that they must exceed, as in edges={columns},{column + 1},0.5:"
            )


def _first_odd_row(rows: list[Row], spaced: bool, is_numbered: bool) -> Row | None:
    """Return the first line that a plain list of edges, with or without weights, would not have."""
    lists_neighbours = _could_list_neighbours(rows)
    first_of_pair: dict[tuple[str, ...], list[str]] = {}
    for row in rows:
        extra = row.cells[2:]
        if any(number(cell) is None for cell in extra):
            is_odd = spaced and not is_numbered  # a label with spaces in it
        else:
            is_odd = len(row.cells) != len(rows[0].cells) and (spaced or is_numbered)
        repeats_pair = first_of_pair.setdefault(tuple(row.cells[:2]), row.cells) != row.cells
        if is_odd or repeats_pair or (lists_neighbours and extra):
            return row
    return None


def _could_list_neighbours(rows: list[Row]) -> bool:
    """Whether each line is another node's, and all its further cells name yet other nodes."""
    if not has_ids(rows) or not _third_varies(rows):
        return False
    nodes = _labels(rows, 0) | _labels(rows, 1)
    return all(cell in nodes and cell not in cells[:2] for _, cells in rows for cell in cells[2:])


def _could_be_edges(rows: list[Row], first: int) -> bool:
    """Whether this column and the next make a connected graph, and look like nodes, not weights."""
    pairs = [tuple(row.cells[first : first + 2]) for row in rows]
    if any(len(pair) < 2 or pair[0] == pair[1] for pair in pairs):
        return False
    labels = {cell for pair in pairs for cell in pair}
    are_words = all(number(label) is None for label in labels)
    are_whole = all(integer(label) is not None for label in labels)
    return (are_words or are_whole) and nx.is_connected(nx.Graph(pairs))


def _has_zeros(rows: list[Row], column: int) -> bool:
    """Whether a column has both zeros and other numbers, and does not merely count the rows."""
    values = [strength(cells[column]) for _, cells in rows if len(cells) > column]
    return 0 in values and any(values) and values != list(range(len(values)))


def _labels(rows: list[Row], column: int) -> set[str]:
    return {cells[column] for _, cells in rows if len(cells) > column}


def _third_varies(rows: list[Row]) -> bool:
    return len({tuple(row.cells[2:3]) for row in rows}) > 1
