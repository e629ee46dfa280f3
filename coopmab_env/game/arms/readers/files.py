"""Each arm's rewards from a file: a wide table with a column for each arm, or a log of pulls."""

import array
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coopmab_env.basics import files
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.limits import MAX_ARMS, MAX_LOG_BYTES, MAX_REWARDS
from coopmab_env.basics.text_tables import (
    HEAD,
    SPACES,
    SUMMARY,
    Row,
    column_of,
    header_with,
    integer,
    is_missing,
    labels_of,
    rows_of,
    separator_of,
)
from coopmab_env.game.arms.readers.cells import NotANumber, as_rewards, is_empty, is_value
from coopmab_env.game.arms.readers.columns import Column, Source, wide_arms
from coopmab_env.game.graphs.topology import natural_key

_COUNTS = re.compile(r"n|n_\w+|counts?|freq(uency)?|impressions|trials|views|visit(or)?s", re.I)
_NAME_THEM = (
    "Name the columns that are arms, as in --arms FILE:A,B,C or from_file(path, columns=[...]). "
    "For a log, name its two, as in --arms FILE:ARM:REWARD or from_file(path, arm=..., reward=...)"
)


def read_rewards(
    path: files.PathLike, log: Sequence[str] | None, columns: Sequence[str] | None
) -> dict[str, Floats]:
    """Return each arm's rewards by its name. `log` names a log's columns of arms and rewards."""
    path = files.as_path(path)
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        text = files.read_text(path, MAX_LOG_BYTES)
        if (n_lines := text.count("\n")) > MAX_REWARDS + HEAD:
            raise ValueError(f"it has {n_lines:,} lines; the limit is {MAX_REWARDS:,} rewards")
        if log:
            return _log(_table_with(log, text, is_log=True))
        return _wide(_table_with(columns, text, is_log=False) if columns else _plain_table(text))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


class _Table(NamedTuple):
    text: str
    separator: str
    header: Row  # its line is the last one before the data
    wanted: Sequence[int] = ()  # the columns that the user has named

    def rows(self) -> Iterator[Row]:
        """Yield the data. Files that were joined may repeat the header."""
        width, written = len(self.header.cells), [name for name in self.header.cells if name]
        may_repeat = not all(map(is_value, written))
        for row in rows_of(self.text, self.separator):
            if row.line <= self.header.line or _is_comment(row):
                continue
            if (
                may_repeat
                and row.cells[-1] == written[-1]
                and row.cells[-len(written) :] == written
            ):
                continue
            if len(row.cells) > width:
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} cells, but the header has {width}; name "
                    "every column, and put a cell that holds the separator in double quotes"
                )
            if len(row.cells) < width and self.separator == SPACES:
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} of {width} cells, and spaces cannot "
                    "show which are empty; write NA in those, or save the file as CSV"
                )
            yield row


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first[:1] == "#" and (first[1:2] in " " or len(row.cells) == 1) and not is_missing(first)


def _head(text: str, separator: str, after: int = 0) -> list[Row]:
    rows = (row for row in rows_of(text, separator) if row.line > after and not _is_comment(row))
    return list(itertools.islice(rows, HEAD))


def _without_titles(head: list[Row]) -> list[Row]:
    """A title has one cell, or stands above a line of words that has another number of cells."""
    for place, (row, below) in enumerate(itertools.pairwise(head)):
        is_above_words = len(below.cells) != len(row.cells) and not any(map(is_value, below.cells))
        if is_value(row.cells[-1]) and all(map(is_value, filter(None, row.cells))):
            return head[place:]
        if sum(map(bool, row.cells)) > 1 and not is_above_words:
            return head[place:]
    return head[-1:]


def _plain_table(text: str) -> _Table:
    """Without names, the header is the first line that is no title, and holds no numbers."""
    separator = separator_of(text)
    if not (head := _head(text, separator)):
        raise ValueError("the file is empty")
    header = _without_titles(head)[0]
    numbers = [cell for cell in header.cells if is_value(cell)]
    if numbers == header.cells or any(
        map(str.isdecimal, "".join(numbers))
    ):  # but an arm may be "no"
        raise ValueError(
            f"line {header.line} holds numbers, which could be rewards or the arms' names. "
            f"{_NAME_THEM}. Without a header, give the columns by number, counted from 1"
        )
    if len(header.cells) == 1:
        raise ValueError(f"it has no header with a name for each of two arms or more. {_NAME_THEM}")
    return _Table(text, separator, _with_row_labels(header, text, separator))


def _table_with(wanted: Sequence[str], text: str, is_log: bool) -> _Table:
    if all(name.isdecimal() and int(name) for name in wanted):
        separator = separator_of(text)
        head = _without_titles(_head(text, separator))
        width = max((len(row.cells) for row in head), default=0)
        if max(map(int, wanted)) <= width:
            places = [int(name) - 1 for name in wanted]
            return _Table(text, separator, _header_above(head, places, is_log), places)
    separator, header = header_with(wanted, text)
    header = _with_row_labels(header, text, separator)
    return _Table(text, separator, header, [column_of(name, header.cells) for name in wanted])


def _header_above(head: list[Row], places: list[int], is_log: bool) -> Row:
    """Return the header of a table whose columns are given by number, or else make one up."""
    first, width = head[0], max(len(row.cells) for row in head)
    numbers = [str(place + 1) for place in range(width)]
    rewards = [first.at(place) for place in (places[1:] if is_log else places)]
    if not any(is_value(cell) or is_empty(cell) for cell in rewards):
        return Row(first.line, [first.at(place) or name for place, name in enumerate(numbers)])
    is_like_names = first.cells[:3] in (["0", "1", "2"], ["", "0", "1"]) or not is_log
    if is_like_names and {numbers[place] for place in places} <= {*first.cells}:
        raise ValueError(
            f"line {first.line} holds the numbers that you gave, which could name the columns or "
            "count them; start the table with a line of names that are not numbers"
        )
    return Row(first.line - 1, numbers)


def _with_row_labels(header: Row, text: str, separator: str) -> Row:
    """R leaves the header one cell short, above a first column of row numbers or other labels."""
    below = _head(text, separator, after=header.line)
    if not below or any(len(row.cells) != len(header.cells) + 1 for row in below):
        return header
    labels = [row.cells[0] for row in below]
    are_numbered = [*map(integer, labels)] == list(range(1, len(below) + 1))
    are_words = len(set(labels)) == len(labels) and not any(map(is_value, labels))
    return Row(header.line, ["", *header.cells]) if are_numbered or are_words else header


def _wide(table: _Table) -> dict[str, Floats]:
    names, lines, cells = table.header.cells, array.array("q"), list[str]()
    for row in table.rows():
        lines.append(row.line)
        cells += row.cells + [""] * (len(names) - len(row.cells))
        if len(cells) > 2 * MAX_REWARDS:
            raise ValueError(f"it has too many cells; the limit is {MAX_REWARDS:,} rewards")
    columns = [Column(name, cells[place :: len(names)]) for place, name in enumerate(names)]
    named = [names[place] for place in table.wanted] or None
    cure = _NAME_THEM if named is None else "Correct that cell, or delete the line"
    return wide_arms(
        columns, named, Source(lambda row: f"line {lines[row]}", cure, table.separator)
    )


def _log(table: _Table) -> dict[str, Floats]:
    at_arm, at_reward = table.wanted
    lines, codes, cells = array.array("q"), array.array("q"), []
    code_of: dict[str, int] = {}
    for row in table.rows():
        label, cell = row.at(at_arm), row.at(at_reward)
        if label not in code_of:
            if is_missing(label) and is_empty(cell):
                continue
            _check_label(label, row)
            if len(code_of) == MAX_ARMS:
                raise ValueError(f"it has over {MAX_ARMS:,} arms; are the two columns swapped?")
        lines.append(row.line)
        codes.append(code_of.setdefault(label, len(code_of)))
        cells.append(cell)
    if not cells:
        raise ValueError("there are no rewards below the header")
    try:
        rewards = as_rewards(cells, table.separator)
    except NotANumber as error:
        place = f"line {lines[cells.index(error.cell)]}, column {table.header.cells[at_reward]!r},"
        raise ValueError(f"{place} {error}. Correct that cell, or delete the line") from None
    _refuse_counts(table.header.cells, rewards, len(code_of))

    parts = np.split(rewards[np.argsort(codes, kind="stable")], np.bincount(codes).cumsum()[:-1])
    label_of, names, arms = labels_of(code_of), dict[object, str](), dict[str, Floats]()
    for spelling in sorted(code_of, key=lambda each: natural_key(label_of[each])):
        shown = spelling if spelling.isdecimal() else str(label_of[spelling])  # 007 stays, 7.0 is 7
        name = names.setdefault(label_of[spelling], shown)
        arms[name] = np.concatenate([arms.get(name, []), parts[code_of[spelling]]])
    return arms


def _check_label(label: str, row: Row) -> None:
    if is_missing(label):
        raise ValueError(
            f"line {row.line} has a reward, but names no arm; name it, or delete the line"
        )
    if SUMMARY.fullmatch(label):
        raise ValueError(
            f"line {row.line} ({label!r}) may sum up the others; delete it, or rename that arm"
        )


def _refuse_counts(names: list[str], rewards: Floats, n_arms: int) -> None:
    """In a table such as `variant,impressions,clicks` a line is many pulls, and not one."""
    counts = [name for name in names if _COUNTS.fullmatch(name)]
    present = rewards[~np.isnan(rewards)]
    are_counts = counts and (present % 1 == 0).all() and present.max(initial=0) > 1
    if are_counts or len(rewards) == n_arms:
        why = f"it has a column {counts[0]!r}" if are_counts else "each arm has one line"
        rename = " If each line is one pull, rename that column." if are_counts else ""
        raise ValueError(
            f"{why}, as a table of counts does. Write a line for each pull, or give the rates, as "
            f"in --arms bernoulli:0.05,0.2.{rename}"
        )
