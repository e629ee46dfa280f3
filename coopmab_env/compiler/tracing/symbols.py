"""Stand-ins for arrays, which record the NumPy operations done on them.

A symbol has the dtype that NumPy would give, so that the record rounds as NumPy does. Every use
that it cannot record exactly raises `Declined`, even hashing or printing it.
"""

import contextvars
import functools
import itertools
import operator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

SHARED, SEAT, ARMS, NEIGHBOURS = 0, 1, 2, 4  # what a value varies with, as flags

_COMPARISONS = "less less_equal greater greater_equal equal not_equal"
_NUMERIC = f"add subtract multiply negative positive square absolute minimum maximum {_COMPARISONS}"
_OPERATIONS = {  # by the operands' kind of dtype
    "f": f"{_NUMERIC} divide sqrt floor rint fabs log log1p exp".split(),
    "i": f"{_NUMERIC} remainder".split(),
    "u": ["add", "multiply", "bitwise_xor", "bitwise_and", "right_shift"],
    "b": ["bitwise_and", "bitwise_or", "bitwise_xor", "invert"],
}
_ON_BOOLEANS = {
    **dict.fromkeys(["multiply", "minimum", "logical_and"], "bitwise_and"),
    **dict.fromkeys(["add", "maximum", "logical_or"], "bitwise_or"),
    **dict.fromkeys(["not_equal", "logical_xor"], "bitwise_xor"),
    "logical_not": "invert",
}
_DTYPES = [np.dtype(name) for name in ("bool", "int64", "uint64", "float32", "float64")]
_serial = itertools.count()
REFUSALS: contextvars.ContextVar[list[str]] = contextvars.ContextVar("refusals")


class Declined(Exception):
    """The compiled engine cannot play this exactly. The message says why.

    A formula may catch it, so while one is traced, each is also noted in `REFUSALS`.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        REFUSALS.get([]).append(reason)


class Symbol(NDArrayOperatorsMixin):
    """The result of `operation` on `operands`.

    A "constant" holds its number in `detail`, and a "clock" an array with a number for each round.
    Operations on those alone are done at once, by NumPy itself.
    """

    __slots__ = ("detail", "dtype", "operands", "operation", "serial", "varies")

    def __init__(
        self,
        operation: str,
        dtype: Any,
        *operands: "Symbol",
        varies: int | None = None,
        detail: Any = None,
    ) -> None:
        self.operation, self.dtype, self.operands = operation, np.dtype(dtype), operands
        if varies is None:
            varies = functools.reduce(operator.or_, (operand.varies for operand in operands))
        self.varies: int = varies
        self.detail, self.serial = detail, next(_serial)
        if self.dtype not in _DTYPES:
            raise Declined(f"its formula computes in {self.dtype}")

    def astype(self, dtype: Any) -> "Symbol":
        """As `ndarray.astype`."""
        if self.dtype == dtype:
            return self
        if self.varies == SHARED:
            return known(self.detail.astype(dtype))
        rounds = self.dtype.kind == "f" and np.dtype(dtype).kind == "i"
        return Symbol("trunc" if rounds else "positive", dtype, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise Declined(f"its formula calls {ufunc.__name__} in place or across arms")
        if all(map(_is_known, inputs)):
            return known(ufunc(*map(_value, inputs)))
        kinds = [type(x) if type(x) in (int, float) else symbol(x).dtype for x in inputs]
        *dtypes, result = ufunc.resolve_dtypes((*kinds, None))
        name = ufunc.__name__
        if name.startswith("logical_"):
            dtypes = [result] * len(inputs)
        operands = [symbol(x, dtype) for x, dtype in zip(inputs, dtypes, strict=True)]
        name = _ON_BOOLEANS.get(name, name) if dtypes[0].kind == "b" else name
        if name not in _OPERATIONS[dtypes[0].kind] or len(set(dtypes)) > 1:
            raise Declined(f"its formula calls {ufunc.__name__} on {dtypes[0]}")
        return Symbol(name, result, *operands)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function is np.astype:
            return self.astype(inputs[1])
        if function is np.concatenate and [*inputs[1:], *options.values()] == [-1]:
            return Joined(map(symbol, inputs[0]))
        if function is not np.where or len(inputs) != 3:
            raise Declined(f"its formula calls {function.__name__}")
        if all(map(_is_known, inputs)):
            return known(np.where(*map(_value, inputs)))
        dtype = np.result_type(*(x.dtype if isinstance(x, Symbol) else x for x in inputs[1:]))
        branches = (symbol(branch, dtype) for branch in inputs[1:])
        return Symbol("where", dtype, symbol(inputs[0], np.bool_), *branches)

    def __pow__(self, exponent: Any) -> Any:
        if self.varies == SHARED and _is_known(exponent):
            return known(self.detail ** _value(exponent))
        if type(exponent) not in (int, float) or self.dtype.kind != "f":
            raise Declined("its formula has a power that NumPy rounds in its own way")
        exact = {1: self, 2: self * self, -1: 1 / self, 0.5: np.sqrt(self)}
        return exact[exponent] if exponent in exact else np.power(self, exponent)

    def __bool__(self) -> bool:
        raise Declined("its formula branches on a value in Python; np.where compiles")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise Declined("its formula turns a value into a plain array")

    def _as_plain_value(self, *_: Any) -> NoReturn:
        raise Declined("its formula does not run on symbols: it takes a number out of a value")

    __float__ = __int__ = __index__ = __round__ = __len__ = __iter__ = _as_plain_value
    __getitem__ = __setitem__ = __hash__ = __str__ = __repr__ = __format__ = _as_plain_value
    __bytes__ = __complex__ = __trunc__ = __reduce_ex__ = _as_plain_value

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise Declined(f"its formula does not run on symbols, which have no {name!r}")


class Joined(tuple[Symbol, ...]):
    """Values side by side, as `np.concatenate` gives them. It serves only as a message."""

    __slots__ = ()

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise Declined("its formula computes with the result of concatenate")

    __add__ = __mul__ = __rmul__ = __getitem__ = __array__


def symbol(value: Any, dtype: Any = None) -> Symbol:
    """Return a symbol or a number as a symbol, of `dtype` if that is given."""
    if isinstance(value, Symbol):
        return value if dtype is None else value.astype(dtype)
    return known(np.asarray(_value(value), dtype))


def known(value: Any) -> Symbol:
    """Return a number, or an array with one for each round, as a symbol."""
    value = np.asarray(value)
    return Symbol("clock" if value.ndim else "constant", value.dtype, varies=SHARED, detail=value)


def _is_known(value: Any) -> bool:
    return not isinstance(value, Symbol) or value.varies == SHARED


def _value(value: Any) -> Any:
    if isinstance(value, Symbol):
        return value.detail
    if np.ndim(value):
        raise Declined("its formula holds an array")
    return value
