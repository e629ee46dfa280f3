"""One seat's program, in lanes.

Values that belong to the whole seat are computed in order. Each reduction is a pass over the arms
or the neighbours, and the stores join the last of these or follow it. What a later pass needs of
an earlier one waits in scratch memory, and no entry is stored before it has been read.

For example, the formula `seat.highest(means - seat.total(means) / N)` is traced to

    0  load means    varies with the arm
    1  total of 0    a reduction over the arms
    2  1 / N         belongs to the whole seat
    3  0 - 2         varies with the arm
    4  highest of 3  a reduction over the arms
    5  store 4 as the choice

This gives two passes. The first computes {0} for each arm and sums it. Then 2 is computed once. The
second computes {0, 3} for each arm and keeps the highest, and 5 follows. Instruction 0 is done
twice because it only reads memory. Had it been `sqrt(means)`, the first pass would have saved it,
and the second would load it.

An instruction's `varies` is a set of flags, such as `ARMS | NEIGHBOURS`.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.compiler.lanes.arrays import Rows, scratch
from coopmab_env.compiler.lanes.control import loop
from coopmab_env.compiler.lanes.functions import FUNCTIONS
from coopmab_env.compiler.lanes.machine import Bundle
from coopmab_env.compiler.lanes.values import Lanes, Operand, constant
from coopmab_env.compiler.reductions import REDUCTIONS, Sweep
from coopmab_env.compiler.tracing.program import Place, Program
from coopmab_env.compiler.tracing.symbols import ARMS, NEIGHBOURS

_AXES = ARMS | NEIGHBOURS


class _Pass(NamedTuple):
    """The instructions that one loop needs."""

    computed: set[int]
    loaded: set[int]  # from scratch memory, where an earlier pass saved them


def settings_of(programs: Sequence[Program]) -> Bundle:
    """Return the code that some programs share, and their numbers with a row for each program."""
    constants = np.array([program.constants for program in programs])
    with np.errstate(over="ignore"):
        tables = {"float64": constants, "float32": constants.astype(np.float32)}
    clock = np.array([program.clock for program in programs])
    first = programs[0]
    return Bundle(**tables, clock=clock, code=first.code, memory_rounds=first.memory_rounds)


class ProgramWriter:
    """Turns a traced program into the machine code that runs it once, for one seat.

    `write` returns nothing. The code that it emits reads the inputs in `view`, such as "counts",
    and stores into the outputs there, such as "choice" or a cell of the seat's memory.

    Args:
        settings: From `settings_of`: the instructions, and a table of constants for each program.
        program: The row of those tables that this seat reads.
        view: The `Rows` or `Lanes` behind each name that the instructions load or store.
        lengths: The numbers of arms and of neighbours, over which the passes loop.
    """

    def __init__(
        self, settings: Bundle, program: Operand, view: dict[str, Any], lengths: tuple[Lanes, Any]
    ) -> None:
        self._code = settings.code.instructions
        constants = {"float32": settings.float32[program], "float64": settings.float64[program]}
        self._view = view | constants
        if "clock" in settings.code.names:
            self._view["clock"] = settings.clock[program, view["step"]]
        self._lengths = {ARMS: lengths[0], NEIGHBOURS: lengths[1]}
        self._positions: dict[int, Lanes] = {}  # in the loops that are open
        self._values: dict[int, Lanes] = {}  # by instruction, at those positions
        self._saved: dict[int, Rows] = {}  # what a later pass loads
        self._done: set[int] = set()  # what the passes planned so far compute

    def write(self) -> None:
        """Plan the passes, and then write them."""
        stores = [i for i, each in enumerate(self._code) if each.operation == "store"]
        reductions = self._plan_reductions(stores)
        last_passes = self._plan_stores(stores)
        for index, each in enumerate(self._code):
            if index in reductions:
                self._reduce(index, reductions[index])
            elif not self._axes_of(index) and each.operation != "weight":
                self._compute(index)
        for axes, plan in last_passes.items():
            for _neighbour in self._over(axes & NEIGHBOURS, plan):
                for _arm in self._over(axes & ARMS, plan):
                    pass  # the loops themselves write the plan, with its stores

    def _axes_of(self, index: int) -> int:
        """Return which of `ARMS` and `NEIGHBOURS` an instruction varies with."""
        return int(self._code[index].varies & _AXES)

    def _plan_reductions(self, stores: list[int]) -> dict[int, _Pass]:
        """Plan a pass for each reduction. The last takes the stores along, if all are ready."""
        reductions = [i for i, each in enumerate(self._code) if each.operation in REDUCTIONS]
        passes = {}
        for index in reductions:
            wanted = list(self._code[index].operands)
            swept_axis = self._code[index].detail
            is_last = index == reductions[-1] and swept_axis == ARMS
            if is_last and all(self._is_ready(store, index) for store in stores):
                wanted += stores
            passes[index] = self._plan(wanted, outer_axis=self._axes_of(index) or swept_axis)
            self._done.add(index)
        return passes

    def _plan_stores(self, stores: list[int]) -> dict[int, _Pass]:
        """Plan a pass for the stores that are left, for each set of axes that they vary with."""
        passes = {}
        for axes in _AXES, ARMS, NEIGHBOURS:
            left = [i for i in stores if self._code[i].varies == axes and i not in self._done]
            if left:
                passes[axes] = self._plan(left, outer_axis=ARMS if axes == ARMS else NEIGHBOURS)
        return passes

    def _is_ready(self, store: int, reduction: int) -> bool:
        """Whether a store needs no pass of its own after the last reduction over the arms."""
        _, _, (value,), axes, _ = self._code[store]
        return not axes or (axes == ARMS and value < reduction)

    def _plan(self, wanted: Sequence[int], outer_axis: int) -> _Pass:
        """Find what a pass computes, and what it loads from an earlier one."""
        plan = _Pass(computed=set(), loaded=set())
        waiting = list(wanted)
        while waiting:
            index = waiting.pop()
            each = self._code[index]
            if not self._axes_of(index) or index in plan.computed or index in plan.loaded:
                continue
            if index in self._done and each.operands:
                plan.loaded.add(index)
                if index not in self._saved:
                    shape = [self._lengths[a] for a in (NEIGHBOURS, ARMS) if each.varies & a]
                    self._saved[index] = scratch(each.dtype, *shape)
            else:
                plan.computed.add(index)
                waiting += each.operands
        # The rest are computed only within the outer loop, which may run zero times.
        self._done |= {index for index in plan.computed if self._axes_of(index) & outer_axis}
        return plan

    def _reduce(self, index: int, plan: _Pass) -> None:
        operation, _, operands, varies, axis = self._code[index]
        has_place = operation in ("nth", "pick")
        swept = operands[:-1] if has_place else operands
        for _ in self._over(varies & _AXES, plan):
            steps = ((at, *map(self._value, swept)) for at in self._over(axis, plan))
            sweep = Sweep(steps, self._code[swept[0]].dtype, self._lengths[axis])
            place = [self._value(operands[-1])] if has_place else []
            self._keep(index, REDUCTIONS[operation](sweep, *place))

    def _over(self, axis: int, plan: _Pass) -> Iterator[Any]:
        """Loop over an axis, with all that the pass needs there. No axis means no loop."""
        if not axis:
            yield None
            return
        for position in loop(self._lengths[axis]):
            self._positions[axis] = position
            open_axes = sum(self._positions)
            for index in sorted(plan.computed | plan.loaded):
                axes = self._axes_of(index)
                belongs_here = axes & axis and axes & open_axes == axes
                if belongs_here and index in plan.loaded:
                    self._values[index] = self._saved[index][self._saved_index(index)]
                elif belongs_here:
                    self._compute(index)
            yield position
            del self._positions[axis]

    def _compute(self, index: int) -> None:
        operation, dtype, operands, _, detail = self._code[index]
        if operation == "load":
            value = self._load(detail)
        elif operation == "store":
            self._view[detail.name][self._index(detail)] = value = self._value(*operands)
        elif operation == "arm":
            value = self._positions[ARMS]
        elif operation == "literal":
            value = constant(detail, dtype)
        else:
            function = FUNCTIONS.get(operation) or getattr(np, operation)
            value = function(*map(self._value, operands))
        self._keep(index, value)

    def _keep(self, index: int, value: Lanes) -> None:
        self._values[index] = value.astype(self._code[index].dtype)
        if index in self._saved:
            self._saved[index][self._saved_index(index)] = self._values[index]

    def _value(self, index: int) -> Any:
        """A weight or a constant is loaded at each use, since they are too many for registers."""
        each = self._code[index]
        if each.operation == "weight":
            return self._load(each.detail).astype(each.dtype)
        return self._values[index]

    def _load(self, place: Place) -> Any:
        source = self._view[place.name]
        return source[self._index(place)] if isinstance(source, Rows) else source

    def _index(self, place: Place) -> tuple[Any, ...]:
        column: Any = place.offset
        if place.axes & ARMS:
            arm = self._positions[ARMS]
            column += arm if place.stride == 1 else arm * place.stride
        return (self._positions[NEIGHBOURS], column) if place.axes & NEIGHBOURS else (column,)

    def _saved_index(self, index: int) -> tuple[Any, ...]:
        return tuple(self._positions[a] for a in (NEIGHBOURS, ARMS) if self._code[index].varies & a)
