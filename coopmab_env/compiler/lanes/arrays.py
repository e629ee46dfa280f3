"""Memory, as NumPy allocates it and as generated code indexes it. No index is checked."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.lanes.control import loop
from coopmab_env.compiler.lanes.values import Lanes, Operand, Writing, constant, kind_of, where

CACHE_LINE = 64  # bytes


class InLanes(np.ndarray[Any, Any]):
    """An array whose last axis is the lanes. Generated code leaves that index out."""


class Allocator:
    """Hands out zeros in lanes from blocks of at least this many bytes.

    The C library keeps one large block for the next batch. Many small ones go back to the system,
    and every page of them must then be fetched again.
    """

    def __init__(self, width: int, block: int = 0) -> None:
        self.width, self._block, self._free = width, block, np.zeros(0, np.uint8)

    def zeros(self, *shape: int, dtype: Any = np.float64) -> InLanes:
        """Return `[*shape, width]`, starting on a cache line as vector loads prefer."""
        size = math.prod(shape) * self.width * np.dtype(dtype).itemsize
        if len(self._free) < size + CACHE_LINE:
            block = np.zeros(max(size, self._block) + 2 * CACHE_LINE, np.uint8)
            self._free = block[-block.ctypes.data % CACHE_LINE :]
        taken, self._free = self._free[:size], self._free[size + -size % CACHE_LINE :]
        zeros: InLanes = taken.view(dtype).reshape(*shape, self.width).view(InLanes)
        return zeros

    def filled_with(self, values: Array) -> InLanes:
        """Return `[episodes, ...]` as `[groups, ..., width]`. The last episode fills its group."""
        n_groups = -(-len(values) // self.width)
        lanes = self.zeros(n_groups, *values.shape[1:], dtype=values.dtype)
        episodes = np.minimum(np.arange(n_groups * self.width), len(values) - 1)
        np.moveaxis(lanes, -1, 1)[...] = values[episodes.reshape(n_groups, self.width)]
        return lanes


def by_episode(lanes: Array, count: int) -> Array:
    """Return a copy `[count, ...]` of `[groups, ..., width]`."""
    moved = np.asarray(lanes).transpose(0, -1, *range(1, lanes.ndim - 1)).copy()
    return moved.reshape(len(lanes) * lanes.shape[-1], *lanes.shape[1:-1])[:count]


@dataclasses.dataclass
class Rows:
    """An array in generated code.

    Attributes:
        strides: In entries, for each axis but the last.
        step, shift: The last index i stands for the entry `step * i + shift`.
    """

    start: Any
    dtype: str
    is_wide: bool
    strides: Sequence[Operand] = ()
    step: int = 1
    shift: int = 0

    def __post_init__(self) -> None:
        self._stored_as = "int8" if self.dtype == "bool" else self.dtype
        kind = kind_of(self._stored_as, self.is_wide).as_pointer()
        self.start = Writing.builder.bitcast(self.start, kind)

    def __getitem__(self, index: Operand | tuple[Operand, ...]) -> Any:
        """Return an entry, or with too few indices a part of the array."""
        index = index if isinstance(index, tuple) else (index,)
        address = self.address(*index)
        if len(index) <= len(self.strides):
            return dataclasses.replace(self, start=address, strides=self.strides[len(index) :])
        return Lanes(Writing.builder.load(address, align=1), self._stored_as).astype(self.dtype)

    def __setitem__(self, index: Operand | tuple[Operand, ...], value: Operand) -> None:
        entry = constant(value, self.dtype).astype(self._stored_as)
        address = self.address(*index if isinstance(index, tuple) else [index])
        Writing.builder.store((entry.wide() if self.is_wide else entry).value, address, align=1)

    def address(self, *index: Operand) -> Any:
        """Return the pointer to an entry, or to the start of a part."""
        address = self.start
        for place, stride in zip(index, [*self.strides, self.step], strict=False):
            offset = constant(place, "int64")
            if not isinstance(stride, int) or stride != 1:
                offset = offset * stride
            address = Writing.builder.gep(address, [offset.value])
        if self.shift and len(index) > len(self.strides):
            address = Writing.builder.gep(address, [constant(self.shift, "int64").value])
        return address

    def pairs(self) -> list["Rows"]:
        """Return the even and the odd entries of the last axis, as two arrays."""
        return [dataclasses.replace(self, step=2, shift=shift) for shift in range(2)]

    def by_lane(self) -> "Rows":
        """Return a row of lanes as single numbers, `[entry, lane]`."""
        return Rows(self.address(0), self.dtype, False, [self.step * Writing.width])

    def flat(self, *index: Operand) -> "Rows":
        """Return the memory from an entry on, as one row."""
        return Rows(self.address(*index), self.dtype, self.is_wide)

    def part(self, *index: Operand) -> "Rows":
        """Return the memory from an entry on, as a row of single numbers."""
        return Rows(self.address(*index), self.dtype, is_wide=False)


def scratch(dtype: str, *shape: Operand) -> Rows:
    """Return working memory in lanes. Its sizes must be arguments of the function, or constants."""
    builder, Writing.builder = Writing.builder, Writing.preamble
    sizes = [constant(shape[-1], "int64")]
    for length in reversed(shape[:-1]):
        sizes.insert(0, sizes[0] * length)
    start = Writing.builder.gep(Writing.scratch, [Writing.scratch_used.value])
    rows = Rows(start, dtype, True, sizes[1:])
    n_bytes = sizes[0] * (Writing.width * np.dtype(dtype).itemsize)
    # Rounding up by OR hides the sum from LLVM's analysis of loops, which would take seconds.
    Writing.scratch_used = ((Writing.scratch_used + n_bytes - 1) | (CACHE_LINE - 1)) + 1
    Writing.builder = builder
    return rows


def apart(values: Lanes) -> list[Lanes]:
    """Return each lane's number."""
    row = scratch(values.dtype, 1)
    row[0] = values
    return [row.part(0)[lane] for lane in range(Writing.width)]


def joined(numbers: Sequence[Lanes]) -> Lanes:
    """Return a number for each lane as one vector."""
    vector = kind_of(numbers[0].dtype, True)(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = Writing.builder.insert_element(vector, number.value, constant(lane, "int32").value)
    return Lanes(vector, numbers[0].dtype)


def gather(table: Rows, places: Lanes) -> Lanes:
    """Return each lane's entry of a flat table."""
    return joined([table[place] for place in apart(places)])


def gather_fours(table: Rows, starts: Any) -> list[Lanes]:
    """Return the four entries of a flat table from each lane's start on, loaded four at once.

    Each lane loads its own row, and two rounds of shuffles turn the rows into columns. With the
    four lanes a to d:

        loaded         single entries swapped   pairs swapped
        a0 a1 a2 a3    a0 b0 a2 b2              a0 b0 c0 d0
        b0 b1 b2 b3    a1 b1 a3 b3              a1 b1 c1 d1
        c0 c1 c2 c3    c0 d0 c2 d2              a2 b2 c2 d2
        d0 d1 d2 d3    c1 d1 c3 d3              a3 b3 c3 d3

    With eight lanes, the rows of e to h are first joined to those of a to d, side by side.
    """
    builder = Writing.builder
    four = ir.VectorType(kind_of(table.dtype, False), 4).as_pointer()
    addresses = [table.address(starts[lane]) for lane in range(Writing.width)]
    parts = [builder.load(builder.bitcast(address, four), align=1) for address in addresses]
    if Writing.width == 1:
        return [Lanes(_shuffled(parts[0], parts[0], [i]), table.dtype) for i in range(4)]
    while len(parts) > 4:  # join every fourth part, so that only 4 by 4 squares need transposing
        both = range(2 * parts[0].type.count)
        parts = [_shuffled(parts[i], parts[i + 4], both) for i in range(len(parts)) if not i & 4]
    for span in 1, 2:  # swap single entries across the diagonal, and then pairs of them
        lower = [i - span + Writing.width if i & span else i for i in range(Writing.width)]
        upper = [i + Writing.width if i & span else i + span for i in range(Writing.width)]
        picks = [upper if i & span else lower for i in range(4)]
        parts = [_shuffled(parts[i & ~span], parts[i | span], picks[i]) for i in range(4)]
    return [Lanes(part, table.dtype) for part in parts]


def transpose(
    source: tuple[Rows, Operand],
    target: tuple[Rows, Operand],
    shape: tuple[Operand, Operand],
    *,
    in_tiles: bool = False,
) -> None:
    """Copy a matrix to its transpose. Each is given as its memory and the stride of its rows.

    With `in_tiles` a large matrix goes a tile of vectors at a time, which takes more code.
    """
    (read, read_stride), (write, write_stride) = source, target
    read = Rows(read.start, read.dtype, False, [read_stride])
    write = Rows(write.start, write.dtype, False, [write_stride])
    n_rows, n_columns = (constant(size, "int64") for size in shape)
    if in_tiles and (height := Writing.width) > 1:
        is_large = (n_rows >= height) & (n_columns >= 4)
        for row in loop(where(is_large, n_rows, 0), step=height):
            for column in loop(n_columns, step=4):  # the last tile overlaps the one before
                top = where(row < n_rows - height, row, n_rows - height)
                left = where(column < n_columns - 4, column, n_columns - 4)
                starts = [i * constant(read_stride, "int64") for i in range(height)]
                for i, values in enumerate(gather_fours(read.flat(top, left), starts)):
                    Rows(write.address(left + i, top), write.dtype, is_wide=True)[0] = values
        n_rows = where(is_large, 0, n_rows)
    for row in loop(n_rows):
        for column in loop(n_columns):
            write[column, row] = read[row, column]


def _shuffled(first: Any, second: Any, picks: Sequence[int]) -> Any:
    mask = ir.VectorType(kind_of("int32", False), len(picks))(list(picks))
    return Writing.builder.shuffle_vector(first, second, mask)
