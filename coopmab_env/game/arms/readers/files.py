"""Each arm's rewards, from a wide table or from a log."""

import functools
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from coopmab_env.basics import files
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.cells import file_labels, tidied
from coopmab_env.basics.checks import listing, warn
from coopmab_env.basics.limits import MAX_ARMS, MAX_LOG_BYTES, MAX_REWARDS
from coopmab_env.game.arms.readers.cells import NOT_AVAILABLE, SUMMARY, as_rewards
from coopmab_env.game.arms.readers.columns import warn_of_totals, wide_arms
from coopmab_env.game.arms.readers.tables import RewardTable
from coopmab_env.game.graphs.topology import natural_key

_COUNTS = re.compile(r"n|n_\w+|counts?|freq(uency)?|impressions|trials|views|visit(or)?s")
_IF_A_LOG = (
    "For a log, give its two columns by name or number, as in --arms FILE:ARM:REWARD or "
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
        wanted = [] if arm is None else [str(arm), str(reward)]
        table = RewardTable(files.decode(contents), wanted)
        rewards = _log(table, *wanted) if wanted else _wide(table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    table.tell_of_unused_lines()
    return rewards


def _wide(table: RewardTable) -> dict[str, Floats]:
    width, cells = len(table.names), list[str]()
    for _, row in table.rows():
        cells += row
        if len(cells) > 2 * MAX_REWARDS:
            raise ValueError(
                f"it has over {len(cells):,} cells; the limit is {MAX_REWARDS:,} rewards"
            )
    columns = [(name, cells[place::width]) for place, name in enumerate(table.names)]
    place_of = functools.partial(table.place_of, list(range(width)))
    return wide_arms(columns, _IF_A_LOG, place_of, table.separator)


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
        is_summary = SUMMARY.fullmatch(name) and len(rewards) == 1
        if len(present) and name.casefold() not in NOT_AVAILABLE and not is_summary:
            by_name.setdefault(name, []).append(present)
        elif len(present):
            place = table.place_of([at_arm], spelling)
            warn(f"{len(present):,} rewards are left out, as {name!r} names no arm; see {place}")
        elif name.casefold() not in NOT_AVAILABLE:
            by_name.setdefault(name, [])
    arms = _in_natural_order(by_name)
    counts = [name for name in table.names if _COUNTS.fullmatch(name.casefold())]
    is_short = max(map(len, arms.values())) <= 1
    if is_short or (counts and len(cells) <= 10 * len(arms)):
        why = "each arm has one line" if is_short else f"it has a column {counts[0]!r}"
        warn(
            f"each line was read as one pull, but {why}, as in a table of counts. If it is one, "
            "write a line for each pull, or give the rates, as in --arms bernoulli:0.05,0.2"
        )
    if sum(map(len, arms.values())) == np.count_nonzero(~np.isnan(values)):
        warn_of_totals([values])
    return arms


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
