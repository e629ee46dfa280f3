"""Edge lists in text tables: finding the header, and refusing rows that could mean two things."""

import collections
import itertools
import re
from typing import NamedTuple

from coopmab_env.basics.checks import listing, warn
from coopmab_env.graphs.table_cells import Row, Table, file_labels, integer, is_missing, number
from coopmab_env.graphs.topology import Label, Topology, from_pairs

_THING = "(node|vertex|agent|id|name|label)*"
_SOURCE = re.compile(f"{_THING}(source|src|from|start|sender|origin|u){_THING}")
_TARGET = re.compile(f"{_THING}(target|dst|to|end|receiver|dest|destination|v){_THING}")
_TWINS = re.compile(r"([^\W\d]{3,})[1ai],\1[2bj]")
_MOST_TITLE_ROWS = 20


class Header(NamedTuple):
    """The header's place among the rows, and the columns of an edge's two ends."""

    row: int
    source: int
    target: int


def named_header(rows: list[Row]) -> Header | None:
    """Find a row like `source,target`, `From;To` or `node_a,node_b` whose cells are not nodes."""
    for index, (line, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        words = [re.sub(r"[\W_]", "", cell.casefold()) for cell in cells]
        source = next((i for i, word in enumerate(words) if _SOURCE.fullmatch(word)), None)
        target = next((i for i, word in enumerate(words) if _TARGET.fullmatch(word)), None)
        twins = _TWINS.fullmatch(",".join(words[:2]))
        if source is None or target is None:
            if not twins or index + 1 == len(rows):
                continue
            source, target = 0, 1
        body = [row for row in rows[index + 1 :] if row.cells != cells]
        ends = {cell for row in body for i in (source, target) for cell in row.cells[i : i + 1]}
        above = [cell for row in rows[:index] for cell in row.cells[:2] if cell]
        if ends & {cells[source], cells[target], *above} or len(set(above)) < len(above):
            if index == 0 and not twins:
                warn(f"line {line} names a node, so it was read as an edge, not as a header")
            continue  # this row, or those that would be its titles, are edges
        if twins and any(end.casefold().startswith(twins[1][:3]) for end in ends):
            continue
        if twins and not re.fullmatch(_THING, twins[1]) and not _all_numbers(body, 0):
            warn(f"line {line} ({', '.join(cells)}) was read as a header, not as an edge")
        return Header(index, source, target)
    return None


def read_edges(table: Table, header: Header | None, *, forced: bool) -> Topology:
    """Read an edge list. If `forced`, whatever follows the two ends is taken for extra columns."""
    if header is None:
        names, rows, ends = [], _below_titles(table.rows), (0, 1)
    else:
        names, ends = table.rows[header.row].cells, (header.source, header.target)
        rows = [
            row  # but not the header again, or a note with both ends empty
            for row in table.rows[header.row + 1 :]
            if row.cells != names and any(any(row.cells[i : i + 1]) for i in ends)
        ]
    if not rows:
        raise ValueError("the file has a title or a header, but no edges")
    for line, cells in rows:
        if len(cells) <= max(ends) or any(not cells[i] or is_missing(cells[i]) for i in ends):
            raise ValueError(
                f"line {line} ({' '.join(cells).strip()!r}) does not name two nodes. "
                "Write one edge a line, with the same separator on every line"
            )
    if not forced:
        _check_extra_columns(rows, names, table.spaced)
    label_of = file_labels(row.cells[column] for row in rows for column in ends)
    _warn_of_odd_labels(label_of)
    position = {label: index for index, label in enumerate(dict.fromkeys(label_of.values()))}
    pairs = [[position[label_of[row.cells[column]]] for column in ends] for row in rows]
    try:
        return from_pairs(position, pairs, weighted=table.weighted or _has_weights(rows, names))
    except ValueError as error:
        if header is None and len(pairs) > 1 and min(map(min, pairs[1:])) > 1:
            raise ValueError(
                f"{error}. If line {rows[0].line} is a header or a title, start it with #, or "
                "name the columns source and target"
            ) from None
        raise


def _below_titles(rows: list[Row]) -> list[Row]:
    """Drop the leading rows that cannot be edges: lone cells, or words above columns of numbers."""
    uses = collections.Counter(cell for row in rows for cell in row.cells[:2])

    def stray(row: Row) -> bool:
        return all(uses[cell] == 1 and number(cell) is None for cell in row.cells[:2])

    rest = list(itertools.dropwhile(stray, rows))
    leading = rows[: len(rows) - len(rest)]
    if rest and leading:
        worded = [i for i, cell in enumerate(leading[-1].cells) if number(cell) is None]
        if any(_all_numbers(rest, column) for column in worded):
            return rest
    return list(itertools.dropwhile(lambda row: stray(row) and len(row.cells) == 1, rows))


def _warn_of_odd_labels(label_of: dict[str, Label]) -> None:
    merged = [f"{c!r} as {v!r}" for c, v in label_of.items() if isinstance(v, str) and c != v]
    if merged:
        warn(
            f"labels that differ only in letter case are one node: read {listing(merged, 3)}. "
            "If they are different nodes, rename them"
        )
    words = [repr(cell) for cell in label_of if integer(cell) is None]
    if 0 < 4 * len(words) < len(label_of):
        warn(f"the nodes are numbered, except {listing(words, 3)}; check that this is meant")


def _all_numbers(rows: list[Row], column: int) -> bool:
    return all(len(cells) > column and number(cells[column]) is not None for _, cells in rows)


def _has_weights(rows: list[Row], names: list[str]) -> bool:
    folded = [name.casefold() for name in names]
    column = folded.index("weight") if "weight" in folded else len(names) or 2
    return any(number(cells[column]) not in (1, None) for _, cells in rows if len(cells) > column)


def _check_extra_columns(rows: list[Row], names: list[str], spaced: bool) -> None:
    """Refuse rows whose cells past the second may be parts of labels, or further neighbours."""
    numbered = _all_numbers(rows, 0) and _all_numbers(rows, 1)
    seen: dict[tuple[str, ...], list[str]] = {}
    for line, cells in rows:
        words = any(number(cell) is None for cell in cells[2:])
        if names:
            doubtful = len(cells) > len(names) and not numbered
        else:
            ragged = len(cells) != len(rows[0].cells) and (spaced or numbered) and not words
            repeated = seen.setdefault(tuple(cells[:2]), cells) != cells
            doubtful = ragged or repeated or (spaced and words and not numbered)
        if doubtful:
            raise ValueError(
                f"line {line} ({' '.join(cells)!r}) is ambiguous: its {len(cells)} fields could be "
                "labels with spaces in them, a list of neighbours, or an edge with extra columns. "
                "Write one edge a line with a comma or a tab between the labels, or put them in "
                "double quotes. If the first two fields are the nodes, write edges: before the "
                "file's name"
            )
