"""The arms of a wide table, whether it is a file, a frame, a dict or an array.

Its one plain reading is that every column is an arm, but for an unnamed first one of row labels. A
column that looks like anything else is refused, until the user names the columns that are arms.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.text_tables import SUMMARY, column_of
from coopmab_env.game.arms.readers.cells import NotANumber, as_rewards, is_empty

_UNNAMED = re.compile(r"|unnamed: 0|\.\.\.1|row\.?names?|index", re.IGNORECASE)
_NOT_AN_ARM = re.compile(
    r"#|id|idx|index|no\.|nr\.?|unnamed: \d+|level_\d|.+[ _.]id|"  # ids
    r"(row|obs|observation|sample|trial|round|step|pull|run)([ _.]?(id|no|nr|num|number))?|"
    r"(.*[ _.])?(time|timestamp|ts|date|day|weekday|week|month|year|hour|minute|second|epoch)s?"
    r"([ _.(].*)?|"
    r"counts?|freq(uency)?|impressions|trials|views|visit(or)?s|"  # counts
    r"(arm|action|item|variant|choice|treatment|ad|product|movie|user)[ _.]?(id|no|name|index)?|"
    r"rewards?|click(s|ed)?|rating|payoff|outcome|conversion|converted",  # a log's two columns
    re.IGNORECASE,
)
_TOO_LONG_FOR_CHANCE = 10  # values in order


class Column(NamedTuple):
    """A name, and either cells or numbers with NaN for the empty ones."""

    name: str
    values: list[str] | Floats


class Source(NamedTuple):
    """How to speak of a table in a refusal."""

    row_name: Callable[[int], str]
    cure: str  # for a column that is no arm
    separator: str = ""


def wide_arms(
    columns: Sequence[Column], named: Sequence[str] | None, source: Source
) -> dict[str, Floats]:
    """Return the rewards by arm: of the columns that the user has `named`, or else of all."""
    _refuse_marked_totals(columns, source)
    if named is not None:
        columns = [columns[column_of(name, [each.name for each in columns])] for name in named]
    else:
        columns = [each for each in columns if each.name or not _is_blank(each)]
        if columns and _UNNAMED.fullmatch(columns[0].name) and _holds_row_labels(columns[0]):
            columns = columns[1:]
    names = [each.name for each in columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"two columns are called {twice!r}; give each arm its own name")
    arms = dict(zip(names, _numbers_of(columns, source), strict=True))
    if not any(map(len, arms.values())):
        raise ValueError("there are no rewards below the header")
    if named is None:
        for name in arms:
            if doubt := _doubt_about(name, arms):
                raise ValueError(f"the column {name!r} {doubt}. {source.cure}")
    _refuse_a_last_total(list(arms.values()), source)
    return arms


def _refuse_a_last_total(columns: list[Floats], source: Source) -> None:
    """Refuse a last row that is the sum or the mean of the others, in every column."""
    n_rows = max(map(len, columns))
    if n_rows < 3 or any(len(each) < n_rows or np.isnan(each[-1]) for each in columns):
        return
    above = [_present(each[:-1]) for each in columns]
    if not all(map(len, above)) or not any(np.ptp(_present(each)) for each in columns):
        return
    last, rounding = [each[-1] for each in columns], 1e-6 * max(abs(each).max() for each in above)
    for name, summary in ("sum", np.sum), ("mean", np.mean):
        if np.allclose(last, [summary(each) for each in above], 1e-4, rounding):
            raise ValueError(
                f"{source.row_name(n_rows - 1)} is the {name} of the rows above it. Delete it, or "
                "if it does hold rewards, put the rows in another order"
            )


def _refuse_marked_totals(columns: Sequence[Column], source: Source) -> None:
    for _, values in columns:
        if isinstance(values, list):
            marks = [cell for cell in dict.fromkeys(values) if SUMMARY.fullmatch(cell)]
            if marks:
                row = source.row_name(values.index(marks[0]))
                raise ValueError(f"{row} ({marks[0]!r}) sums up the others; delete it")


def _is_blank(column: Column) -> bool:
    return isinstance(column.values, list) and all(map(is_empty, column.values))


def _holds_row_labels(column: Column) -> bool:
    """Rewards with few values, or with fractions, are no labels. Their header is missing."""
    try:
        cells = column.values
        values = as_rewards(cells, "") if isinstance(cells, list) else cells
    except NotANumber:
        return True
    return bool((_present(values) % 1 == 0).all() and 10 * len(np.unique(values)) >= len(values))


def _numbers_of(columns: Sequence[Column], source: Source) -> list[Floats]:
    """All the cells are read together, since a table has one decimal mark."""
    of_text = [each for each in columns if isinstance(each.values, list)]
    try:
        values = as_rewards([cell for _, cells in of_text for cell in cells], source.separator)
    except NotANumber as error:
        name, cells = next(each for each in of_text if error.cell in each.values)
        place = f"{source.row_name(list(cells).index(error.cell))}, column {name!r},"
        raise ValueError(f"{place} {error}. {source.cure}") from None
    numbers = []
    for _, cells in columns:
        if isinstance(cells, list):
            cells, values = values[: len(cells)], values[len(cells) :]
        numbers.append(cells)
    return numbers


def _doubt_about(name: str, arms: dict[str, Floats]) -> str:
    """Return why a column may be no arm, or an empty text."""
    if not name:
        return "has no name"
    if _NOT_AN_ARM.fullmatch(name) or SUMMARY.fullmatch(name):
        return "is named like ids, times, counts, a total or a column of a log"
    values = _present(arms[name])
    others = [_present(each) for other, each in arms.items() if other != name]
    if len(values) < max(map(len, others), default=0):
        return ""  # ids or totals would fill every row
    if len(values) > 2 and (np.diff(values) == 1).all():
        return "counts up like row numbers"
    are_all_sorted = all(map(_is_in_order, others))
    if len(values) >= _TOO_LONG_FOR_CHANCE and _is_in_order(values) and not are_all_sorted:
        return "runs in order, as ids or times do"
    if _repeats_labels(values, others):
        return "repeats a few whole numbers, as labels do"
    is_full = len(others) > 1 and all(len(each) == len(values) > 2 for each in others)
    if is_full and np.ptp(values) and np.allclose(values, np.sum(others, axis=0)):
        return "is the sum of the others"
    return ""


def _is_in_order(values: Floats) -> bool:
    steps = np.diff(values)
    is_monotonic = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_monotonic and 2 * np.count_nonzero(steps) >= len(steps))


def _repeats_labels(values: Floats, others: list[Floats]) -> bool:
    """Whether a column repeats a few whole numbers, beside columns of another kind."""
    labels = np.unique(values)
    if not 2 <= len(labels) <= len(values) / 3 or (labels % 1).any() or not others:
        return False

    def is_unlike(other: Floats) -> bool:
        is_binary = np.isin(other, (0, 1)).all() and labels[-1] > 1
        is_far = (other > 3 * labels[-1] + 3).any() or (3 * other + 3 < labels[0]).all()
        is_apart = len(others) == 1 and not np.isin(other, labels).any()
        return bool(is_binary or (other % 1).any() or is_far or is_apart)

    return all(map(is_unlike, others))


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]
