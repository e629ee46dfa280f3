"""A Numba type for `WIDTH` numbers that are computed on at once, one episode to a lane.

Writing the vectors out, and not hoping that the compiler finds them, keeps the kernel plain and
its speed steady. LLVM maps them to whatever instructions the processor has. Every operation is
IEEE's, with no fused or reordered arithmetic, so each lane rounds exactly as NumPy does.

The functions here can be called from compiled code only. Arithmetic, comparisons and bit
operations work as on arrays, and a scalar operand is converted to the lanes' type.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from coopmab_env.compiler.codegen.machine_code import SIGNATURE
from coopmab_env.compiler.codegen.vectors import INDEX, WORD, splat
from coopmab_env.compiler.tracing.rows import WIDTH


class Lanes(types.Type):  # type: ignore[misc]
    """`WIDTH` floats, unsigned integers or booleans."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        entry = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(entry, WIDTH))


register_model(Lanes)(_LanesModel)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(definition))


def _convert(context: Any, builder: Any, value: Any, source: Any, dtype: Any) -> Any:
    """Emit a scalar, or lanes, as lanes of `dtype`."""
    vector = context.get_value_type(Lanes(dtype))
    if not isinstance(source, Lanes):
        return splat(builder, context.cast(builder, value, source, dtype))
    if source.dtype == dtype:
        return value
    words = ir.VectorType(INDEX, WIDTH)  # whole numbers here are arms and rounds, which fit
    if isinstance(dtype, types.Integer):
        return builder.zext(builder.fptosi(value, words), vector)
    if isinstance(source.dtype, types.Integer):
        return builder.sitofp(builder.trunc(value, words), vector)
    return (builder.fpext if dtype == types.float64 else builder.fptrunc)(value, vector)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    start = builder.gep(rows.data, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(
        start, context.get_value_type(Lanes(signature.args[0].dtype)).as_pointer()
    )


@_intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """Return `rows[row]` of a contiguous array `[..., WIDTH]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=4)

    return Lanes(rows.dtype)(rows, row), emit


@_intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    """Set `rows[row]` of a contiguous array `[..., WIDTH]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _convert(context, builder, arguments[2], value, rows.dtype)
        builder.store(lanes, _row_pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(rows, row, value), emit


@_intrinsic
def like(_: Any, model: Any, value: Any) -> Any:
    """Return a scalar or lanes as lanes with the dtype of the array or lanes `model`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _convert(context, builder, arguments[1], value, model.dtype)

    return Lanes(model.dtype)(model, value), emit


@_intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """As `np.where`. The result has the type of `otherwise`, or of `chosen` if that is a scalar."""
    result = otherwise if isinstance(otherwise, Lanes) else chosen

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        yes = _convert(context, builder, arguments[1], chosen, result.dtype)
        no = _convert(context, builder, arguments[2], otherwise, result.dtype)
        return builder.select(arguments[0], yes, no)

    return result(mask, chosen, otherwise), emit


@_intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """As `np.any`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@_intrinsic
def call(_: Any, address: Any, arrays: Any, n_seats: Any, step: Any) -> Any:
    """Call a function of the type `SIGNATURE` on a tuple of eight contiguous arrays."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        members = zip(arrays, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        starts = [context.make_array(kind)(context, builder, array).data for kind, array in members]
        pointers = [builder.bitcast(start, SIGNATURE.args[0]) for start in starts]
        builder.call(
            builder.inttoptr(arguments[0], SIGNATURE.as_pointer()), [*pointers, *arguments[2:]]
        )
        return context.get_dummy_value()

    return types.none(types.int64, arrays, types.int64, types.int64), emit


@_intrinsic
def transpose(_: Any, source: Any, source_rows: Any, target: Any, target_rows: Any) -> Any:
    """Transpose a square of side `WIDTH`, unchecked. Its rows are (first flat position, stride)."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointers(at: int) -> list[Any]:
            data = context.make_array(signature.args[at])(context, builder, arguments[at]).data
            first, stride = cgutils.unpack_tuple(builder, arguments[at + 1])
            starts = [builder.add(first, builder.mul(stride, stride.type(i))) for i in range(WIDTH)]
            kind = context.get_value_type(Lanes(source.dtype)).as_pointer()
            return [builder.bitcast(builder.gep(data, [start]), kind) for start in starts]

        def shuffled(pair: list[Any], picks: list[int]) -> Any:
            return builder.shuffle_vector(*pair, ir.VectorType(INDEX, WIDTH)(picks))

        def zipped(pair: list[Any], picks: list[int]) -> Any:  # in each four, as processors like
            return shuffled(pair, [four + pick for four in range(0, WIDTH, 4) for pick in picks])

        loaded, rows = [builder.load(pointer, align=4) for pointer in pointers(0)], []
        for four in range(0, WIDTH, 4):  # transpose each square of side 4
            for at in 0, 2:
                picks = [at, WIDTH + at, at + 1, WIDTH + at + 1]
                pair = [zipped(loaded[i : i + 2], picks) for i in (four, four + 2)]
                rows += [zipped(pair, [i, i + 1, WIDTH + i, WIDTH + i + 1]) for i in (0, 2)]
        for side in 4, 8:  # and swap those across the diagonal
            upper = [i + WIDTH - side if i & side else i for i in range(WIDTH)]
            lower = [pick + side for pick in upper]
            rows = [
                shuffled([rows[i & ~side], rows[i | side]], lower if i & side else upper)
                for i in range(WIDTH)
            ]
        for row, pointer in zip(rows, pointers(2), strict=True):
            builder.store(row, pointer, align=4)
        return context.get_dummy_value()

    pair = types.UniTuple(types.int64, 2)
    return types.none(source, pair, target, pair), emit


@_intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """Return the bits of float64 lanes as uint64, or the reverse."""
    result = Lanes(types.uint64 if value.dtype == types.float64 else types.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return result(value), emit


@_intrinsic
def lookup(_: Any, rows: Any, first: Any, offsets: Any) -> Any:
    """Return `rows[first + offsets[lane], lane]` in each lane, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        start = builder.bitcast(pointer, context.get_value_type(rows.dtype).as_pointer())
        result = context.get_value_type(Lanes(rows.dtype))(ir.Undefined)
        for lane in range(WIDTH):
            offset = builder.zext(builder.extract_element(arguments[2], INDEX(lane)), WORD)
            place = builder.add(builder.mul(offset, WORD(WIDTH)), WORD(lane))
            result = builder.insert_element(
                result, builder.load(builder.gep(start, [place])), INDEX(lane)
            )
        return result

    return Lanes(rows.dtype)(rows, first, offsets), emit


@_intrinsic
def gather(_: Any, table: Any, rows: Any) -> Any:
    """Return the four columns of `table[rows]`, for a contiguous table `[..., 4]`, unchecked."""
    result = types.UniTuple(Lanes(table.dtype), 4)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def shuffle(left: Any, right: Any, picks: range) -> Any:
            return builder.shuffle_vector(
                left, right, ir.VectorType(INDEX, len(picks))(list(picks))
            )

        data = context.make_array(table)(context, builder, arguments[0]).data
        data = builder.bitcast(
            data, ir.VectorType(context.get_value_type(table.dtype), 4).as_pointer()
        )
        places = [builder.extract_element(arguments[1], INDEX(lane)) for lane in range(WIDTH)]
        parts = [builder.load(builder.gep(data, [place]), align=4) for place in places]
        while len(parts) > 2:  # whole rows load faster than single entries; join and transpose them
            both = range(2 * parts[0].type.count)
            parts = [shuffle(parts[i], parts[i + 1], both) for i in range(0, len(parts), 2)]
        columns = [shuffle(parts[0], parts[1], range(column, 4 * WIDTH, 4)) for column in range(4)]
        return context.make_tuple(builder, result, columns)

    return result(table, rows), emit


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make an operator emit an LLVM instruction or comparison when its left operand is lanes."""
    compares = not instruction[0].isalpha()

    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            other = _convert(context, builder, arguments[1], right, left.dtype)
            if compares:
                return builder.fcmp_ordered(instruction, arguments[0], other)
            prefix = "f" if isinstance(left.dtype, types.Float) else ""
            return getattr(builder, prefix + instruction)(arguments[0], other)

        return (Lanes(types.boolean) if compares else left)(left, right), emit

    def implement(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures
        return (lambda left, right: apply(left, right)) if isinstance(left, Lanes) else None

    overload(symbol)(implement)


for _symbol, _instruction in {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "lshr",
    operator.lt: "<",
    operator.le: "<=",
    operator.eq: "==",
    operator.gt: ">",
    operator.ge: ">=",
}.items():
    _define(_symbol, _instruction)
