"""Adjacency matrices in text tables: finding their labels, and telling them from edge lists."""

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.graphs.table_cells import Row, file_labels, number
from coopmab_env.graphs.topology import Label, Topology, from_matrix

_SAY_WHICH = "Say which by writing edges: or matrix: before the file's name"
_WORDS = {"": 0.0, "0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0}  # as spreadsheets write entries


def read_matrix(rows: list[Row], *, forced: bool) -> Topology | None:
    """Read a matrix with labels on top, at the left, both or neither. None means it is not one."""
    rows = _below_titles(rows)
    top, body = rows[0].cells, rows[1:]
    if _labelled_both_ways(top, body):
        left, columns = _labels(top, body)
        column_of = {label: column for column, label in enumerate(columns)}
        return from_matrix(_values(body, skip=1)[:, [column_of[label] for label in left]], left)
    if not top[0] and len(top) > 2 and _numeric(body, skip=1):
        raise ValueError(
            f"line {rows[0].line} labels the columns of a matrix, but the rows do not have the "
            "same labels. Give each node one row and one column"
        )
    width = max(len(row.cells) for row in rows)
    for block, names, skip in [
        (rows, None, 0),
        (body, top, 0),
        (rows, [r.cells[0] for r in rows], 1),
    ]:
        fits = len(block) == width - skip and (names is None or len(set(names)) == len(block))
        if fits and forced and names is None:
            return _topology(_values(block, skip), names)
        if fits and _numeric(block, skip) and (forced or _is_no_edge_list(block, skip)):
            return _topology(_values(block, skip), names)
    binary = len(rows) > 2 and width > 2 and all(_binary(row.cells[1:]) for row in body)
    if forced or binary:
        raise ValueError(
            f"an adjacency matrix must be square and hold numbers, but this has {len(rows)} rows "
            f"of up to {width} cells. If it is an edge list, write edges: before the file's name"
        )
    return None


def _below_titles(rows: list[Row]) -> list[Row]:
    """Drop leading rows of words, except one that could label the rows of numbers below it."""
    while len(rows) > 1 and _entry(rows[0].cells[0]) is None:
        top, below = rows[0].cells, rows[1:]
        is_row = len(top) > 1 and _numeric(rows[:1], skip=1) and len(below) == len(top) - 2
        if (
            is_row
            or _labelled_both_ways(top, below)
            or len(top) == len(below) == len(below[0].cells)
        ):
            break
        if len(top) > 1 and len(top) == len(below[0].cells) == len(below[-1].cells) != len(below):
            break
        rows = below
    return rows


def _labels(top: list[str], body: list[Row]) -> tuple[list[Label], list[Label]]:
    """Return the labels of the rows, and of as many columns from the right."""
    left, columns = [row.cells[0] for row in body], top[-len(body) :]
    label_of = file_labels([*left, *columns])
    return [label_of[cell] for cell in left], [label_of[cell] for cell in columns]


def _labelled_both_ways(top: list[str], body: list[Row]) -> bool:
    size = len(body)
    if size < 2 or len(top) - size not in (0, 1):
        return False
    left, columns = _labels(top, body)
    if len(set(left)) < size or set(left) != set(columns):
        return False
    if len(top) == size:  # no corner cell, as R writes it
        return all(len(row.cells) == size + 1 for row in body)
    if number(top[0]) is None:
        return not top[0] or _numeric(body, skip=1)
    if size > 2 and all(_binary(row.cells[1:]) for row in body):
        raise ValueError(
            "the first row and column could be labels, or the weights of one more node. "
            "If they are labels, empty the top left cell; if not, write the links as 1"
        )
    return False


def _is_no_edge_list(block: list[Row], skip: int) -> bool:
    """Tell a square block from an edge list that happens to have as many rows as columns."""
    if len({len(row.cells) for row in block}) > 1 and not all(
        _binary(r.cells[skip:]) for r in block
    ):
        return False
    matrix = _values(block, skip)
    symmetric = np.array_equal(matrix, matrix.T, equal_nan=True)
    two_way = np.array_equal(matrix != 0, matrix.T != 0) and not matrix.diagonal().any()
    ends = [frozenset(row.cells[:2]) for row in block]
    simple = len(set(ends)) == len(ends) and all(len(pair) == 2 for pair in ends)
    if not simple or (matrix[:, : 2 - skip] % 1).any():  # an odd edge list, at best
        return bool(symmetric or two_way or len(block) > 3 or not (matrix > 1).any())
    if two_way and not symmetric:
        raise ValueError(f"this table could be an edge list or an adjacency matrix. {_SAY_WHICH}")
    return bool(two_way)


def _values(block: list[Row], skip: int) -> Floats:
    matrix = np.zeros((len(block), len(block)))
    for index, (line, cells) in enumerate(block):
        entries = [_entry(cell) for cell in cells[skip:]]
        if None in entries:
            raise ValueError(f"line {line}: {cells[skip + entries.index(None)]!r} is not a number")
        if len(entries) > len(block):
            raise ValueError(f"line {line} has {len(entries)} entries for {len(block)} nodes")
        matrix[index, : len(entries)] = entries
    return matrix


def _topology(matrix: Floats, labels: list[str] | None) -> Topology:
    return from_matrix(matrix, labels and file_labels(labels).values())


def _numeric(rows: list[Row], skip: int) -> bool:
    return all(_entry(cell) is not None for row in rows for cell in row.cells[skip:])


def _binary(cells: list[str]) -> bool:
    return all(_entry(cell) in (0, 1) for cell in cells)


def _entry(cell: str) -> float | None:
    word = _WORDS.get(cell.casefold())
    return number(cell) if word is None else word
