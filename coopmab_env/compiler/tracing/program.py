"""A traced formula as plain data."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.tracing.integers import are_exact
from coopmab_env.compiler.tracing.symbols import Declined, Symbol


class Place(NamedTuple):
    """An entry of a named array. `axes` says if it is in a neighbour's row, and moves by arm."""

    name: str
    axes: int = 0
    offset: int = 0
    stride: int = 1  # from one arm's entry to the next


class Cell(NamedTuple):
    """Something that a seat remembers."""

    name: str
    dtype: str
    axes: int
    is_ring: bool  # whether it reaches several rounds back


class Instruction(NamedTuple):
    """A symbol, whose operands are earlier instructions."""

    operation: str
    dtype: str
    operands: tuple[int, ...]
    varies: int
    detail: Any


@dataclasses.dataclass(frozen=True)
class Code:
    """All that the machine code depends on. It is hashable, and holds none of the settings."""

    instructions: tuple[Instruction, ...]
    cells: tuple[Cell, ...]
    names: frozenset[str]  # of the arrays that it reads or writes


class Program(NamedTuple):
    """Code, with the numbers that it reads."""

    code: Code
    constants: Array  # [constants]
    clock: Array  # [T, columns] the values that depend on the round alone; or [1, 0]
    memory_rounds: tuple[int, ...]  # how far back each cell reaches
    has_exact_integers: bool  # whether they surely stay below 2^53

    @property
    def weights_read(self) -> list[int]:
        """The numbers of the lanes' own weights that it reads."""
        places = (each.detail for each in self.code.instructions if each.operation == "weight")
        return [place.offset for place in places if place.name == "weights"]

    @property
    def is_exact(self) -> bool:
        """Whether it is free of logarithms and exponentials, which NumPy rounds in its own way."""
        return not any(i.operation in ("log", "log1p", "exp") for i in self.code.instructions)

    def same_as(self, other: "Program") -> bool:
        """Whether the two would play alike."""
        numbers: Any = zip(self[1:], other[1:], strict=True)
        return self.code == other.code and all(np.array_equal(a, b, True) for a, b in numbers)


def assemble(
    stores: Sequence[tuple[Place, Symbol]], memory: Sequence[tuple[Cell, int]] = ()
) -> Program:
    """Return the program that computes these symbols, and stores each at its place."""
    needed: dict[int, Symbol] = {}
    waiting = [Symbol("store", x.dtype, x, varies=place.axes, detail=place) for place, x in stores]
    while waiting:
        if (value := waiting.pop()).serial not in needed:
            needed[value.serial] = value
            waiting += value.operands
    position = {serial: index for index, serial in enumerate(sorted(needed))}

    constants, columns, instructions = [], [], []
    for value in map(needed.__getitem__, position):
        operation, detail = value.operation, value.detail
        if operation == "whole message":
            raise Declined("its formula takes a part of a message that is not N numbers or one")
        if operation == "constant" and value.dtype == np.uint64:  # too long for a float
            operation, detail = "literal", int(detail)
        elif operation == "constant":
            constants.append(detail)
            table = "float32" if value.dtype == np.float32 else "float64"
            operation, detail = "weight", Place(table, offset=len(constants) - 1)
        elif operation == "clock":
            columns.append(detail)
            operation, detail = "load", Place("clock", offset=len(columns) - 1)
        operands = tuple(position[operand.serial] for operand in value.operands)
        held_as = "float64" if value.dtype == np.int64 else value.dtype.name  # exact up to 2^53
        instructions.append(Instruction(operation, held_as, operands, value.varies, detail))

    names = {each.detail.name for each in instructions if each.operation in ("load", "store")}
    code = Code(tuple(instructions), tuple(cell for cell, _ in memory), frozenset(names))
    clock = np.stack(columns, axis=1, dtype=np.float64) if columns else np.zeros((1, 0))
    rounds, are_small = tuple(n for _, n in memory), are_exact(map(needed.__getitem__, position))
    return Program(code, np.array(constants, np.float64), clock, rounds, are_small)
