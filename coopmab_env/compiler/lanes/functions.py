"""NumPy's functions that processors have no instruction for, built from those that they have.

Logarithms and exponentials are good to a few units in the last place, and the same everywhere.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from coopmab_env.compiler.lanes.control import Variable, loop
from coopmab_env.compiler.lanes.values import Lanes, constant, where
from coopmab_env.compiler.tracing.draws import polynomial

_LN2_HIGH = 0.693359375  # so short that its products with exponents are exact
_LN2_LOW = -2.1219444005469058e-4


def log(x: Lanes) -> Any:
    """With x = 2^e m and m in [sqrt(1/2), sqrt(2)), ln x = e ln 2 + 2 artanh((m - 1) / (m + 1))."""
    info, whole = np.finfo(x.dtype), x.dtype.replace("float", "int")
    subnormal = x < info.tiny
    bits = where(subnormal, x * 2.0**64, x).view(whole)
    exponent = (bits - np.array(0.5**0.5, x.dtype).view(whole).item()) >> info.nmant
    mantissa = (bits - (exponent << info.nmant)).view(x.dtype)
    exponent = exponent.astype("int32") - where(subnormal, constant(64, "int32"), 0)
    ratio = (mantissa - 1) / (mantissa + 1)
    terms = [2 / (2 * n + 1) for n in range(5 if x.dtype == "float32" else 11)]
    result = exponent.astype(x.dtype) * math.log(2) + ratio * polynomial(ratio * ratio, terms)
    edge = where(x < 0, np.nan, where(x == 0, -np.inf, x))
    return where((x > 0) & (x < np.inf), result, edge)


def log1p(x: Lanes) -> Any:
    """Correct ln(1 + x) for what rounding the sum has lost."""
    rounded = 1 + x
    return log(rounded) + where(abs(x) < 1, (x - (rounded - 1)) / rounded, 0)


def exp(x: Lanes) -> Any:
    """With x = k ln 2 + r and r small, e^x = 2^k e^r. 2^k comes in halves, not to overflow."""
    info, whole = np.finfo(x.dtype), x.dtype.replace("float", "int")
    limit = constant(110 if x.dtype == "float32" else 760, x.dtype)
    clipped = where(abs(x) < limit, x, where(x < 0, -limit, limit))
    k = np.floor(clipped * (1 / math.log(2)) + 0.5)
    terms = [1 / math.factorial(n) for n in range(8 if x.dtype == "float32" else 14)]
    result = polynomial(clipped - k * _LN2_HIGH - k * _LN2_LOW, terms)
    for half in np.floor(k * 0.5), k - np.floor(k * 0.5):
        biased = half.astype("int32").astype(whole) + (info.maxexp - 1)
        result = result * (biased << info.nmant).view(x.dtype)
    return where(x == x, result, x)


def remainder(value: Lanes, divisor: Lanes) -> Any:
    """Of whole numbers that are held as floats. As in NumPy, a divisor of 0 leaves 0."""
    rest = value - np.floor(value / divisor) * divisor
    return where(rest == rest, rest, 0)


def power(base: Lanes, exponent: Lanes) -> Any:
    """As `Seat.power`."""
    product = Variable(1, base.dtype)
    for _ in loop(exponent.astype("int64")):
        product.value *= base
    return product.value


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{each.__name__: each for each in (log, log1p, exp, remainder, power, where)},
    "minimum": lambda a, b: where((a < b) | (a != a), a, b),  # either one's NaN is the result
    "maximum": lambda a, b: where((a > b) | (a != a), a, b),
    "square": lambda x: x * x,
    "positive": lambda x: x,
}
