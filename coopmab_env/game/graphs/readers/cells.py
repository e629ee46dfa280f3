"""From a table's text to rows of cells, and from cells to numbers and node labels."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from coopmab_env.game.graphs.topology import Label

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|[+-]?inf", re.IGNORECASE)
_INTEGER = re.compile(r"[+-]?\d{1,15}([.,]0+)?|[+-]?\d([.,]\d+)?[eE][+-]\d\d")
_SHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|VALUE|SPILL)!)")
_MISSING = {"NaN", "nan", "n/a", "N/A", "NULL", "<NA>", "inf", "-inf"}
_ATTRIBUTES = re.compile(r"""[\s,;]"?\{(\}|['"].*\})"?\s*$""")  # networkx: 1 2 {'weight': 3}
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,})]+)")
_TUPLE = re.compile(r"(?<![^\s,;])\((-?\d+, )+-?\d+\)(?![^\s,;])")  # networkx: (0, 1) (0, 2)
_DECIMAL_COMMAS = re.compile(r"-?\d+(,\d+)?(\s+-?\d+(,\d+)?){2,}")  # 1 2 0,5
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    """A line's number, and its cells without the empty ones at the end."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """The rows that hold anything, whether spaces separate them, and any networkx weights."""

    rows: list[Row]
    spaced: bool
    weighted: bool


def split_table(text: str) -> Table:
    """Split text on the first of tab, semicolon and comma that most lines have, or on spaces."""
    lines, comments, weights = {}, {}, []
    for count, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(("#", "%")) and not _SHEET_ERROR.match(line.lstrip()):
            comments[count] = line.strip()
        elif line.strip(' \t\xa0,;"') and not re.fullmatch(r'"?sep=.?"?\s*', line, re.IGNORECASE):
            if attributes := _ATTRIBUTES.search(line):
                weights += _WEIGHT.findall(attributes[0])
                line = line[: attributes.start()]
            if '"' not in line:
                line = _TUPLE.sub(r'"\g<0>"', line)
            lines[count] = re.sub(r"\s+#\s[^\"]*$", "", line)
    separator = separator_of(lines.values())
    rows = [Row(count, _cells(count, line, separator)) for count, line in lines.items()]
    rows = [row for row in rows if row.cells]
    marked = {cell for row in rows for cell in row.cells if cell.startswith(("#", "%"))}
    for count, line in comments.items():
        if marked and (first := _cells(count, line, separator)[0]) in marked:
            raise ValueError(
                f"line {count} could be a comment, or an edge of the node {first!r}. "
                "Put the label in double quotes, or delete the line"
            )
    while rows and not any(row.cells[0] for row in rows):  # a table that starts in column B
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    return Table(rows, separator is None, any(number(weight) != 1 for weight in weights))


def separator_of(lines: Iterable[str]) -> str | None:
    """Return the first of tab, semicolon and comma that most lines have, or None for spaces."""
    bare = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    bare = [line.replace(",", ".") if _DECIMAL_COMMAS.fullmatch(line) else line for line in bare]
    return next(
        (mark for mark in "\t;," if 2 * sum(mark in line for line in bare) >= len(bare)), None
    )


def stream_rows(text: str, separator: str | None) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and raw cells, for a long table. A cell may span lines."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
    if separator is None:
        yield from ((count, _cells(count, line, None)) for count, line in enumerate(lines, 1))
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


def file_labels(cells: Iterable[str]) -> dict[str, Label]:
    """Map each cell to its node's label: an integer if all are integers, or else text.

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
    return bool(_SHEET_ERROR.fullmatch(cell)) or cell in _MISSING


def _cells(count: int, line: str, separator: str | None) -> list[str]:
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
