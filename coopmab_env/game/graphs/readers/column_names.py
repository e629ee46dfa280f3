"""The names that people give to the two columns of an edge list."""

import itertools
import re
from typing import TypeAlias

Ends: TypeAlias = tuple[int, int]  # the columns of an edge's two nodes

_NODE = "(node|vertex|agent|id|name|label)*"
_FROM = "(?:source|src|from|start|sender|origin|init)"
_TO = "(?:target|dst|to|end|receiver|dest|destination|term)"
_MOST_COLUMNS_PAIRED = 100


def node_columns(names: list[str]) -> Ends | None:
    """Return the columns that are named like `source,target`, `From;To` or `node_a,node_b`."""
    words = [re.sub(r"[\W_]", "", name.casefold()) for name in names]
    return _source_and_target(words) or _from_and_to(words) or _twins(words)


def _source_and_target(words: list[str]) -> Ends | None:
    """Find names such as `source,target`, `src_id,dst_id` or `u,v`."""

    def columns(end: str) -> list[int]:
        return [i for i, word in enumerate(words) if re.fullmatch(f"{_NODE}({end}){_NODE}", word)]

    sources, targets = columns(f"{_FROM}|u"), columns(f"{_TO}|v")
    return (sources[0], targets[0]) if sources and targets else None


def _from_and_to(words: list[str]) -> Ends | None:
    """Find the two ends of any one thing, as in `from_bus,to_bus` or `site_from,site_to`."""
    if len(words) > _MOST_COLUMNS_PAIRED:
        return None
    pattern = rf"{_FROM}(\w+),{_TO}\1|(\w+){_FROM},\2{_TO}"
    for i, j in itertools.permutations(range(len(words)), 2):
        if re.fullmatch(pattern, f"{words[i]},{words[j]}"):
            return i, j
    return None


def _twins(words: list[str]) -> Ends | None:
    """Find neighbours such as `node_a,node_b` or `V1,V2`. Three of a kind label a matrix."""
    for column, pair in enumerate(itertools.pairwise(words)):
        if _are_twins(*sorted(pair)):
            family = [word for word in words if word[:-1] == pair[0][:-1]]
            return (column, column + 1) if len(family) <= 2 else None
    return None


def _are_twins(first: str, second: str) -> bool:
    stem, marks = first[:-1], first[-1:] + second[-1:]
    if stem != second[:-1] or not stem.isalpha():
        return False
    return marks in ("01", "12") or (len(stem) >= 3 and marks in ("ab", "aj", "ij"))
