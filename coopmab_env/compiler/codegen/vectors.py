"""Each entry-by-entry operation of a program, as LLVM instructions on vectors.

Nothing is fused or reordered, so every lane rounds as NumPy does. Integers are held as float64,
which is exact up to 2^53; only the uint64 bits of a hash are integers to LLVM.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from coopmab_env.compiler.tracing.rows import WIDTH

INDEX, WORD = ir.IntType(32), ir.IntType(64)
ENTRY = {
    "bool": ir.IntType(1),
    "float32": ir.FloatType(),
    "float64": ir.DoubleType(),
    "int64": ir.DoubleType(),
    "uint64": WORD,
}
_COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
}
_ON_FLOATS = {
    "add": "fadd",
    "subtract": "fsub",
    "multiply": "fmul",
    "divide": "fdiv",
    "negative": "fneg",
}
_ON_BITS = {
    "add": "add",
    "multiply": "mul",
    "bitwise_and": "and_",
    "bitwise_or": "or_",
    "bitwise_xor": "xor",
    "right_shift": "lshr",
    "invert": "not_",
}


def vector(entry: Any) -> Any:
    """Return the type of `WIDTH` entries."""
    return ir.VectorType(entry, WIDTH)


def filled(kind: Any, value: Any) -> Any:
    """Return a constant of a vector type, with `value` in every lane."""
    return kind([kind.element(value)] * WIDTH)


def splat(builder: Any, entry: Any) -> Any:
    """Return a scalar in every lane."""
    first = builder.insert_element(vector(entry.type)(ir.Undefined), entry, INDEX(0))
    return builder.shuffle_vector(first, first, vector(INDEX)(None))


def builtin(builder: Any, name: str, value: Any) -> Any:
    """Call one of LLVM's own functions, such as sqrt, on a vector of floats."""
    kind = ir.FunctionType(value.type, [value.type])
    full_name = f"llvm.{name}.v{WIDTH}{value.type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [value])


def convert(builder: Any, value: Any, dtype: str) -> Any:
    """Return a vector of floats or booleans as it is held for `dtype`."""
    target = vector(ENTRY[dtype])
    if value.type == target:
        return value
    if value.type.element == ENTRY["bool"]:
        return builder.select(value, filled(target, 1), filled(target, 0))
    if dtype == "bool":
        return builder.fcmp_unordered("!=", value, filled(value.type, 0))
    return (builder.fptrunc if dtype == "float32" else builder.fpext)(value, target)


def apply(builder: Any, operation: str, dtype: str, operands: list[Any]) -> Any:
    """Emit an operation whose result has `dtype`."""
    first = operands[0]
    if operation == "where":
        return builder.select(*operands)
    if operation == "convert":
        converted = convert(builder, first, dtype)
        return builtin(builder, "trunc", converted) if dtype == "int64" else converted
    if operation == "fraction":
        whole = builder.sitofp(builder.trunc(first, vector(INDEX)), vector(ENTRY[dtype]))
        return builder.fmul(whole, filled(whole.type, 2.0**-24))
    if isinstance(first.type.element, ir.IntType):
        return getattr(builder, _ON_BITS[operation])(*operands)
    if operation in _ON_FLOATS:
        return getattr(builder, _ON_FLOATS[operation])(*operands)
    if operation in _COMPARISONS:
        return builder.fcmp_ordered(_COMPARISONS[operation], *operands)
    if operation == "not_equal":
        return builder.fcmp_unordered("!=", *operands)
    if operation in ("minimum", "maximum"):  # either one's NaN is the result
        wins = builder.fcmp_ordered("<" if operation == "minimum" else ">", *operands)
        return builder.select(builder.or_(wins, is_nan(builder, first)), *operands)
    if operation == "remainder":
        times = builtin(builder, "floor", builder.fdiv(*operands))
        rest = builder.fsub(first, builder.fmul(times, operands[1]))
        return builder.select(is_nan(builder, rest), filled(rest.type, 0), rest)
    if operation in ("exponent", "mantissa", "power_of_two"):
        return _on_exponents(builder, operation, first, np.dtype(dtype))
    return builtin(builder, {"absolute": "fabs"}.get(operation, operation), first)


def is_nan(builder: Any, value: Any) -> Any:
    """Return the lanes that hold NaN."""
    return builder.fcmp_unordered("uno", value, value)


def _on_exponents(builder: Any, operation: str, value: Any, dtype: Any) -> Any:
    """Split a positive normal number as 2^e m with m in [sqrt(1/2), sqrt(2)), or make 2^value."""
    info, kind = np.finfo(dtype), vector(ir.IntType(8 * dtype.itemsize))
    shift = filled(kind, info.nmant)
    if operation == "power_of_two":
        exponent = builder.sext(builder.fptosi(value, vector(INDEX)), kind)
        biased = builder.add(exponent, filled(kind, info.maxexp - 1))
        return builder.bitcast(builder.shl(biased, shift), value.type)
    root_half = int(np.array(0.5**0.5, dtype).view(f"i{dtype.itemsize}"))
    bits = builder.bitcast(value, kind)
    exponent = builder.ashr(builder.sub(bits, filled(kind, root_half)), shift)
    if operation == "exponent":
        return builder.sitofp(builder.trunc(exponent, vector(INDEX)), value.type)
    return builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), value.type)
