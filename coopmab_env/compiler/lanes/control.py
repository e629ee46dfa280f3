"""Loops and branches in generated code."""

import contextlib
import weakref
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from coopmab_env.compiler.lanes.values import ENTRY, Lanes, Operand, Writing, constant, where


class Variable:
    """Holds a `value` that loops may replace by another of its dtype. It stays in a register."""

    def __init__(self, start: Operand, dtype: str = "float64") -> None:
        self.value: Any = constant(start, dtype).wide()
        Writing.variables.append(weakref.ref(self))


def loop(*limits: Operand, step: int = 1) -> Iterator[Any]:
    """As `range`. The body of `for i in loop(n)` is written once, and then runs n times."""
    start, stop = limits if len(limits) == 2 else (0, *limits)
    builder, outside = Writing.builder, Writing.variables.copy()
    variables = [variable for reference in outside if (variable := reference())]
    first = [constant(start, "int64"), *(variable.value for variable in variables)]
    before = builder.block
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)

    builder.position_at_end(test)
    counter, *current = [Lanes(builder.phi(each.value.type), each.dtype) for each in first]
    for variable, value in zip(variables, current, strict=True):
        variable.value = value
    builder.cbranch((counter < stop).value, body, after)

    builder.position_at_end(body)
    yield counter
    following = [counter + step, *(variable.value for variable in variables)]
    for now, at_first, then in zip([counter, *current], first, following, strict=True):
        now.value.add_incoming(at_first.value, before)
        now.value.add_incoming(then.value, builder.block)
    builder.branch(test)

    builder.position_at_end(after)
    for variable, at_first, now in zip(variables, first[1:], current, strict=True):
        variable.value = at_first if variable.value is now else now
    Writing.variables = outside


def groups_of_lanes(count: Lanes) -> Iterator[tuple[Lanes, Lanes]]:
    """Loop over so many things, a group at a time. Yield its first, and how many lanes it fills."""
    for first in loop(count, step=Writing.width):
        yield first, where(count - first < Writing.width, count - first, Writing.width)


@contextlib.contextmanager
def when(condition: Lanes | bool) -> Iterator[None]:
    """Run the body if the condition holds in any lane. It may not change an outer `Variable`."""
    outside, holds = Writing.variables.copy(), constant(condition, "bool")
    bits = Writing.builder.bitcast(holds.value, ir.IntType(Writing.width if holds.is_wide else 1))
    with Writing.builder.if_then(Writing.builder.icmp_unsigned("!=", bits, bits.type(0))):
        yield
    Writing.variables = outside


def leave() -> None:
    """Return from the function."""
    Writing.builder.ret(ENTRY["int64"](0))
