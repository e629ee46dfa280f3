"""One seat's program, in lanes.

Values that belong to the whole seat are computed in order. Each reduction is a pass over the arms
or the neighbours, and the stores join the last of these or follow it. What a later pass needs of
an earlier one waits in scratch memory, and no entry is stored before it has been read.
"""

from collections.abc import Iterator, Sequence
from typing import Any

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
_Pass = dict[int, bool]  # the instructions that it needs, and whether it loads each or computes it


def settings_of(programs: Sequence[Program]) -> Bundle:
    """Return the code that some programs share, and their numbers with a row for each program."""
    constants = np.array([program.constants for program in programs])
    with np.errstate(over="ignore"):
        tables = {"float64": constants, "float32": constants.astype(np.float32)}
    clock, first = np.array([program.clock for program in programs]), programs[0]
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
        reductions = [i for i, each in enumerate(self._code) if each.operation in REDUCTIONS]
        stores = [i for i, each in enumerate(self._code) if each.operation == "store"]
        passes, last_passes = {}, {}
        for index in reductions:
            _, _, operands, varies, axis = self._code[index]
            is_last = index == reductions[-1] and axis == ARMS
            joining = stores if is_last and all(self._is_ready(i, index) for i in stores) else []
            passes[index] = self._plan([*operands, *joining], varies & _AXES or axis)
            self._done.add(index)
        for axes in _AXES, ARMS, NEIGHBOURS:
            if left := [i for i in stores if self._code[i].varies == axes and i not in self._done]:
                last_passes[axes] = self._plan(left, axes & NEIGHBOURS or axes)

        for index, each in enumerate(self._code):
            if index in passes:
                self._reduce(index, passes[index])
            elif not each.varies & _AXES and each.operation != "weight":
                self._compute(index)
        for axes, plan in last_passes.items():
            for _ in self._over(axes & NEIGHBOURS, plan):
                list(self._over(axes & ARMS, plan))

    def _is_ready(self, store: int, reduction: int) -> bool:
        """Whether a store needs no pass of its own after the last reduction over the arms."""
        _, _, (value,), axes, _ = self._code[store]
        return not axes or (axes == ARMS and value < reduction)

    def _plan(self, wanted: Sequence[int], outer_axis: int) -> _Pass:
        """Find what a pass computes, and what it loads from an earlier one."""
        plan, waiting = _Pass(), list(wanted)
        while waiting:
            each = self._code[index := waiting.pop()]
            if not each.varies & _AXES or index in plan:
                continue
            plan[index] = index in self._done and bool(each.operands)
            if not plan[index]:
                waiting += each.operands
            elif index not in self._saved:
                shape = [self._lengths[a] for a in (NEIGHBOURS, ARMS) if each.varies & a]
                self._saved[index] = scratch(each.dtype, *shape)
        # The rest are computed only within the outer loop, which may run zero times.
        self._done |= {index for index in plan if self._code[index].varies & outer_axis}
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
            closed = _AXES & ~sum(self._positions)
            for index in sorted(plan):
                varies = self._code[index].varies
                if varies & axis and not varies & closed:
                    if plan[index]:
                        self._values[index] = self._saved[index][self._saved_index(index)]
                    else:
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
