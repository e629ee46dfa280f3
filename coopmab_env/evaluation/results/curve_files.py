"""A learning curve as plain data, and its CSV file."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from coopmab_env.basics import files
from coopmab_env.basics.patterns import expanded
from coopmab_env.basics.text_tables import header_with, number, rows_of
from coopmab_env.evaluation.results.statistics import Estimate, Point

TABLE_FILE = "learning.csv"
PICTURE_FILE = "learning.png"


class CurveData(NamedTuple):
    """A curve's points, and what its picture shows beside them. Older files have only points."""

    points: list[Point]
    reference: str = ""
    tuned: float = math.nan  # the ratio of the reference's tuned form
    hand_made: float = math.nan  # that of the best hand-made team
    title: str = ""
    game: str = ""  # a digest of the scenarios
    runs: float = 0  # the episodes of each scenario that a point plays

    def records(self) -> list[dict[str, Any]]:
        """Return a record for each point."""
        shared = {name: value for name, value in self._asdict().items() if name != "points"}
        return [
            {"steps": steps, "seconds": seconds, "ratio": r.value, "low": r.low, "high": r.high}
            | shared
            for steps, seconds, r in self.points
        ]


def read_curves(pattern: files.PathLike) -> list[CurveData]:
    """Read the curve in a file or a folder, or in each one that a pattern with `*` finds."""
    found = [Path(each) for each in expanded(pattern).values()]
    if not found:
        raise FileNotFoundError(f"there is no file {files.as_path(pattern)}")
    return [_read(each / TABLE_FILE if each.is_dir() else each) for each in found]


def _read(path: Path) -> CurveData:
    try:
        text = files.read_text(path)
        separator, header = header_with(["steps", "seconds", "ratio", "low", "high"], text)
        below = [row for row in rows_of(text, separator) if row.line > header.line]
        if not below or any(len(row.cells) != len(header.cells) for row in below):
            raise ValueError("it has no points, or a line is not as long as the header")
        rows = [
            {name.casefold(): row.at(i) for i, name in enumerate(header.cells)} for row in below
        ]
        points = [_point(row) for row in rows]
        about: dict[str, Any] = {k: rows[0].get(k, "") for k in ("reference", "title", "game")}
        about |= {name: _number(rows[0].get(name, "")) for name in ("tuned", "hand_made")}
        about["runs"] = _number(rows[0].get("runs", "0"))
    except ValueError as error:
        raise ValueError(f"{path} is not a learning curve: {error}") from None
    return CurveData(points, **about)


def _point(row: dict[str, str]) -> Point:
    steps, seconds, ratio = (_number(row[name]) for name in ("steps", "seconds", "ratio"))
    low, high = _number(row["low"]), _number(row["high"])
    return Point(int(steps), seconds, Estimate(ratio, high - ratio).between(max(low, 0), high))


def _number(cell: str) -> float:
    if (value := number(cell.strip() or "nan")) is None:
        raise ValueError(f"{cell!r} is not a number")
    return value
