"""Numbers in generated code. Nothing is fused or reordered, so every lane rounds as NumPy does."""

from typing import Any, TypeAlias, Union

import numpy as np
from llvmlite import ir
from numpy.lib.mixins import NDArrayOperatorsMixin

INDEX = ir.IntType(32)
ENTRY = {"bool": ir.IntType(1), "float32": ir.FloatType(), "float64": ir.DoubleType()}
ENTRY |= {f"{u}int{bits}": ir.IntType(bits) for u in ("", "u") for bits in (8, 32, 64)}
Operand: TypeAlias = Union["Lanes", float, np.generic]

# LLVM's names for NumPy's ufuncs
_ARITHMETIC = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div"}
_ON_BITS = {"bitwise_and": "and_", "bitwise_or": "or_", "bitwise_xor": "xor", "left_shift": "shl"}
_ORDERS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}


class Writing:
    """The function that is being written. There is one at a time, under `machine`'s lock."""

    builder: Any
    width: int  # the number of lanes
    variables: list[Any]  # weak references to those that are in scope
    preamble: Any  # the builder of the first block, which shares out the scratch memory
    scratch: Any  # its address
    scratch_used: Any  # bytes


class Lanes(NDArrayOperatorsMixin):
    """A number for each lane, or one that all lanes share. It computes as an array does."""

    def __init__(self, value: Any, dtype: str) -> None:
        self.value, self.dtype = value, dtype
        self.is_float = dtype.startswith("float")
        self.is_wide = isinstance(value.type, ir.VectorType)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        name, builder = ufunc.__name__, Writing.builder
        if name in ("negative", "invert"):
            return Lanes((builder.fneg if self.is_float else builder.not_)(self.value), self.dtype)
        if len(inputs) == 1:
            return builtin("fabs" if name == "absolute" else name, self)
        if name == "not_equal":
            return ~np.equal(*inputs)
        left, right = alike(*inputs)
        if name in _ORDERS:
            compare = builder.fcmp_ordered if left.is_float else builder.icmp_signed
            return Lanes(compare(_ORDERS[name], left.value, right.value), "bool")
        if left.is_float:
            name = "f" + _ARITHMETIC[name]
        else:
            shift = "lshr" if left.dtype == "uint64" else "ashr"
            name = {**_ARITHMETIC, **_ON_BITS, "right_shift": shift, "remainder": "urem"}[name]
        return Lanes(getattr(builder, name)(left.value, right.value), left.dtype)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        return where(*inputs) if function is np.where else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("generated code branches with `when`, and selects with `where`")

    def astype(self, dtype: str) -> Any:
        """Convert as NumPy does. A number must fit its new dtype, and int32 if that is float32."""
        if dtype == self.dtype:
            return self
        if dtype == "bool":
            return self != 0
        if self.dtype == "bool" and dtype.startswith("float"):
            return where(self, constant(1, dtype), 0)
        if self.dtype.endswith("int64") and dtype == "float32":  # which few processors do at once
            return self.astype("int32").astype(dtype)
        grows = self.dtype == "bool" or np.dtype(dtype).itemsize > np.dtype(self.dtype).itemsize
        if dtype.startswith("float"):
            how = "sitofp" if not self.is_float else "fpext" if grows else "fptrunc"
        elif self.is_float:
            how = "fptosi"
        else:
            how = "zext" if self.dtype == "bool" else "sext" if grows else "trunc"
        return Lanes(getattr(Writing.builder, how)(self.value, kind_of(dtype, self.is_wide)), dtype)

    def view(self, dtype: str) -> Any:
        """Return the same bits as another dtype."""
        return Lanes(Writing.builder.bitcast(self.value, kind_of(dtype, self.is_wide)), dtype)

    def wide(self) -> "Lanes":
        """Return a number for each lane, also if they share one."""
        if self.is_wide:
            return self
        builder, kind = Writing.builder, kind_of(self.dtype, True)
        if isinstance(self.value, ir.Constant):
            return Lanes(kind([self.value] * Writing.width), self.dtype)
        first = builder.insert_element(kind(ir.Undefined), self.value, INDEX(0))
        return Lanes(builder.shuffle_vector(first, first, kind_of("int32", True)(None)), self.dtype)


def kind_of(dtype: str, wide: bool) -> Any:
    """Return LLVM's type."""
    return ir.VectorType(ENTRY[dtype], Writing.width) if wide else ENTRY[dtype]


def builtin(name: str, *operands: Lanes) -> Lanes:
    """Call one of LLVM's own functions that processors have an instruction for, such as sqrt."""
    first, module = operands[0], Writing.builder.module
    lanes = f"v{Writing.width}" if first.is_wide else ""
    name = f"llvm.{name}.{lanes}{ENTRY[first.dtype].intrinsic_name}"
    values = [operand.value for operand in operands]
    if name not in module.globals:
        ir.Function(module, ir.FunctionType(first.value.type, [x.type for x in values]), name)
    return Lanes(Writing.builder.call(module.globals[name], values), first.dtype)


def constant(value: Operand, dtype: str) -> Any:
    """Return a Python number, or other lanes, in this dtype."""
    if isinstance(value, Lanes):
        return value.astype(dtype)
    return Lanes(ENTRY[dtype](float(value) if dtype.startswith("float") else int(value)), dtype)


def alike(first: Operand, second: Operand) -> tuple[Lanes, Lanes]:
    """Give two operands one dtype and one width. A Python number takes those of the other."""
    dtypes = [each.dtype for each in (first, second) if isinstance(each, Lanes)] or ["float64"]
    dtype = dtypes[0] if dtypes[0] == dtypes[-1] else np.promote_types(*dtypes).name
    left, right = constant(first, dtype), constant(second, dtype)
    return (left.wide(), right.wide()) if left.is_wide or right.is_wide else (left, right)


def where(condition: Lanes | bool, chosen: Operand, otherwise: Operand) -> Any:
    """As `np.where`. A condition that Python knows already costs nothing."""
    yes, no = alike(chosen, otherwise)
    if isinstance(condition, bool):
        return yes if condition else no
    if condition.is_wide or yes.is_wide:
        condition, yes, no = condition.wide(), yes.wide(), no.wide()
    return Lanes(Writing.builder.select(condition.value, yes.value, no.value), yes.dtype)
