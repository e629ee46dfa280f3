"""Adjacency matrices in text tables: a square of numbers, with or without labels."""

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.text_tables import Row, integer, labels_of, number
from coopmab_env.game.graphs.topology import Topology, from_matrix

_USUAL = {"": 0.0, "0": 0.0, "1": 1.0}
_MOST_TITLES = 20


def read_matrix(rows: list[Row], *, is_stated: bool) -> Topology | None:
    """Read the square of numbers below any titles, or return None if there is none.

    It has one of four layouts, of which each shows its first two lines:

        labels both ways | no labels | labels above | labels at the left
        ,a,b             | 0,1       | a,b          | a,0,1
        a,0,1            | 1,0       | 0,1          | b,1,0

    Unless the user has stated that it is a matrix, one of the last three must look like one.
    """
    for start, row in enumerate(rows[:-1][:_MOST_TITLES]):
        table = rows[start:]
        if topology := _labelled_both_ways(table) or _labelled_at_most_one_way(table, is_stated):
            return topology
        width = max(len(each.cells) for each in table[1:])
        is_like_a_row = _are_numbers(row.cells[1:]) or width - len(row.cells) in (0, 1)
        if len(row.cells) > 1 and is_like_a_row:  # and so no title
            break
    if is_stated:
        raise ValueError(
            f"an adjacency matrix must be square and hold numbers, but this has {len(rows)} rows "
            f"of up to {max(len(row.cells) for row in rows)} cells"
        )
    return None


def _labelled_both_ways(rows: list[Row]) -> Topology | None:
    (_, top), *body = rows
    size = len(body)
    if size < 2 or len(top) - size not in (0, 1):  # R writes no corner cell
        return None
    left, columns = [row.cells[0] for row in body], top[-size:]
    if len({*map(_key, left)}) < size or {*map(_key, left)} != {*map(_key, columns)}:
        return None
    if len(top) == size and any(len(row.cells) != size + 1 for row in body):
        return None
    if len(top) > size and number(top[0]) is not None:
        if all(_are_numbers(row.cells) for row in body) and _is_binary(_values(body, skip=1)):
            raise ValueError(
                "the first row and column could be labels, or the weights of one more node. "
                "If they are labels, empty the top left cell; if not, write the links as 1"
            )
        return None
    place_of = {_key(cell): place for place, cell in enumerate(columns)}
    matrix = _values(body, skip=1)[:, [place_of[_key(cell)] for cell in left]]
    return from_matrix(matrix, labels_of(left).values())


def _key(cell: str) -> int | str:
    return cell if (value := integer(cell)) is None else value


def _labelled_at_most_one_way(rows: list[Row], is_stated: bool) -> Topology | None:
    width = max(len(row.cells) for row in rows)
    if width <= 2 and not is_stated:
        return None  # two columns are edges
    layouts: list[tuple[list[Row], list[str] | None, int]] = [  # its rows, labels, cells to skip
        (rows, None, 0),
        (rows[1:], rows[0].cells, 0),
        (rows, [row.cells[0] for row in rows], 1),
    ]
    for body, names, skip in layouts:
        is_square = len(body) == width - skip and (names is None or len({*names}) == len(body))
        if is_square and all(_are_numbers(row.cells[skip:]) for row in body):
            matrix = _values(body, skip)
            if is_stated or _is_like_a_matrix(matrix):
                return from_matrix(matrix, labels_of(names).values() if names else None)
    return None


def _is_like_a_matrix(matrix: Floats) -> bool:
    """Tell it from an edge list that happens to have as many rows as columns."""
    diagonal = matrix.diagonal()
    is_symmetric = np.array_equal(matrix, matrix.T, equal_nan=True)
    is_alike = (diagonal == diagonal[0]).all()
    return len(matrix) > 2 and (_is_binary(matrix) or bool(is_symmetric and is_alike))


def _is_binary(matrix: Floats) -> bool:
    return len(matrix) > 2 and bool(np.isin(matrix, (0, 1)).all())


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


def _are_numbers(cells: list[str]) -> bool:
    return all(_entry(cell) is not None for cell in cells)


def _entry(cell: str) -> float | None:
    return _USUAL[cell] if cell in _USUAL else number(cell)
