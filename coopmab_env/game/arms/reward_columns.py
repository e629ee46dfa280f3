"""Telling a wide table's arms from its row numbers and times, and such a table from a log."""

import re
from collections.abc import Sequence

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import warn

Column = tuple[str, Floats]  # a name, and values with NaN for empty cells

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


def arm_columns(columns: Sequence[Column], if_a_log: str) -> list[Column]:
    """Return the columns that are arms. `if_a_log` says what to do if the table is a log."""
    arms = [each for place, each in enumerate(columns) if not _is_counter(*each, place == 0)]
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
    if _ADDED.fullmatch(name.casefold()):
        is_varied = len(np.unique(present)) >= len(present) / 10  # as after a sort or a join
        fits = is_varied if is_first or name else (np.diff(present) > 0).all()
        return bool(fits and (present % 1 == 0).all())
    steps = np.diff(present)
    if not _COUNTER.fullmatch(name.casefold()) or not steps.any():
        return False
    is_distinct = len(np.unique(present)) == len(present) and (present % 1 == 0).all()
    if (steps >= 0).all() or (steps <= 0).all() or (is_distinct and len(name) > 1):
        warn(f"the column {name!r} holds row numbers or times, so it is not an arm")
        return True
    warn(f"the column {name!r} is named like row numbers or times, but was read as an arm")
    return False


def _is_in_order(values: Floats) -> bool:
    steps = np.diff(_present(values))
    return bool(
        ((steps >= 0).all() or (steps <= 0).all()) and 2 * np.count_nonzero(steps) >= len(steps)
    )


def _holds_labels(values: Floats, others: list[Floats]) -> bool:
    """Whether a column repeats 0, 1, 2, ... or 1, 2, ..., beside columns of another kind."""
    labels = np.unique(values)
    if not 2 <= len(labels) <= len(values) / 3 or labels[0] not in (0, 1) or not others:
        return False

    def is_unlike(other: Floats) -> bool:
        present = _present(other)
        is_binary = np.isin(present, (0, 1)).all() and labels[-1] > 1
        return bool(is_binary or (present % 1).any() or (present > 3 * labels[-1] + 3).any())

    return bool((np.diff(labels) == 1).all()) and all(map(is_unlike, others))


def _present(values: Floats) -> Floats:
    present: Floats = values[~np.isnan(values)]
    return present
