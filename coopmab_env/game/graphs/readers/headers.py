"""What stands above the edges of a table, and which columns it says the nodes are in."""

import collections
import itertools
import re
from typing import NamedTuple

from coopmab_env.basics.cells import Row, all_numbers, number
from coopmab_env.basics.checks import warn
from coopmab_env.game.graphs.readers.column_names import Ends, is_word_for_node, node_columns

_MOST_TITLE_ROWS = 20
_UNIT = re.compile(r"-+|\(\D*\)|\[\D*\]")
_TOTAL = re.compile("(grand )?total:?|sum:?", re.IGNORECASE)


class Header(NamedTuple):
    """The columns' names if any, the two that they say hold the nodes, and the rows below."""

    names: list[str]
    ends: Ends | None
    rows: list[Row]


def find_header(rows: list[Row], wanted: list[str]) -> Header:
    """A header names the `wanted` columns, or two as nodes; or else it is words above numbers."""
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        body = [below for below in rows[index + 1 :] if below.cells != row.cells]
        if wanted and _folded(wanted) <= _folded(row.cells):
            return Header(row.cells, None, body)
        ends = node_columns(row.cells)
        if ends and _is_header(row, ends, rows[:index], body):
            return Header(row.cells, ends, _without_units_or_total(body, ends))
    return _words_above_numbers(rows)


def _is_header(row: Row, ends: Ends, above: list[Row], body: list[Row]) -> bool:
    """Tell a line such as `node1,node2` from an edge between two nodes that are called so."""
    source, target = (row.cells[column] for column in ends)
    nodes = {cell for below in body for i in ends for cell in below.cells[i : i + 1]}
    titles = [cell for title in above for cell in title.cells[:2] if cell]
    is_numbered = all_numbers(body, ends[0])
    are_twins = source[:-1] == target[:-1] != ""
    stem = source[:-1].strip("_ ")

    if are_twins and len(stem) < 3 and stem.lower() not in "vx" and not is_numbered:
        return False  # a1,a2 is more likely an edge
    if nodes & {source, target, *titles} or len(set(titles)) < len(titles):
        if not above and not are_twins:
            warn(f"line {row.line} names a node, so it was read as an edge, not as a header")
        return False
    if not are_twins:
        return True
    if not body or any(_has_stem(node, stem) for node in nodes):
        return False
    if not is_word_for_node(stem) and not is_numbered:
        warn(f"line {row.line} ({', '.join(row.cells)}) was read as a header, not as an edge")
    return True


def _without_units_or_total(body: list[Row], ends: Ends) -> list[Row]:
    """Drop a first line such as `-,-,km` and a last one such as `Total,,5`, which name no nodes."""
    pairs = [["".join(row.cells[i : i + 1]) for i in ends] for row in body]
    nodes = {cell for pair in pairs[1:] for cell in pair}
    if len(body) > 1 and all(_UNIT.fullmatch(cell) and cell not in nodes for cell in pairs[0]):
        body = body[1:]
    return body[:-1] if body and _TOTAL.fullmatch(pairs[-1][0]) and not pairs[-1][1] else body


def _has_stem(label: str, stem: str) -> bool:
    """Whether a label is the stem and a mark: "site7" and "siteC" are, but "sitemap" is not."""
    return bool(re.match(rf"{re.escape(stem)}(?![a-z]{{2}})", label, re.IGNORECASE))


def _words_above_numbers(rows: list[Row]) -> Header:
    """Skip the first lines whose words occur nowhere else, if a column of numbers follows them."""
    uses = collections.Counter(cell for row in rows for cell in row.cells[:2])

    def is_stray(row: Row) -> bool:
        words = (uses[cell] == 1 and number(cell) is None for cell in row.cells[:2])
        return not row.cells[0] or all(words)

    def is_title(row: Row) -> bool:
        return is_stray(row) and len(row.cells) == 1

    body = list(itertools.dropwhile(is_stray, rows))
    if 0 < len(body) < len(rows):
        names = rows[-len(body) - 1].cells
        worded = [column for column, name in enumerate(names) if number(name) is None]
        if any(all_numbers(body, column) for column in worded):
            fits = len(body[0].cells) - len(names) in (0, 1)
            return Header(names if fits else [], None, body)
    return Header([], None, list(itertools.dropwhile(is_title, rows)))


def _folded(names: list[str]) -> set[str]:
    return {name.casefold() for name in names}
