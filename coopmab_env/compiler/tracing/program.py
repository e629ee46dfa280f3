"""A traced formula as plain data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.tracing.rows import GROUP_ROWS
from coopmab_env.compiler.tracing.symbols import Symbol


class Place(NamedTuple):
    """Row `seat * stride + row` of a buffer, plus the arm for a value that is per arm."""

    buffer: int
    stride: int
    row: int
    per_arm: bool = False
    dtype: str = "float64"


class Instruction(NamedTuple):
    """A symbol, whose operands are earlier instructions."""

    operation: str
    dtype: str
    operands: tuple[int, ...]
    varies: int
    detail: Any


class Code(NamedTuple):
    """All that the machine code depends on. It is hashable, and holds none of the settings."""

    n_arms: int
    instructions: tuple[Instruction, ...]
    stores: tuple[tuple[Place, int], ...]


class Program(NamedTuple):
    """Code, with the numbers that it reads."""

    code: Code
    constants: Array  # [constants]
    clock: Array  # [T or 1, columns] the values that depend on the round alone
    memory_rows: int = 0  # that each seat needs
    writes: bool = False  # a message

    @property
    def weights_read(self) -> list[int]:
        """The numbers of the lanes' own weights that it reads."""
        found = (i.detail for i in self.code.instructions if i.operation == "weight")
        return [place.row - 2 * GROUP_ROWS for place in found]

    @property
    def is_exact(self) -> bool:
        """Whether it is free of logarithms and exponentials, which NumPy rounds in its own way."""
        return not any(i.operation in ("exponent", "power_of_two") for i in self.code.instructions)

    def reads(self, buffer: int, from_row: int = 0) -> bool:
        """Whether the formula loads anything from these rows of a buffer."""
        places = (i.detail for i in self.code.instructions if i.operation == "load")
        return any(place.buffer == buffer and place.row >= from_row for place in places)

    def same_as(self, other: "Program") -> bool:
        """Whether the two would play alike."""
        numbers = (self.constants, other.constants), (self.clock, other.clock)
        return self.code == other.code and all(np.array_equal(a, b, True) for a, b in numbers)


def assemble(stores: Sequence[tuple[Place, Symbol]], n_arms: int) -> Program:
    """Return the program that computes these symbols, and stores each at its place."""
    needed: dict[int, Symbol] = {}
    waiting = [value for _, value in stores]
    while waiting:
        if (value := waiting.pop()).serial not in needed:
            needed[value.serial] = value
            waiting += value.operands
    position = {serial: index for index, serial in enumerate(sorted(needed))}
    tables: dict[str, list[Array]] = {"constant": [], "clock": []}
    instructions = []
    for value in map(needed.__getitem__, position):
        operation, detail = value.operation, value.detail
        if operation == "constant" and value.dtype == np.uint64:  # too long for a float
            operation, detail = "bits", int(detail)
        elif operation in tables:
            tables[operation].append(detail)
            detail = len(tables[operation]) - 1
        operands = tuple(position[operand.serial] for operand in value.operands)
        instructions.append(
            Instruction(operation, value.dtype.name, operands, value.varies, detail)
        )
    placed = tuple((place, position[value.serial]) for place, value in stores)
    clock = np.stack(tables["clock"] or [np.zeros(1)], axis=1, dtype=np.float64)
    constants = np.array(tables["constant"], dtype=np.float64)
    return Program(Code(n_arms, tuple(instructions), placed), constants, clock)
