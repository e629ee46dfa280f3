"""Rows of cells as aligned text, Markdown, CSV or JSON."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from coopmab_env.basics.labels import csv_cell, printable
from coopmab_env.basics.toml import plain


def aligned(rows: Sequence[Sequence[object]], left: int = 1, gap: int = 2) -> str:
    """Return plain text with the first `left` columns flush left, and the rest flush right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [
            c + p if i < left else p + c for i, (c, p) in enumerate(zip(row, pads, strict=True))
        ]
        lines.append((" " * gap).join(padded).rstrip())
    return "\n".join(lines)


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
