"""A file of rewards as a table: its separator, its header, and the rows below that."""

import itertools
import re
from collections.abc import Iterator

from coopmab_env.basics.checks import listing
from coopmab_env.game.arms.reward_cells import is_empty, is_value
from coopmab_env.game.graphs.readers.cells import Row, integer, separator_of, stream_rows, tidied

_HEAD = 200  # lines, from which the layout is told
_MEASURED = re.compile(r".*([.,]\d{4}|\de[+-]\d)")  # so fine a number is no name


class RewardTable:
    """Finds the header that holds the `wanted` names, or without any that of a wide table.

    Attributes:
        names: Each column's. That of the row numbers which R leaves unnamed is empty.
    """

    def __init__(self, text: str, wanted: list[str]) -> None:
        self._text = text
        lines = [line for line in text[: 2**22].split("\n")[:_HEAD] if line.strip(' \t,;"')]
        if not lines:
            raise ValueError("the file is empty")
        lines = [line for line in lines if not line.startswith("#")] or lines
        marks = (mark for mark in "\t;|" if sum(mark in line for line in lines) > 1)
        self.separator = separator_of(lines) or next(marks, None) or _comma_if_ragged(lines)
        rows = (Row(line, tidied(cells)) for line, cells in stream_rows(text, self.separator))
        head = list(itertools.islice((row for row in rows if row.cells), _HEAD))
        head = [Row(line, _uncommented(cells)) for line, cells in head]
        self._line, self.names = _naming(head, wanted) if wanted else _wide_header(head)
        self._header = self.names
        below = [cells for line, cells in head if line > self._line]
        if _has_unnamed_row_numbers(self.names, below):
            self.names = ["", *self.names]
        elif self.separator and self._line:  # the last columns may have empty names
            written = next(
                cells
                for line, cells in stream_rows(text[: 2**22], self.separator)
                if line >= self._line
            )
            self.names = self.names + [""] * (len(written) - len(self.names))

    def column(self, name: str) -> int:
        """Return where the one column of this name is."""
        places = [place for place, each in enumerate(self.names) if each == name]
        places = places or [
            i for i, each in enumerate(self.names) if _folded(each) == _folded(name)
        ]
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are called {name!r}; rename all but one")
        return places[0]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the lines below the header, each with a cell for every column."""
        width, last, last_name = len(self.names), len(self._header) - 1, self._header[-1]
        for line, cells in stream_rows(self._text, self.separator):
            is_usual = len(cells) == width and cells[last] != last_name and cells[0][:2] != "# "
            if line > self._line and (is_usual or (cells := self._mended(line, cells))):
                yield line, cells

    def place_of(self, columns: list[int], cell: str) -> str:
        """Return where a cell first occurs in these columns."""
        found = ((line, i) for line, cells in self.rows() for i in columns if cells[i] == cell)
        line, column = next(found)
        return f"line {line}, column {column + 1} ({self.names[column]!r})"

    def _mended(self, line: int, raw: list[str]) -> list[str]:
        """Return an unusual row at the header's width, or nothing if it holds no data."""
        cells, width = tidied(raw), len(self.names)
        is_comment = (
            bool(cells) and cells[0][:1] == "#" and (len(cells) == 1 or cells[0][1:2] in " ")
        )
        if not cells or cells == self._header or (is_comment and not is_empty(cells[0])):
            return []
        if len(cells) > width:
            raise ValueError(
                f"line {line} has {len(cells)} cells, but the header has {width}; name every "
                "column, and put a cell that holds the separator in double quotes"
            )
        if len(cells) < width and self.separator is None:
            raise ValueError(
                f"line {line} has {len(cells)} of {width} cells, and spaces cannot show which are "
                "empty; write NA in those, or save the file as CSV"
            )
        return cells + [""] * (width - len(cells))


def _comma_if_ragged(lines: list[str]) -> str | None:
    """Lines without a separator are also what is left below the shorter columns."""
    return "," if "," in lines[0] or " " not in lines[-1].strip() else None


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy writes "# " before a header."""
    return [cells[0].removeprefix("# "), *cells[1:]]


def _naming(head: list[Row], wanted: list[str]) -> Row:
    for row in head:
        if {*map(_folded, wanted)} <= {*map(_folded, row.cells)}:
            return row
    names = max(head[:20], key=lambda row: len(row.cells)).cells
    missing = [name for name in wanted if _folded(name) not in map(_folded, names)]
    raise ValueError(f"no column is called {missing[0]!r}; the first line has {listing(names, 20)}")


def _wide_header(head: list[Row]) -> Row:
    """The header is the last line of words above the numbers, or else the first that is wide."""
    words = list(itertools.takewhile(lambda row: not any(map(is_value, row.cells)), head))
    words = [row for row in words if not all(map(is_empty, row.cells))]
    least = max(len(row.cells) for row in head[len(words) :] or head) - 1
    wide = [row for row in head if len(row.cells) >= min(least + 1, max(2, least))]
    index = next((i for i, row in enumerate(wide) if row not in words), len(wide))
    first = wide[max(0, index - 1)]
    if not all(is_value(cell) or is_empty(cell) for cell in first.cells):
        return first
    numbers = [integer(cell) for cell in first.cells if cell]
    if len(numbers) + (not first.cells[0]) > 2 and numbers == list(range(len(numbers))):
        return first  # the names that pandas gives
    if any(_MEASURED.match(cell) for cell in first.cells):
        return Row(first.line - 1, [str(place) for place in range(least + 1)])
    raise ValueError(
        f"line {first.line} holds only numbers, which could be rewards or the arms' names; "
        "start the table with a line of names that are not all numbers"
    )


def _has_unnamed_row_numbers(names: list[str], below: list[list[str]]) -> bool:
    if not below or any(len(cells) != len(names) + 1 for cells in below):
        return False
    return [integer(cells[0]) for cells in below] == list(range(1, len(below) + 1))


def _folded(name: str) -> str:
    return re.sub(r"[\s_.-]+", "_", name.strip().casefold())
