"""Adjacency matrices in text tables: a square of numbers, with or without labels."""

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.cells import Row, file_labels, number, strength
from coopmab_env.game.graphs.topology import Topology, from_matrix

_USUAL = {"": 0.0, "0": 0.0, "1": 1.0}


def read_matrix(rows: list[Row], *, forced: bool) -> Topology | None:
    """Read the square of numbers that ends a table. None means that it is an edge list.

    Titles may stand above it. The first of these layouts that fits is taken, and the last four only
    if the user `forced` a matrix or the numbers are no edge list. Each shows its first two lines.

        labels both ways | words above | no labels | numbers above | labels at the left
        ,a,b             | a,b         | 0,1       | 7,8           | a,0,1
        a,0,1            | 0,1         | 1,0       | 0,1           | b,1,0
    """
    start = len(rows)  # of the rows that hold only numbers, after their first cell
    while start and _numeric(rows[start - 1].cells[1:]):
        start -= 1
    topology = _labels_both_ways(rows, start) or _labels_one_way_at_most(rows, start, forced)
    width = max(len(row.cells) for row in rows)
    is_binary = len(rows) > 2 and width > 2 and all(_binary(row.cells[1:]) for row in rows[1:])
    if topology is None and (forced or is_binary):
        raise ValueError(
            f"an adjacency matrix must be square and hold numbers, but this has {len(rows)} rows "
            f"of up to {width} cells. If it is an edge list, write edges: before the file's name"
        )
    return topology


def _labels_both_ways(rows: list[Row], start: int) -> Topology | None:
    for index, (_, top) in enumerate(rows[:-1][:20]):
        body = rows[index + 1 :]
        if (index + 1 >= start or not top[0]) and _has_same_labels(top, body):
            return _with_both_labels(top, body)
    for index, (line, top) in enumerate(rows[:-1][:20]):
        if not top[0] and {row.cells[0] for row in rows[index + 1 :]} <= set(top[1:]):
            raise ValueError(
                f"line {line} labels the columns of a matrix, but the rows do not have the same "
                "labels. Give each node one row and one column"
            )
    return None


def _labels_one_way_at_most(rows: list[Row], start: int, forced: bool) -> Topology | None:
    while start < len(rows) - 1 and _is_title(rows[start].cells, len(rows) - start - 1):
        start += 1
    block, above = rows[start:], rows[start - 1].cells if start else []
    if not block or any(_entry(cells[0]) is not None for _, cells in rows[:start] if cells[1:]):
        return None  # a row of the table itself holds a word
    layouts = {  # the rows of numbers, the labels, and the cells to skip in each row
        "words above, or no labels": (block, above if len(above) == len(block) > 1 else None, 0),
        "numbers above": (block[1:], block[0].cells, 0),
        "labels at the left": (block, [row.cells[0] for row in block], 1),
    }
    for body, names, skip in layouts.values():
        square = body and len(body) == max(len(row.cells) for row in block) - skip
        if square and (not names or len(set(names)) == len(body)):
            numeric = all(_numeric(row.cells[skip:]) for row in body)
            if numeric and (forced or _is_no_edge_list(body, skip)):
                labels = file_labels(names).values() if names else None
                return from_matrix(_values(body, skip), labels)
    return None


def _is_title(cells: list[str], below: int) -> bool:
    """A lone word, or the matrix's size."""
    return len(cells) == 1 and _entry(cells[0]) in (None, below if below > 1 else None)


def _has_same_labels(top: list[str], body: list[Row]) -> bool:
    size = len(body)
    if size < 2 or len(top) - size not in (0, 1):
        return False
    label_of = file_labels([*(row.cells[0] for row in body), *top[-size:]])
    left = {label_of[row.cells[0]] for row in body}
    if len(left) < size or left != {label_of[cell] for cell in top[-size:]}:
        return False
    if len(top) == size:  # no corner cell, as R writes it
        return all(len(row.cells) == size + 1 for row in body)
    if number(top[0]) is not None and size > 2 and all(_binary(row.cells[1:]) for row in body):
        raise ValueError(
            "the first row and column could be labels, or the weights of one more node. "
            "If they are labels, empty the top left cell; if not, write the links as 1"
        )
    return number(top[0]) is None


def _with_both_labels(top: list[str], body: list[Row]) -> Topology:
    left, columns = [row.cells[0] for row in body], top[-len(body) :]
    label_of = file_labels([*left, *columns])
    column_of = {label_of[cell]: column for column, cell in enumerate(columns)}
    labels = [label_of[cell] for cell in left]
    return from_matrix(_values(body, skip=1)[:, [column_of[label] for label in labels]], labels)


def _is_no_edge_list(block: list[Row], skip: int) -> bool:
    """Tell a square block from an edge list that happens to have as many rows as columns."""
    ragged = len({len(row.cells) for row in block}) > 1
    if ragged and not all(_binary(row.cells[skip:]) for row in block):
        return False
    matrix = _values(block, skip)
    symmetric = np.array_equal(matrix, matrix.T, equal_nan=True)
    two_way = np.array_equal(matrix != 0, matrix.T != 0) and not matrix.diagonal().any()
    ends = [frozenset(row.cells[:2]) for row in block]
    simple = len(set(ends)) == len(ends) and all(len(pair) == 2 for pair in ends)
    counted = len(block) > 2 and (np.diff(matrix[:, 0]) == 1).all()  # as a column of ids is
    if not counted and (not simple or (matrix[:, : 2 - skip] % 1).any()):  # hardly an edge list
        return bool(symmetric or two_way or len(block) > 3 or not (matrix > 1).any())
    if two_way and not symmetric:
        raise ValueError(
            "this table could be an edge list or an adjacency matrix. "
            "Say which by writing edges: or matrix: before the file's name"
        )
    return bool(two_way or (symmetric and not simple))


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


def _numeric(cells: list[str]) -> bool:
    return all(_entry(cell) is not None for cell in cells)


def _binary(cells: list[str]) -> bool:
    return all(_entry(cell) in (0, 1) for cell in cells)


def _entry(cell: str) -> float | None:
    return _USUAL[cell] if cell in _USUAL else strength(cell)
