"""Logarithms, exponentials and normal draws, built from operations that vectors have.

They are good to a few units in the last place, and the same on every processor.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

_LN2_HIGH = 0.693359375  # so short that its products with exponents are exact
_LN2_LOW = -2.1219444005469058e-4


def log(x: Any) -> Any:
    """With x = 2^e m and m near 1, ln x = e ln 2 + 2 artanh((m - 1) / (m + 1))."""
    subnormal = x < np.finfo(x.dtype).tiny
    normal: Any = np.where(subnormal, x * 2.0**64, x)
    exponent, mantissa = (normal.apply(part) for part in ("exponent", "mantissa"))
    ratio = (mantissa - 1) / (mantissa + 1)
    terms = [2 / (2 * n + 1) for n in range(5 if x.dtype == np.float32 else 11)]
    exponent = np.where(subnormal, exponent - 64, exponent)
    result = exponent * math.log(2) + ratio * _polynomial(ratio * ratio, terms)
    edge = np.where(x < 0, np.nan, np.where(x == 0, -np.inf, x))
    return np.where((x > 0) & (x < np.inf), result, edge)


def log1p(x: Any) -> Any:
    """Correct ln(1 + x) for what rounding the sum has lost."""
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + np.where(np.abs(x) < 1, lost, 0)


def exp(x: Any) -> Any:
    """With x = k ln 2 + r and r small, e^x = 2^k e^r. 2^k comes in halves, not to overflow."""
    single = x.dtype == np.float32
    limit = 110 if single else 760
    clipped = np.where(np.abs(x) < limit, x, np.where(x < 0, -limit, np.full((), limit, x.dtype)))
    k = np.floor(clipped * (1 / math.log(2)) + 0.5)
    terms = [1 / math.factorial(n) for n in range(8 if single else 14)]
    result = _polynomial(clipped - k * _LN2_HIGH - k * _LN2_LOW, terms)
    for half in np.floor(k * 0.5), k - np.floor(k * 0.5):
        result = result * cast(Any, half).apply("power_of_two")
    return np.where(x == x, result, x)


def box_muller(first: Any, second: Any) -> Any:
    """Return a standard normal from two uniform draws in [0, 1)."""
    angle = (second - 0.5) * math.pi
    terms = [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)]
    return np.sqrt(-2 * np.log(1 - first)) * angle * _polynomial(angle * angle, terms)


def _polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    result: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


COMPOSED: dict[str, Callable[..., Any]] = {
    "log": log,
    "log1p": log1p,
    "exp": exp,
    "square": lambda x: x * x,
    "positive": lambda x: x,
    "fabs": np.abs,
}
