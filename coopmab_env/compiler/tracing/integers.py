"""How large a formula's integers may grow. Lanes hold them as float64, which is exact to 2^53."""

from collections.abc import Iterable

import numpy as np

from coopmab_env.basics.limits import MAX_ARMS
from coopmab_env.compiler.tracing.symbols import Symbol

_EXACT = 2.0**53
_UNKNOWN = 2.0**31  # what is assumed of an integer that was remembered, or made from a float
_GROWTH = 2.0**20  # by which a remembered one may grow in a round, as a count does


def are_exact(symbols: Iterable[Symbol]) -> bool:
    """Whether all these integers stay exact. Each symbol must come after its operands."""
    sizes: dict[int, float] = {}
    for value in symbols:
        if value.dtype != np.int64:
            continue
        parts = [sizes[each.serial] for each in value.operands if each.serial in sizes]
        sizes[value.serial] = size = _size_of(value, parts)
        is_kept = value.operation == "store" and value.detail.name.startswith("cell")
        if size > (_UNKNOWN + _GROWTH if is_kept else _EXACT):
            return False
    return True


def _size_of(value: Symbol, parts: list[float]) -> float:
    """Return a bound on an integer's size, from those of its integer operands."""
    match value.operation:
        case "constant" | "clock":
            return float(np.abs(value.detail).max())
        case "add" | "subtract":
            return parts[0] + parts[1]
        case "multiply" | "square":
            return parts[0] * parts[-1]
        case "remainder":
            return parts[1]
        case "highest" | "arm":
            return MAX_ARMS
        case "total":
            return MAX_ARMS * max(parts, default=1)
        case "positive" if value.operands[0].dtype == bool:
            return 1
    return max(parts, default=_UNKNOWN)
