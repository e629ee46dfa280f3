"""From the text of a user's table to its rows of cells, and from cells to numbers and labels."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

SPACES = " "
SEPARATORS = "\t", "::", ";", "|", ",", SPACES  # a comma may also be a decimal mark, so it is late
HEAD = 200  # lines, among which the header is looked for
SUMMARY = re.compile(
    r"((grand |sub)?(total|sum|mean|average)s?|avg\.?|overall|median|std|sd):?", re.IGNORECASE
)

_MISSING = re.compile(r"|na|n/a|nan|null|<na>|#n/a|#name\?|#[a-z/0]+!", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|[+-]?inf", re.IGNORECASE)
_INTEGER = re.compile(r"[+-]?\d{1,15}([.,]0+)?|[+-]?\d([.,]\d+)?[eE][+-]\d\d")
_DECIMAL_COMMAS = re.compile(r"-?\d+(,\d+)?(\s+-?\d+(,\d+)?)+")  # 1 2 0,5
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    """A line's number, and its cells without the empty ones at the end."""

    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        """Return a cell, which past the row's end is empty."""
        return self.cells[column] if column < len(self.cells) else ""


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that hold anything, with stray spaces taken out of their cells."""
    text = unicodedata.normalize("NFC", text.replace("\u200b", ""))
    for line, raw in _raw_rows(text, separator):
        cells = [" ".join(cell.split()) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _raw_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == "::":
        text, separator = text.replace("::", "\t"), "\t"
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # a StringIO is 4 times as large
    if separator == SPACES:
        for count, line in enumerate(lines, 1):
            yield count, [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    reader, last_line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    has_a_stray_quote = text.count('"') % 2 == 1
    try:
        for cells in reader:
            if has_a_stray_quote and any("\n" in cell for cell in cells):
                raise csv.Error
            last_line = reader.line_num
            yield last_line, cells
    except csv.Error:
        raise ValueError(f"line {last_line + 1} opens a quote and does not close it") from None


def separator_of(text: str) -> str:
    """Return the first separator that most lines have. Titles and short columns need not."""
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in _head(text).split("\n")]
    lines = [line for line in lines if line.strip("\t,;| ") and not line.startswith("#")]
    lines = [x.replace(",", ".") if _DECIMAL_COMMAS.fullmatch(x) else x for x in lines]
    counts = {mark: sum(mark in line for line in lines) for mark in SEPARATORS}
    usual = (mark for mark in SEPARATORS if 2 * counts[mark] >= len(lines))
    return next(usual, max(SEPARATORS, key=counts.__getitem__))


def header_with(names: Sequence[str], text: str) -> tuple[str, Row]:
    """Return the separator and the header of a table, which is the line that holds these names."""
    usual = separator_of(text)
    lines = _head(text).split("\n")
    for separator in dict.fromkeys([usual, *SEPARATORS]):
        for count, line in enumerate(lines, 1):
            for _, cells in rows_of(line.removeprefix("# "), separator):  # as NumPy writes it
                if {*map(_folded, names)} <= {*map(_folded, cells)}:
                    return separator, Row(count, cells)
    if not text.strip():
        raise ValueError("it is empty")
    first_rows = itertools.islice(rows_of(text, usual), 20)
    widest = max((row.cells for row in first_rows), key=len, default=[])
    missing = [name for name in names if _folded(name) not in map(_folded, widest)] or names
    raise ValueError(
        f"no line names a column {missing[0]!r}; the table starts with {', '.join(widest[:20])}. "
        "If it has no header, give the columns by number, counted from 1"
    )


def column_of(name: str, header: Sequence[str]) -> int:
    """Return where the one column of this name is. Letter case only tells two of them apart."""
    places = [place for place, each in enumerate(header) if each == name]
    places = places or [i for i, each in enumerate(header) if _folded(each) == _folded(name)]
    if len(places) != 1:
        cure = "rename all but one" if places else f"there are {', '.join(header[:20])}"
        raise ValueError(f"{len(places) or 'no'} columns are called {name!r}; {cure}")
    return places[0]


def number(cell: str) -> float | None:
    """Return the number in a cell, with a decimal point or comma. False is 0, and true is 1."""
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    return {"false": 0.0, "true": 1.0}.get(cell.casefold())


def integer(cell: str) -> int | None:
    """Return the integer in a cell such as 7, 7.0 or 7.00e+00, or None."""
    value = number(cell) if _INTEGER.fullmatch(cell) else None
    return int(value) if value is not None and value.is_integer() else None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or is what a program writes for a value that it lacks."""
    return bool(_MISSING.fullmatch(cell))


def labels_of(cells: Iterable[str]) -> dict[str, int | str]:
    """Map each cell to its label: an integer if all are, or else its text. Refuse look-alikes."""
    distinct = list(dict.fromkeys(cells))
    integers = {cell: value for cell in distinct if (value := integer(cell)) is not None}
    if len(integers) == len(distinct):
        return dict(integers)
    first: dict[object, str] = {}
    for cell in distinct:
        if any(unicodedata.category(character) == "Cc" for character in cell):
            raise ValueError(f"the label {cell!r} holds a control character; take it out")
        bare = unicodedata.normalize("NFKC", cell).casefold().strip(".,;'")
        if (twin := first.setdefault(integers.get(cell, bare), cell)) != cell:
            raise ValueError(
                f"the labels {twin!r} and {cell!r} look alike. Spell them the same if they mean "
                "the same, or else rename one"
            )
    return {cell: cell for cell in distinct}


def _head(text: str) -> str:
    return "\n".join(text[: 2**22].split("\n")[:HEAD])


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+|(?<!\d)\.", "_", unicodedata.normalize("NFC", name).strip().casefold())
