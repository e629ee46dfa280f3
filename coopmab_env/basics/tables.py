"""Rows of cells as aligned text, HTML, LaTeX, Markdown, CSV, JSON or a data frame."""

import abc
import csv
import io
import itertools
import json
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from coopmab_env.basics.labels import csv_cell, html_text, latex_text, printable
from coopmab_env.basics.plain import plain

WIDTH = 100
Cells = tuple[Sequence[Sequence[object]], int]  # a table's rows, and how many columns hold text


class Tabulated(abc.ABC):
    """Tables between a caption and notes, which show as text, in a notebook and in LaTeX."""

    def to_latex(self) -> str:
        """Return the tables as one tabular, for the booktabs package."""
        return latex([rows for rows, _ in self._tables()], self._caption(), self._notes())

    def __repr__(self) -> str:
        shown = [fitted(*table) for table in self._tables()]
        blocks = [wrapped(self._caption()), *shown, *map(wrapped, self._paragraphs())]
        return "\n\n".join(filter(None, blocks))

    def _repr_html_(self) -> str:
        """The classes tell a notebook's MathJax to keep out."""
        above, below = (
            f"<p>{'<br>'.join(map(html_text, lines))}</p>" * bool(lines)
            for lines in (self._caption(), [*itertools.chain(*self._paragraphs())])
        )
        shown = "".join(html(*table) for table in self._tables())
        return f'<div class="tex2jax_ignore mathjax_ignore">{above}{shown}{below}</div>'

    @abc.abstractmethod
    def _caption(self) -> list[str]: ...

    @abc.abstractmethod
    def _tables(self) -> list[Cells]: ...

    @abc.abstractmethod
    def _notes(self) -> list[str]: ...

    def _paragraphs(self) -> list[list[str]]:
        """Return all that stands below the tables on a screen."""
        return [self._notes()]


def aligned(rows: Sequence[Sequence[object]], left: int = 1, gap: int = 2) -> str:
    """Return plain text with the first `left` columns flush left, and the rest flush right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        pairs = enumerate(zip(row, pads, strict=True))
        padded = [cell + pad if i < left else pad + cell for i, (cell, pad) in pairs]
        lines.append((" " * gap).join(padded).rstrip())
    return "\n".join(lines)


def fitted(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """As `aligned`, but within `WIDTH` columns: a label that is too long gets a line to itself."""
    from rich.cells import cell_len

    rest = aligned([["", *row[1:]] for row in rows], left)
    room = WIDTH - max(map(cell_len, rest.splitlines()))
    labels = [printable(row[0]) for row in rows]
    long = [cell_len(label) > max(room, cell_len(labels[0])) for label in labels]
    shortened = [["" if cut else row[0], *row[1:]] for row, cut in zip(rows, long, strict=True)]
    lines = zip(labels, long, aligned(shortened, left).split("\n"), strict=True)
    return "\n".join(f"{label}\n{line}" if cut else line for label, cut, line in lines)


def wrapped(lines: Sequence[str]) -> str:
    """Return sentences as safe text, broken at `WIDTH` columns."""
    filled = (textwrap.fill(printable(line), WIDTH, break_on_hyphens=False) for line in lines)
    return "\n".join(filled)


def html(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """Return an HTML table whose header is the first row, and in which all text stays text."""

    def line(row: Sequence[object], tag: str) -> str:
        sides = ["left"] * left + ["right"] * len(row)
        cells = (
            f'<{tag} style="text-align: {side}; white-space: nowrap">{html_text(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=False)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line(row, "td") for row in rows[1:])
    return f"<table>\n<thead>{line(rows[0], 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def latex(
    blocks: Sequence[Sequence[Sequence[object]]], caption: Sequence[str], notes: Sequence[str]
) -> str:
    """Return tables below one another as one tabular for booktabs, with the caption as comments."""
    width, lines = max(len(rows[0]) for rows in blocks), list[str]()
    for header, *rows in blocks:
        lines += [r"\midrule" if lines else r"\toprule", _latex_row(header, width), r"\midrule"]
        lines += [_latex_row(row, width) for row in rows]
    span = rf"\multicolumn{{{width}}}{{l}}{{\footnotesize "
    comments = [f"% {printable(line)}" for line in caption]
    lines = [*comments, rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", *lines, r"\bottomrule"]
    for note in notes:
        lines += [
            span + latex_text(piece) + r"} \\" for piece in textwrap.wrap(printable(note), 80)
        ]
    return "\n".join([*lines, "\\end{tabular}\n"])


def _latex_row(row: Sequence[object], width: int) -> str:
    cells = [re.sub(r"^-(?=\d)", "$-$", latex_text(cell)) for cell in row]
    return " & ".join(cells + [""] * (width - len(cells))) + r" \\"


def frame(records: Sequence[Mapping[str, object]]) -> Any:
    """Return records as a pandas `DataFrame`."""
    try:
        import pandas
    except ModuleNotFoundError:
        raise ModuleNotFoundError("a data frame needs pandas; run: pip install pandas") from None
    return pandas.DataFrame(records)


def markdown(rows: Sequence[Sequence[object]]) -> str:
    """Return a Markdown table whose header is the first row. For the package's own text only."""
    ruled = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in ruled)


def to_csv(records: Sequence[Mapping[str, object]]) -> str:
    """Return a header and a line per record. A number that is not known leaves its cell empty."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(records[0])
    writer.writerows([csv_cell(_known(value)) for value in record.values()] for record in records)
    return text.getvalue()


def to_json(data: Any) -> str:
    """Return strict JSON, with null for a number that is not known."""
    return json.dumps(_known(plain(data)), indent=1, allow_nan=False) + "\n"


def _known(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _known(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_known(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
