"""Each arm's rewards, from a wide table or from a log."""

import functools
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from coopmab_env.basics import files
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import listing, warn
from coopmab_env.basics.limits import MAX_ARMS, MAX_LOG_BYTES, MAX_REWARDS
from coopmab_env.game.arms.reward_cells import NOT_AVAILABLE, as_rewards, is_empty, is_value
from coopmab_env.game.arms.reward_columns import arm_columns
from coopmab_env.game.arms.reward_tables import RewardTable
from coopmab_env.game.graphs.readers.cells import file_labels, tidied
from coopmab_env.game.graphs.topology import natural_key

_TIME = re.compile(
    r"\s*(\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d|\d\d?:\d\d|"
    r"\d\d?\.?[ -][A-Za-z]{3,9}\.?[ -]\d\d|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
)
_NOTES = re.compile(r"(note|comment|remark|description)s?", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_IF_A_LOG = (
    "For a log, name its two columns, as in --arms FILE:ARM:REWARD or "
    "from_file(path, arm=..., reward=...)"
)


def read_rewards(path: files.PathLike, arm: str | None, reward: str | None) -> dict[str, Floats]:
    """Return each arm's rewards by its name, with NaN for an empty cell."""
    if (arm is None) != (reward is None) or (arm is not None and arm == reward):
        raise ValueError("a log needs the names of two columns: the arm's and the reward's")
    path = files.as_path(path)
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        contents = files.read_bytes(path, MAX_LOG_BYTES)
        if (n_lines := max(map(contents.count, (b"\n", b"\r")))) > MAX_REWARDS + 100:
            raise ValueError(f"it has {n_lines:,} lines; the limit is {MAX_REWARDS:,} rewards")
        if arm is None or reward is None:
            return _wide(RewardTable(files.decode(contents), []))
        return _log(
            RewardTable(files.decode(contents), [str(arm), str(reward)]), str(arm), str(reward)
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _wide(table: RewardTable) -> dict[str, Floats]:
    width, cells = len(table.names), list[str]()
    for _, row in table.rows():
        cells += row
        if len(cells) > 2 * MAX_REWARDS:
            raise ValueError(
                f"it has over {len(cells):,} cells; the limit is {MAX_REWARDS:,} rewards"
            )
    kept = [i for i, name in enumerate(table.names) if _holds_numbers(name, cells[i::width])]
    in_columns = [cell for column in kept for cell in cells[column::width]]
    if not in_columns:
        raise ValueError("there are no rewards below the header")
    values = as_rewards(in_columns, table.separator, functools.partial(table.place_of, kept))
    names = [table.names[column] for column in kept]
    arms = arm_columns(list(zip(names, values.reshape(len(kept), -1), strict=True)), _IF_A_LOG)
    if len(dict(arms)) < len(arms):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"two columns are called {twice!r}; give each arm its own name")
    return dict(arms)


def _holds_numbers(name: str, cells: list[str]) -> bool:
    """Pass over a blank column or one of times, and refuse one of words."""
    first = [cell for cell in cells[:1000] if not is_empty(cell)]
    if not name and all(map(is_empty, cells)):
        return False
    if first and all(map(_TIME.match, first)):
        warn(f"the column {name!r} holds times, so it is not an arm")
        return False
    if _NOTES.fullmatch(name) and not any(map(is_value, first)):
        warn(f"the column {name!r} holds notes, so it is not an arm")
        return False
    if len(first) > 1 and not any(map(is_value, first)):
        raise ValueError(
            f"the column {name!r} holds text, such as {first[0][:60]!r}. {_IF_A_LOG}. Otherwise "
            "give each arm a column of plain numbers, and delete the rest"
        )
    return True


def _log(table: RewardTable, arm: str, reward: str) -> dict[str, Floats]:
    at_arm, at_reward = table.column(arm), table.column(reward)
    spellings: dict[str, int] = {}
    codes, cells = [], []
    for _, row in table.rows():
        codes.append(spellings.setdefault(row[at_arm], len(spellings)))
        cells.append(row[at_reward])
        if len(spellings) > 2 * MAX_ARMS:
            raise ValueError(f"the column {arm!r} names more arms than the limit of {MAX_ARMS:,}")
    values = as_rewards(cells, table.separator, functools.partial(table.place_of, [at_reward]))
    ends = np.bincount(np.array(codes, np.intp)).cumsum()
    parts = np.split(values[np.argsort(codes, kind="stable")], ends[:-1])
    by_name: dict[str, list[Floats]] = {}
    for spelling, rewards in zip(spellings, parts, strict=False):
        name, present = "".join(tidied([spelling])), rewards[~np.isnan(rewards)]
        is_summary = _SUMMARY.fullmatch(name) and len(rewards) == 1
        if len(present) and name.casefold() not in NOT_AVAILABLE and not is_summary:
            by_name.setdefault(name, []).append(present)
        elif len(present):
            place = table.place_of([at_arm], spelling)
            warn(f"{len(present):,} rewards are left out, as {name!r} names no arm; see {place}")
        elif name.casefold() not in NOT_AVAILABLE:
            by_name.setdefault(name, [])
    return _in_natural_order(by_name)


def _in_natural_order(by_name: dict[str, list[Floats]]) -> dict[str, Floats]:
    """Join the names that spell one label, as the graph readers do."""
    if unrewarded := [name for name, parts in by_name.items() if not parts]:
        warn(f"these have no rewards, and are left out: {listing(map(repr, unrewarded))}")
    alike: dict[object, list[str]] = {}
    labels = file_labels(name for name, parts in by_name.items() if parts)
    for name in sorted(labels, key=lambda name: natural_key(labels[name])):
        alike.setdefault(labels[name], []).append(name)
    if not alike:
        raise ValueError("there are no rewards below the header")
    _warn_of_near_twins(map(str, alike))
    rewards = {}
    for label, names in alike.items():
        if len(names) > 1:
            warn(f"{listing(map(repr, names))} were read as one arm")
        shown = names[0] if names[0].isdecimal() else str(label)  # 007 stays, and 7.0 is 7
        rewards[shown] = np.concatenate([part for name in names for part in by_name[name]])
    return rewards


def _warn_of_near_twins(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(".,;'"), name)
        if twin != name:
            warn(f"{twin!r} and {name!r} look alike, but were read as two arms")
