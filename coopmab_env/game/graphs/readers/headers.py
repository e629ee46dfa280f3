"""What stands above the edges of a table, and which columns it says the nodes are in."""

import collections
import itertools
import re
from typing import NamedTuple

from coopmab_env.basics.checks import warn
from coopmab_env.game.graphs.readers.cells import Row, all_numbers, number

_THING = "(node|vertex|agent|id|name|label)*"
_FROM = "(?:source|src|from|start|sender|origin|init)"
_TO = "(?:target|dst|to|end|receiver|dest|destination|term)"
_SOURCE, _TARGET = (re.compile(f"{_THING}({end}){_THING}") for end in (f"{_FROM}|u", f"{_TO}|v"))
_PAIR = re.compile(rf"{_FROM}(\w+),{_TO}\1|(\w+){_FROM},\2{_TO}")  # from_bus,to_bus
_TWINS = re.compile(
    r"([^\W\d]{3,})[ai],\1[bj]|([^\W\d]+)(?:0,\2[1]|1,\2[2])"
)  # node_a,node_b; V1,V2
_MOST_TITLE_ROWS = 20


class Header(NamedTuple):
    """The columns' names if any, the two that they say hold the nodes, and the rows below."""

    names: list[str]
    ends: tuple[int, int] | None
    rows: list[Row]


def node_columns(names: list[str]) -> tuple[int, int] | None:
    """Return the columns that are named like `source,target`, `From;To` or `node_a,node_b`."""
    words = [re.sub(r"[\W_]", "", name.casefold()) for name in names]
    sources, targets = (
        [i for i, w in enumerate(words) if p.fullmatch(w)] for p in (_SOURCE, _TARGET)
    )
    twins = [i for i in range(len(words)) if _TWINS.fullmatch(",".join(sorted(words[i : i + 2])))]
    if sources and targets:
        return sources[0], targets[0]
    for i, j in itertools.permutations(range(len(words)) if len(words) <= 100 else (), 2):
        if _PAIR.fullmatch(f"{words[i]},{words[j]}"):
            return i, j
    if not twins or sum(word[:-1] == words[twins[0]][:-1] for word in words) > 2:
        return None  # three of a kind label a matrix
    return twins[0], twins[0] + 1


def find_header(rows: list[Row], wanted: list[str]) -> Header:
    """A header names the `wanted` columns, or two as nodes; or else it is words above numbers."""
    for index, (line, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        body = [row for row in rows[index + 1 :] if row.cells != cells]
        if wanted and {name.casefold() for name in wanted} <= {cell.casefold() for cell in cells}:
            return Header(cells, None, body)
        if (ends := node_columns(cells)) is None:
            continue
        nodes = {cell for row in body for i in ends for cell in row.cells[i : i + 1]}
        above = [cell for row in rows[:index] for cell in row.cells[:2] if cell]
        stem, twins = (
            cells[ends[0]][:-1].strip("_ "),
            cells[ends[0]][:-1] == cells[ends[1]][:-1] != "",
        )
        if twins and len(stem) < 3 and stem.lower() not in "vx" and not all_numbers(body, ends[0]):
            continue  # a1,a2 is more likely an edge
        if nodes & {*(cells[i] for i in ends), *above} or len(set(above)) < len(above):
            if index == 0 and not twins:
                warn(f"line {line} names a node, so it was read as an edge, not as a header")
        elif not twins or (
            body and not any(re.match(rf"{re.escape(stem)}(?![a-z]{{2}})", n, re.I) for n in nodes)
        ):
            if (
                twins
                and not re.fullmatch(f"{_THING}|[vx]", stem, re.I)
                and not all_numbers(body, ends[0])
            ):
                warn(f"line {line} ({', '.join(cells)}) was read as a header, not as an edge")
            return Header(cells, ends, body)
    uses = collections.Counter(cell for row in rows for cell in row.cells[:2])

    def stray(row: Row) -> bool:
        return not row.cells[0] or all(uses[c] == 1 and number(c) is None for c in row.cells[:2])

    body = list(itertools.dropwhile(stray, rows))
    if body and (names := rows[-len(body) - 1].cells if len(body) < len(rows) else []):
        worded = [i for i, cell in enumerate(names) if number(cell) is None]
        if any(all_numbers(body, column) for column in worded):
            return Header(names if len(body[0].cells) - len(names) in (0, 1) else [], None, body)
    return Header(
        [], None, list(itertools.dropwhile(lambda r: stray(r) and len(r.cells) == 1, rows))
    )
