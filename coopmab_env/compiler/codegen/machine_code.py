"""A program as machine code: a loop over seats, and within it one over arms for each reduction."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from coopmab_env.compiler.codegen import reductions, vectors
from coopmab_env.compiler.codegen.vectors import ENTRY, WORD, vector
from coopmab_env.compiler.tracing.program import Code, Place
from coopmab_env.compiler.tracing.rows import WORK
from coopmab_env.compiler.tracing.symbols import PER_ARM, PER_SEAT, SHARED

# The six buffers, the constants, this round's row of the clock, the seats and the round.
SIGNATURE = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer()] * 8 + [WORD] * 2)
_names = (f"coopmab_formula_{number}" for number in itertools.count())


class MachineCode(NamedTuple):
    """A function of the type `SIGNATURE`, which lives as long as its library."""

    address: int
    work_rows: int
    library: Any


@functools.cache
def machine_code(code: Code) -> MachineCode:
    """Compile for the processor that Numba compiles for. It takes a few hundredths of a second."""
    with global_compiler_lock:
        name = next(_names)
        library = cpu_target.target_context.codegen().create_library(name)
        module = library.create_ir_module(name)
        writer = _Writer(ir.Function(module, SIGNATURE, name), code)
        library.add_ir_module(module)
        library.finalize()
        return MachineCode(library.get_pointer_to_function(name), writer.work_rows, library)


class _Writer:
    """Emits each instruction once. What a later loop needs of an earlier one waits in WORK."""

    def __init__(self, function: Any, code: Code) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.n_arms, self.work_rows = code.n_arms, 0
        self._code = code.instructions
        *self._buffers, constants, clock, n_seats, round_ = function.args
        self._tables = {"constant": constants, "clock": clock}
        self._counters = {"round": round_}
        self._values: dict[int, Any] = {}
        self._saved: dict[int, Place] = {}
        self._plans = self._plan([value for place, value in code.stores if place.per_arm])

        for index in self._varying(SHARED):
            self._emit(index)
        with cgutils.for_range(self.builder, n_seats) as loop:
            self._counters["seat"] = loop.index
            for index in self._varying(PER_SEAT):
                self._emit(index)
            with self.over_arms(-1):  # all loads come before any store
                self._store_all(code.stores, per_arm=True)
            self._store_all(code.stores, per_arm=False)
        self.builder.ret_void()

    def value(self, index: int) -> Any:
        """Return an instruction's vector. A weight is loaded at each use, as they are too many."""
        if self._code[index].operation == "weight":
            return self.builder.load(self.pointer(self._code[index].detail), align=4)
        return self._values[index]

    def new_rows(self, dtype: str, per_arm: bool = True) -> Place:
        """Return N unused rows of WORK, which has room for float64."""
        row = self.work_rows * (2 if dtype == "float32" else 1)
        self.work_rows += self.n_arms
        return Place(WORK, 0, row, per_arm, dtype)

    def pointer(self, place: Place, offset: Any = None) -> Any:
        """Return the address of a place for this seat, and this arm or else `offset`."""
        builder = self.builder
        row = builder.add(builder.mul(self._counters["seat"], WORD(place.stride)), WORD(place.row))
        if offset is not None or place.per_arm:
            row = builder.add(row, self._counters["arm"] if offset is None else offset)
        kind = vector(ENTRY[place.dtype]).as_pointer()
        return builder.gep(builder.bitcast(self._buffers[place.buffer], kind), [row])

    @contextlib.contextmanager
    def over_arms(self, reduction: int | None) -> Iterator[Any]:
        """Yield the arm in a loop that computes what a reduction (or -1, the stores) needs."""
        with cgutils.for_range(self.builder, WORD(self.n_arms)) as loop:
            self._counters["arm"] = loop.index
            loaded, computed = ([], []) if reduction is None else self._plans[reduction]
            for index in loaded:
                self._values[index] = self.builder.load(self.pointer(self._saved[index]), align=4)
            for index in computed:
                self._emit(index)
                if index in self._saved:
                    self.builder.store(self.value(index), self.pointer(self._saved[index]), align=4)
            yield loop.index

    def counter(self, value: Any, dtype: str) -> Any:
        """Return a loop's counter in every lane."""
        entry = value if dtype == "uint64" else self.builder.sitofp(value, ENTRY[dtype])
        return vectors.splat(self.builder, entry)

    def _varying(self, varies: int) -> list[int]:
        return [
            index
            for index, each in enumerate(self._code)
            if each.varies == varies and each.operation != "weight"
        ]

    def _plan(self, stored: list[int]) -> dict[int, tuple[list[int], list[int]]]:
        """Return what each loop over the arms loads from an earlier one, and what it computes."""
        loops = {
            index: list(each.operands)
            for index, each in enumerate(self._code)
            if each.operation in reductions.BY_NAME
        }
        plans, done = {}, set[int]()
        for loop, waiting in (loops | {-1: stored}).items():
            loaded, computed = set(), set()
            while waiting:
                each = self._code[index := waiting.pop()]
                if each.varies != PER_ARM or index in computed:
                    continue
                if index in done and each.operands and each.dtype != "bool":
                    loaded.add(index)
                    if index not in self._saved:
                        self._saved[index] = self.new_rows(each.dtype)
                else:
                    computed.add(index)
                    waiting += each.operands
            plans[loop] = sorted(loaded), sorted(computed)
            done |= computed
        return plans

    def _emit(self, index: int) -> None:
        builder, (operation, dtype, operands, _, detail) = self.builder, self._code[index]
        if operation in reductions.BY_NAME:
            compared = self._code[operands[0]].dtype
            value = reductions.BY_NAME[operation](self, index, compared, *operands)
        elif operation in self._tables:
            table = builder.bitcast(self._tables[operation], ENTRY["float64"].as_pointer())
            value = vectors.splat(builder, builder.load(builder.gep(table, [WORD(detail)])))
        elif operation in self._counters:
            value = self.counter(self._counters[operation], dtype)
        elif operation == "bits":
            value = vectors.filled(vector(WORD), detail)
        elif operation == "load":
            value = builder.load(self.pointer(detail), align=4)
        else:
            value = vectors.apply(builder, operation, dtype, [*map(self.value, operands)])
        self._values[index] = vectors.convert(builder, value, dtype)

    def _store_all(self, stores: Sequence[tuple[Place, int]], per_arm: bool) -> None:
        for place, index in stores:
            if place.per_arm == per_arm:
                value = vectors.convert(self.builder, self.value(index), place.dtype)
                self.builder.store(value, self.pointer(place), align=4)
