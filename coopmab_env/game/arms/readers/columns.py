"""The arms of a wide table, whether it is a file, a frame, a dict or an array.

Row labels, times and a row of totals are not rewards, and a table may also be a log.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import warn
from coopmab_env.game.arms.readers.cells import SUMMARY, as_rewards, is_empty, is_value, kind_of

Column = tuple[str, Floats]  # a name, and values with NaN for empty cells
RawColumn = tuple[str, Any]  # the same, or a name and a list of cells

_NOTES = re.compile(r"(note|comment|remark|description)s?", re.IGNORECASE)
_ADDED = re.compile(r"|unnamed: \d+(\.\d+)?|\.\.\.\d+|row\.?names?|index|level_\d")
_COUNTER = re.compile(
    r"#|[intx]|x\.1|v1|id|idx|no\.?|nr\.?|(row|obs|observation|sample|trial|round|step|pull|run)"
    r"([ _.]?(id|no|nr|num|number))?|(.*[ _.])?(time|timestamp|ts|date|day|week|month|year|hour|"
    r"minute|second|epoch)s?([ _.(].*)?"
)
_OF_A_LOG = re.compile(
    r"(arm|action|item|variant|choice|treatment|ad|product|movie|user)[ _.]?(id|no|name|index)?|"
    r".+[ _.]id|rewards?|click(s|ed)?|rating|payoff|outcome|conversion|converted"
)
_TOO_LONG_FOR_CHANCE = 10  # values in order


def wide_arms(
    columns: Sequence[RawColumn],
    if_a_log: str,
    place_of: Callable[[str], str],
    separator: Any = None,
    may_drop: bool = True,
) -> dict[str, Floats]:
    """Return the rewards by arm. `if_a_log` is the cure for a log, and `place_of` finds a cell.

    A column that numbers the rows is left out, or without `may_drop` is refused.
    """
    columns = _without_summaries(columns, place_of)
    kept = [
        (name, cells)
        for place, (name, cells) in enumerate(columns)
        if not isinstance(cells, list) or _holds_numbers(name, cells, place, len(columns), if_a_log)
    ]
    texts = [cell for _, cells in kept if isinstance(cells, list) for cell in cells]
    values, numeric = as_rewards(texts, separator, place_of), []
    for name, cells in kept:
        if isinstance(cells, list):
            cells, values = values[: len(cells)], values[len(cells) :]
        numeric.append((name, cells))
    arms = _without_counters(numeric, if_a_log, may_drop)
    if not any(len(rewards) for _, rewards in arms):
        raise ValueError("there are no rewards below the header")
    names = [name for name, _ in arms]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"two columns are called {twice!r}; give each arm its own name")
    warn_of_totals([rewards for _, rewards in arms])
    return dict(arms)


def warn_of_totals(columns: Sequence[Floats]) -> None:
    """Warn if every column ends in the sum or the mean of its other values."""
    present = [each for each in map(_present, columns) if len(each)]
    if not any(len(each) > 2 and np.ptp(each) for each in present):
        return

    def ends_in(summary: Callable[[Floats], Any], values: Floats) -> bool:
        rounding = 1e-6 * np.abs(values).max()  # which matters where the others cancel out
        return len(values) > 1 and np.allclose(values[-1], summary(values[:-1]), 1e-4, rounding)

    for name, summary in ("sum", np.sum), ("mean", np.mean):
        if all(ends_in(summary, each) for each in present):
            warn(f"the last row is the {name} of the others, but was read as rewards; delete it")


def _without_summaries(columns: Sequence[RawColumn], place_of: Any) -> Sequence[RawColumn]:
    """Leave out the rows that a cell such as "Total" marks."""
    marked = {
        row: cell
        for _, cells in columns
        if isinstance(cells, list) and SUMMARY.search("\n".join(cells))
        for row, cell in enumerate(cells)
        if SUMMARY.fullmatch(cell)
    }
    if not marked or 2 * len(marked) > max(2, len(columns[0][1])):
        return columns
    for cell in dict.fromkeys(marked.values()):
        warn(f"the row {cell!r} sums up the others, so it is left out; see {place_of(cell)}")
    return [
        (name, [cell for row, cell in enumerate(cells) if row not in marked])
        if isinstance(cells, list)
        else (name, np.delete(cells, [row for row in marked if row < len(cells)]))
        for name, cells in columns
    ]


def _holds_numbers(name: str, cells: list[str], place: int, width: int, if_a_log: str) -> bool:
    """Pass over a blank column or one of times, notes or row labels. Refuse one of other words."""
    first = list(itertools.islice((cell for cell in cells if not is_empty(cell)), 1000))
    if 2 * sum(map(is_value, first)) > len(first):  # `as_rewards` will name any other cell
        return True
    filled = [cell for cell in cells if not is_empty(cell)]
    if not filled:
        return bool(name) and not _NOTES.fullmatch(name)
    has_no_values = not any(map(is_value, first))
    is_added = bool(_ADDED.fullmatch(name.casefold()))
    are_labels = place == 0 and len(set(filled)) == len(cells) and has_no_values
    are_labels = are_labels and (is_added or width > 2)
    are_times = all(kind_of(cell) == "time" for cell in set(filled))
    if are_labels and is_added:
        return False
    if are_times or are_labels or (_NOTES.fullmatch(name) and has_no_values):
        what = "times" if are_times else "row labels" if are_labels else "notes"
        warn(f"the column {name!r} holds {what}, so it is not an arm")
        return False
    if len(words := [cell for cell in filled if kind_of(cell) in ("text", "time")]) > 1:
        odd = next((cell for cell in filled if kind_of(cell) == "text"), words[0])
        raise ValueError(
            f"the column {name!r} holds text, such as {odd[:60]!r}. {if_a_log}. Otherwise give "
            "each arm a column of plain numbers, and delete the rest"
        )
    return True


def _without_counters(columns: Sequence[Column], if_a_log: str, may_drop: bool) -> list[Column]:
    arms = []
    for place, (name, values) in enumerate(columns):
        if not _is_counter(name, values, place == 0):
            arms.append((name, values))
        elif not may_drop:
            raise ValueError(f"the column {name!r} holds row numbers or times; delete it if so")
        elif not _ADDED.fullmatch(name.casefold()):
            warn(f"the column {name!r} holds row numbers or times, so it is not an arm")
    for name, _ in arms:
        if _OF_A_LOG.fullmatch(name.casefold()):
            raise ValueError(
                f"the column {name!r} suggests a log, with a row for each pull. {if_a_log}. If "
                "each column is an arm, rename that one"
            )
    are_all_sorted = all(_is_in_order(values) for _, values in arms)
    for name, values in arms:
        present = _present(values)
        if not name:
            raise ValueError("a column has no name; name it if it is an arm, or else delete it")
        if _is_in_order(values) and len(present) >= _TOO_LONG_FOR_CHANCE and not are_all_sorted:
            raise ValueError(
                f"the column {name!r} runs in order, as row numbers or times do. Delete it; or if "
                "it does hold an arm's rewards, put them in another order"
            )
        if len(present) > 2 and (np.diff(present) == 1).all() and present[0] in (0, 1):
            warn(f"the column {name!r} counts up like row numbers, but was read as an arm")
        elif _holds_labels(present, [other for key, other in arms if key != name]):
            warn(f"the column {name!r} was read as an arm, but may name the arms. {if_a_log}")
    return arms


def _is_counter(name: str, values: Floats, is_first: bool) -> bool:
    """Whether a column numbers the rows or tells their times."""
    present = _present(values)
    steps, are_whole = np.diff(present), (present % 1 == 0).all()
    if _ADDED.fullmatch(name.casefold()):
        is_varied = len(np.unique(present)) >= len(present) / 10  # as after a sort or a join
        return bool(are_whole and (is_varied if is_first or name else (steps > 0).all()))
    if not _COUNTER.fullmatch(name.casefold()) or not steps.any():
        return False
    is_distinct = len(np.unique(present)) == len(present) and are_whole
    if (steps >= 0).all() or (steps <= 0).all() or (is_distinct and len(name) > 1):
        return True
    warn(f"the column {name!r} is named like row numbers or times, but was read as an arm")
    return False


def _is_in_order(values: Floats) -> bool:
    steps = np.diff(_present(values))
    is_monotonic = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_monotonic and 2 * np.count_nonzero(steps) >= len(steps))


def _holds_labels(values: Floats, others: list[Floats]) -> bool:
    """Whether a column repeats a few whole numbers, beside columns of another kind."""
    labels = np.unique(values)
    if not 2 <= len(labels) <= len(values) / 3 or (labels % 1).any() or not others:
        return False

    def is_unlike(other: Floats) -> bool:
        present = _present(other)
        is_binary = np.isin(present, (0, 1)).all() and labels[-1] > 1
        is_far = (present > 3 * labels[-1] + 3).any() or (3 * present + 3 < labels[0]).all()
        is_apart = len(others) == 1 and not np.isin(present, labels).any()
        return bool(is_binary or (present % 1).any() or is_far or is_apart)

    return all(map(is_unlike, others))


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]
