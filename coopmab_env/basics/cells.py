"""From a table's text to rows of cells, and from cells to numbers and labels."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|[+-]?inf", re.IGNORECASE)
_INTEGER = re.compile(r"[+-]?\d{1,15}([.,]0+)?|[+-]?\d([.,]\d+)?[eE][+-]\d\d")
SHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|VALUE|SPILL)!)")
_MISSING = {"NaN", "nan", "n/a", "N/A", "NULL", "<NA>", "inf", "-inf"}
_DECIMAL_COMMAS = re.compile(r"-?\d+(,\d+)?(\s+-?\d+(,\d+)?){2,}")  # 1 2 0,5
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    """A line's number, and its cells without the empty ones at the end."""

    line: int
    cells: list[str]


def separator_of(lines: Iterable[str]) -> str | None:
    """Return the first of tab, semicolon and comma that most lines have, or None for spaces."""
    bare = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    bare = [line.replace(",", ".") if _DECIMAL_COMMAS.fullmatch(line) else line for line in bare]
    usual = (mark for mark in "\t;," if 2 * sum(mark in line for line in bare) >= len(bare))
    return next(usual, None)


def stream_rows(text: str, separator: str | None) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and raw cells, for a long table. A cell may span lines."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
    if separator is None:
        yield from ((count, line_cells(count, line, None)) for count, line in enumerate(lines, 1))
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def tidied(cells: Iterable[str]) -> list[str]:
    """Return cells without stray spaces, and without the empty ones at the end."""
    tidy = [" ".join(cell.replace("\u200b", "").split()) for cell in cells]
    while tidy and not tidy[-1]:
        tidy.pop()
    return tidy


def number(cell: str) -> float | None:
    """Return the number in a cell, written with a decimal point or comma, or None."""
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def strength(cell: str) -> float | None:
    """As `number`, where false is 0 and true is 1."""
    return {"false": 0.0, "true": 1.0}.get(cell.casefold(), number(cell))


def all_numbers(rows: list[Row], column: int) -> bool:
    """Whether every row has a number in this column."""
    return all(len(cells) > column and number(cells[column]) is not None for _, cells in rows)


def file_labels(cells: Iterable[str]) -> dict[str, int | str]:
    """Map each cell to its label: an integer if all are integers, or else text.

    Cells that spell one integer, or differ only in letter case, get the same label.
    """
    distinct = list(dict.fromkeys(cells))
    integers = {cell: value for cell in distinct if (value := integer(cell)) is not None}
    if len(integers) == len(distinct):
        return dict(integers)
    first: dict[str, str] = {}
    return {cell: first.setdefault(cell.casefold(), cell) for cell in distinct}


def integer(cell: str) -> int | None:
    """Return the integer in a cell such as 7, 7.0 or 7.00e+00, or None."""
    value = number(cell) if _INTEGER.fullmatch(cell) else None
    return int(value) if value is not None and value.is_integer() else None


def is_missing(cell: str) -> bool:
    """Whether a cell is what a spreadsheet or a script writes for a value that it lacks."""
    return bool(SHEET_ERROR.fullmatch(cell)) or cell in _MISSING


def line_cells(count: int, line: str, separator: str | None) -> list[str]:
    """Return the tidied cells of the line with this number."""
    if separator is None:
        cells = [inner or bare for inner, bare in _WORD.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise ValueError(f"line {count}: {error}") from None
        quoted = any(cell.lstrip().startswith('"') for cell in line.split(separator))
        if quoted and line.count('"') % 2:
            raise ValueError(f"line {count} opens a quote and does not close it on that line")
    return tidied(cells)
