"""A file of rewards as a table: its separator, its header, and the rows below that."""

import itertools
import logging
import re
import statistics
from collections.abc import Iterator

from coopmab_env.basics.cells import Row, integer, separator_of, stream_rows, tidied
from coopmab_env.basics.checks import listing, warn
from coopmab_env.game.arms.readers.cells import is_empty, is_value, kind_of

_HEAD = 200  # lines, from which the layout is told
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_MEASURED = re.compile(r".*([.,]\d{4}|\de[+-]\d)")  # so fine a number is no name


class RewardTable:
    """Finds the header that holds the `wanted` columns, or without any that of a wide table.

    A row of data is never taken for the header, nor a header for data, without a warning.

    Attributes:
        names: Each column's. That of the row labels which R leaves unnamed is empty.
    """

    def __init__(self, text: str, wanted: list[str]) -> None:
        lines = [line for line in text[: 2**22].split("\n")[:_HEAD] if line.strip(' \t,;"')]
        if not lines:
            raise ValueError("the file is empty")
        lines = [line for line in lines if not line.startswith("#")] or lines
        self.separator = _separator(lines)
        if self.separator == "::":
            text, self.separator = text.replace("::", "\t"), "\t"
        self._text, self._unused = text, dict[int, list[str]]()
        rows = (Row(line, tidied(cells)) for line, cells in stream_rows(text, self.separator))
        head = list(itertools.islice((row for row in rows if row.cells), _HEAD))
        head = [Row(line, _uncommented(cells)) for line, cells in head]
        self._units = _line_of_units(head)
        head = [row for row in head if row.line != self._units]
        self._by_number = bool(wanted) and all(map(str.isdecimal, wanted))
        self._by_number &= not _is_pandas_header(head[0].cells)
        if self._by_number:
            self._line, self.names = _numbered_header(head, *map(int, wanted))
        else:
            self._line, self.names = _named_header(head, wanted) if wanted else _wide_header(head)
        self._header = self.names
        self._may_repeat = not all(kind_of(name) in ("number", "empty") for name in self.names)
        if _has_unnamed_labels(self.names, [cells for line, cells in head if line > self._line]):
            self.names = ["", *self.names]
        elif self.separator:  # the last columns may have empty names
            raw = stream_rows(text[: 2**22], self.separator)
            written = next(cells for line, cells in raw if line >= self._line and any(cells))
            self.names = self.names + [""] * (len(written) - len(self.names))

    def column(self, name: str) -> int:
        """Return where the one column of this name or number is."""
        if self._by_number:
            return int(name) - 1
        places = [place for place, each in enumerate(self.names) if each == name]
        folded = [_folded(each) for each in self.names]
        places = places or [place for place, each in enumerate(folded) if each == _folded(name)]
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are called {name!r}; rename all but one")
        return places[0]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the lines below the header, each with a cell for every column."""
        width, last, last_name = len(self.names), len(self._header) - 1, self._header[-1]
        for line, cells in stream_rows(self._text, self.separator):
            is_usual = len(cells) == width and cells[last] != last_name and cells[0][:2] != "# "
            is_below = line > self._line and line != self._units
            if is_below and (data := cells if is_usual else self._mended(line, cells)):
                yield line, data
            elif line != self._line and tidied(cells) not in ([], self._header):
                self._unused[line] = tidied(cells)

    def tell_of_unused_lines(self) -> None:
        """Name the titles and comments that `rows` passed over. Warn of those that hold numbers."""
        unused = self._unused.items()
        doubtful = [line for line, cells in unused if any(map(is_value, _uncommented(cells)))]
        if doubtful:
            warn(f"these lines hold numbers, but were not read as rewards: {listing(doubtful)}")
        if titles := [line for line in self._unused if line not in doubtful]:
            logger = logging.getLogger("coopmab")
            logger.info("Read as titles or comments: line %s.", listing(titles))

    def place_of(self, columns: list[int], cell: str) -> str:
        """Return where a cell first occurs in these columns."""
        found = ((line, i) for line, cells in self.rows() for i in columns if cells[i] == cell)
        line, column = next(found)
        return f"line {line}, column {column + 1} ({self.names[column]!r})"

    def _mended(self, line: int, raw: list[str]) -> list[str]:
        """Return an unusual row at the header's width, or nothing if it holds no data."""
        cells, width = tidied(raw), len(self.names)
        is_marked = bool(cells) and cells[0][:1] == "#"
        is_comment = is_marked and (len(cells) == 1 or cells[0][1:2] in " ")
        is_header = self._may_repeat and cells == self._header
        if not cells or is_header or (is_comment and not is_empty(cells[0])):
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


def _separator(lines: list[str]) -> str | None:
    """Lines without a separator are also what is left below the shorter columns."""
    if all("::" in line and "\t" not in line for line in lines[-20:]) and "::" in lines[0]:
        return "::"
    marks = (mark for mark in "\t;|" if sum(mark in line for line in lines) > 1)
    is_ragged = "," in lines[0] or " " not in lines[-1].strip()
    return separator_of(lines) or next(marks, "," if is_ragged else None)


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy writes "# " before a header."""
    return [cells[0].removeprefix("# "), *cells[1:]]


def _line_of_units(head: list[Row]) -> int | None:
    """Find a line such as "g,g,g", "(kg),(m)" or ",ms" between the names and the first numbers."""
    words = list(itertools.takewhile(lambda row: not any(map(is_value, row.cells)), head))
    if not 2 <= len(words) < len(head) or len(words[-2].cells) < max(2, len(words[-1].cells)):
        return None
    filled = [cell for cell in words[-1].cells if not is_empty(cell)]
    are_alike = len(filled) > 1 and len(set(filled)) == 1
    are_bracketed = bool(filled) and all(map(_BRACKETED.fullmatch, filled))
    is_lone = len(filled) == 1 and is_empty(words[-1].cells[0]) and all(words[-2].cells)
    return words[-1].line if are_alike or are_bracketed or is_lone else None


def _named_header(head: list[Row], wanted: list[str]) -> Row:
    for row in head:
        if {*map(_folded, wanted)} <= {*map(_folded, row.cells)}:
            if all(map(is_value, row.cells)):
                warn(f"line {row.line} holds only numbers, and was read as the columns' names")
            return row
    names = max(head[:20], key=lambda row: len(row.cells)).cells
    missing = [name for name in wanted if _folded(name) not in map(_folded, names)]
    raise ValueError(
        f"no column is called {missing[0]!r}; the first line has {listing(names, 20)}. "
        "If it has no header, give the two columns by number, counted from 1"
    )


def _numbered_header(head: list[Row], arm: int, reward: int) -> Row:
    """Return the header of a log whose columns are given by number, or else make one up."""
    width = max(len(row.cells) for row in head)
    if not 1 <= min(arm, reward) <= max(arm, reward) <= width:
        raise ValueError(f"the columns are numbered from 1 to {width}, got {arm} and {reward}")
    pulls = [row for row in head if any(map(is_value, row.cells[reward - 1 : reward]))]
    first = (pulls or head[-1:])[0]
    above = [row for row in head if row.line < first.line and len(row.cells) >= max(arm, reward)]
    names = [row for row in above if not is_empty(row.cells[reward - 1])]
    if names:
        return Row(names[-1].line, names[-1].cells + [""] * (width - len(names[-1].cells)))
    warn(f"line {first.line} was read as a pull, since no header stands above it")
    return Row((above or [first])[0].line - 1, [str(place + 1) for place in range(width)])


def _wide_header(head: list[Row]) -> Row:
    """The header is the last wide line of words above the numbers, or else the first wide line."""
    numeric = [row for row in head if any(map(is_value, row.cells))]
    widest = max(head, key=lambda row: len(row.cells))
    if widest not in numeric and _names_columns(widest.cells):  # a title may hold a year
        numeric = [row for row in numeric if row.line > widest.line] or numeric
    n_words = head.index(numeric[0]) if numeric else 0
    least = max(len(row.cells) for row in head[n_words:]) - 1
    wide = [row for row in head if len(row.cells) >= min(least + 1, max(2, least))]
    words = [row for row in head[:n_words] if row in wide and _names_columns(row.cells)]
    first = words[-1] if words else wide[0]
    below = [row.cells for row in head if row.line > first.line]
    if _is_unlike(first.cells, below):
        return first
    if _is_pandas_header(first.cells):
        if first.cells[0]:
            warn(f"line {first.line} holds only numbers, and was read as the columns' names")
        return first
    if any(_MEASURED.match(cell) for cell in first.cells):
        warn(f"line {first.line} holds only numbers, and was read as rewards, not as names")
        return Row(first.line - 1, [str(place) for place in range(least + 1)])
    raise ValueError(
        f"line {first.line} holds only numbers or row labels, which could be rewards or the arms' "
        "names; start the table with a line of names that are not all numbers"
    )


def _names_columns(cells: list[str]) -> bool:
    """A row of data may have a label and no rewards at all."""
    return not all(map(is_empty, cells[1:] or cells))


def _is_unlike(first: list[str], below: list[list[str]]) -> bool:
    """Whether a line has words or a blank where most of a column has something else."""
    if not any(map(is_value, first)):
        return True
    for place, cell in enumerate(first):
        kinds = [kind_of(row[place]) for row in below if len(row) > place]
        usual = statistics.mode([kind for kind in kinds if kind != "empty"] or ["number"])
        is_corner = place == 0 and not cell and usual in ("text", "time")
        if is_corner or kind_of(cell) not in (usual, "number", "empty"):
            return True
    return False


def _is_pandas_header(cells: list[str]) -> bool:
    """Whether a line is 0,1,2 or ,0,1 and so on."""
    numbers = cells if cells[0] else cells[1:]
    return len(cells) > 1 and numbers == [str(place) for place in range(len(numbers))]


def _has_unnamed_labels(names: list[str], below: list[list[str]]) -> bool:
    """Whether the header is one cell short, over a first column of row numbers or other labels."""
    if not below or any(len(cells) != len(names) + 1 for cells in below):
        return False
    labels = [cells[0] for cells in below]
    are_numbers = [*map(integer, labels)] == list(range(1, len(below) + 1))
    return are_numbers or (len(set(labels)) == len(labels) and not any(map(is_value, labels)))


def _folded(name: str) -> str:
    return re.sub(r"[\s_.-]+", "_", name.strip().casefold())
