"""From the text of a graph's table to its rows, without comments or networkx's attributes."""

import re
from typing import NamedTuple

from coopmab_env.basics.cells import SHEET_ERROR, Row, line_cells, number, separator_of

_ATTRIBUTES = re.compile(r"""[\s,;]"?\{(\}|['"].*\})"?\s*$""")  # networkx: 1 2 {'weight': 3}
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,})]+)")
_TUPLE = re.compile(r"(?<![^\s,;])\((-?\d+, )+-?\d+\)(?![^\s,;])")  # networkx: (0, 1) (0, 2)


class Table(NamedTuple):
    """The rows that hold anything, whether spaces separate them, and any networkx weights."""

    rows: list[Row]
    spaced: bool
    weighted: bool


def split_table(text: str) -> Table:
    """Split text on the first of tab, semicolon and comma that most lines have, or on spaces."""
    lines, comments, weights = {}, {}, []
    for count, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(("#", "%")) and not SHEET_ERROR.match(line.lstrip()):
            comments[count] = line.strip()
        elif line.strip(' \t\xa0,;"') and not re.fullmatch(r'"?sep=.?"?\s*', line, re.IGNORECASE):
            if attributes := _ATTRIBUTES.search(line):
                weights += _WEIGHT.findall(attributes[0])
                line = line[: attributes.start()]
            if '"' not in line:
                line = _TUPLE.sub(r'"\g<0>"', line)
            lines[count] = re.sub(r"\s+#\s[^\"]*$", "", line)
    separator = separator_of(lines.values())
    rows = [Row(count, line_cells(count, line, separator)) for count, line in lines.items()]
    rows = [row for row in rows if row.cells]
    marked = {cell for row in rows for cell in row.cells if cell.startswith(("#", "%"))}
    for count, line in comments.items():
        if marked and (first := line_cells(count, line, separator)[0]) in marked:
            raise ValueError(
                f"line {count} could be a comment, or an edge of the node {first!r}. "
                "Put the label in double quotes, or delete the line"
            )
    while rows and not any(row.cells[0] for row in rows):  # a table that starts in column B
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    return Table(rows, separator is None, any(number(weight) != 1 for weight in weights))
