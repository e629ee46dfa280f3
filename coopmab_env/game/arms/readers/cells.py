"""From the cells of a file to rewards, however the file writes its numbers."""

import contextlib
import decimal
import re
from collections.abc import Iterable, Sequence

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.text_tables import number

_EMPTY = {"", "na", "n/a", "nan", "#n/a", "<na>", "null", "none"}
_GROUPED = {  # by the decimal mark
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # such as 1,234
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_YES_OR_NO = {"yes": "1", "no": "0"}
_MONEY = re.compile(r"^([+-]?)\s*[$€£¥]\s*|\s*[$€£¥]$")


class NotANumber(ValueError):
    """A cell holds no reward. The message goes on from the cell's place."""

    def __init__(self, cell: str, reason: str) -> None:
        super().__init__(f"holds {cell[:60]!r}, which {reason}")
        self.cell = cell


def is_value(cell: str) -> bool:
    """Whether a cell could hold a reward."""
    return any(_value(_plain(cell), mark) is not None for mark in ".,")


def is_empty(cell: str) -> bool:
    """Whether a cell says that there is no reward."""
    return cell.strip().casefold() in _EMPTY


def as_rewards(cells: Sequence[str], separator: str) -> Floats:
    """Return a number for each cell, with NaN for an empty one."""
    distinct = dict.fromkeys(cells)
    if separator != ";" and "_" not in "".join(distinct):  # which `float` would pass over
        with contextlib.suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in cells])
            if not np.isinf(values).any():
                return values
    plain = {cell: _plain(cell) for cell in distinct}
    if len(currencies := set("$€£¥") & set("".join(distinct))) > 1:
        raise ValueError(f"the rewards are in several currencies: {' '.join(sorted(currencies))}")
    mark = _decimal_mark(plain.values(), separator)
    numbers = {}
    for cell, text in plain.items():
        if mark is None and _TWO_WAYS.fullmatch(text):
            raise NotANumber(
                cell,
                "could be a decimal or have a separator for thousands; save the numbers with a "
                "decimal point and without that separator",
            )
        numbers[cell] = np.nan if is_empty(text) else _value(text, mark or ".")
        if (value := numbers[cell]) is None:
            raise NotANumber(cell, "is not a number")
        if cell.rstrip().endswith("%"):
            numbers[cell] = float(decimal.Decimal(repr(value)) / 100)  # as if it were written so
    return np.array([numbers[cell] for cell in cells], np.float64)


def _plain(cell: str) -> str:
    """Return a cell without what formats its number: "-1234,5" for "-€ 1 234,5", and 1 for yes."""
    text = cell.strip()
    if text.replace(".", "").isdecimal():
        return text
    text = text.replace("\u2212", "-").replace("\u200b", "").lstrip("'")
    if any(map(str.isdecimal, text)):
        text = _MONEY.sub(r"\1", text.removesuffix("%").rstrip())
    return _YES_OR_NO.get(text.casefold()) or _SPACED_THOUSANDS.sub("", text)


def _value(text: str, mark: str) -> float | None:
    thousands = "," if mark == "." else "."
    if thousands in text and _GROUPED[mark].fullmatch(text):
        text = text.replace(thousands, "")
    value = number(text)
    return value if value is not None and abs(value) < np.inf else None


def _decimal_mark(texts: Iterable[str], separator: str) -> str | None:
    """Return the mark that the cells show, or None if one such as 1,234 could be read two ways."""
    shown, doubtful, has_integers = set(), set(), False
    for text in texts:
        point, comma = text.rfind("."), text.rfind(",")
        last = "." if point > comma else ","
        if point == comma:
            has_integers = has_integers or text.isdecimal()
        elif _TWO_WAYS.fullmatch(text):
            doubtful.add(last)
        elif text.count(last) > 1:  # as in 1,234,567
            shown.add("," if last == "." else ".")
        else:
            shown.add(last)
    if shown or len(doubtful) != 1:
        return shown.pop() if len(shown) == 1 else None
    is_usual = doubtful == ({","} if separator == ";" else {"."})
    return doubtful.pop() if is_usual or (separator != "," and not has_integers) else None
