"""From a Python function that writes code to machine code that Python can call."""

import ctypes
import functools
import math
import os
import struct
import threading
import types
import weakref
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from coopmab_env.compiler.lanes.arrays import Allocator, InLanes, Rows
from coopmab_env.compiler.lanes.control import leave
from coopmab_env.compiler.lanes.values import ENTRY, Writing, constant

_MOST_KEPT = 48  # functions, at about 1 MB each
_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_DTYPES = {np.dtype(name): name for name in ENTRY}
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):  # or a child would wait for a thread that it does not have
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


class Bundle(types.SimpleNamespace):
    """Arguments by name."""

    def part(self, index: Any) -> "Bundle":
        """Return the same part of each array."""
        return Bundle(**{name: array[index] for name, array in vars(self).items()})


class Function:
    """The code of `write(*arguments)`, bound to these arguments. It serves one thread.

    `write` receives numbers as `Lanes` and contiguous arrays as `Rows`, also within bundles and
    plain tuples. It receives all else, such as flags and texts, as it is. Only a change in those,
    or in a dtype, compiles the function again.
    """

    def __init__(self, write: Callable[..., None], width: int, *arguments: Any) -> None:
        words = [0, 0]  # the scratch memory, and whether there is any
        with _LOCK:
            self._code = machine_code(write, width, _form(arguments, words))
        self._arguments = arguments  # which must outlive their addresses
        self._table = (ctypes.c_int64 * len(words))(*words)
        self._scratch = Allocator(1).zeros(self._code.call(self._table), dtype=np.uint8)
        self._table[:2] = [self._scratch.ctypes.data, 1]

    def __call__(self, *last: Any) -> None:
        """Run it. Any integers or flat arrays that are given replace the last arguments."""
        for place, value in enumerate(last, len(self._table) - len(last)):
            self._table[place] = value if isinstance(value, int) else value.ctypes.data
        self._code.call(self._table)


class MachineCode:
    """A compiled function. Without scratch memory, a call only returns how many bytes it needs."""

    def __init__(self, write: Callable[..., None], width: int, form: Any) -> None:
        llvm.check_jit_execution()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        triple, context = llvm.get_process_triple(), llvm.create_context()
        module = llvm.parse_assembly(written(write, width, form, triple), context)
        module.verify()  # or else a mistake in the code would end the process
        target = llvm.Target.from_triple(triple)
        machine = target.create_target_machine(*_processor(triple), opt=2, jit=True)
        engine = llvm.create_mcjit_compiler(module, machine)  # which owns both from here on
        engine.finalize_object()
        self.call = _CALL(engine.get_function_address("play"))
        weakref.finalize(self, _close, engine, context).atexit = False


machine_code = functools.lru_cache(_MOST_KEPT)(MachineCode)


def written(write: Callable[..., None], width: int, form: Any, triple: str) -> str:
    """Return the function in LLVM's language. It needs no optimising pass.

    It calls no library, except that on Windows a large frame calls the system's `__chkstk`.
    """
    module, word = ir.Module(), ENTRY["int64"]
    module.triple = triple
    function = ir.Function(module, ir.FunctionType(word, [word.as_pointer()]), "play")
    function.attributes.add("nounwind")
    first, body, asked = (function.append_basic_block() for _ in range(3))
    with _LOCK:
        Writing.builder = Writing.preamble = ir.IRBuilder(first)
        Writing.width, Writing.variables = width, []
        table = Rows(function.args[0], "int64", is_wide=False)
        Writing.scratch, Writing.scratch_used = _pointer(table, 0), constant(0, "int64")
        has_scratch = table[1] != 0
        arguments = _staged(form, table)
        Writing.builder = ir.IRBuilder(body)
        write(*arguments)
        leave()
        Writing.preamble.cbranch(has_scratch.value, body, asked)
        ir.IRBuilder(asked).ret(Writing.scratch_used.value)
    return str(module)


def _processor(triple: str) -> tuple[str, str]:
    """Return its name and features. Rounding needs SSE4.1, or it would call a library."""
    rounding = ",+sse4.1" if triple.startswith("x86") else ""
    if name := os.environ.get("COOPMAB_CPU_NAME"):
        return name, rounding.lstrip(",")
    features = llvm.get_host_cpu_features()
    if rounding and not features.get("sse4.1"):
        raise OSError("this processor lacks SSE4.1")
    return llvm.get_host_cpu_name(), features.flatten()


def _close(engine: Any, context: Any) -> None:
    with _LOCK:
        engine.close()  # first, since it holds a module of the context
        context.close()


def _form(argument: Any, words: list[int]) -> tuple[Any, ...]:
    """Add an argument's numbers to the table. Return all else about it, and where they are."""
    at = len(words)
    if isinstance(argument, Bundle):
        return "bundle", *((name, _form(part, words)) for name, part in vars(argument).items())
    if type(argument) is tuple:
        return "tuple", *(_form(part, words) for part in argument)
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        wide = isinstance(argument, InLanes)
        shape = argument.shape[:-1] if wide else argument.shape
        words += [argument.ctypes.data, *(math.prod(shape[i:]) for i in range(1, len(shape)))]
        return "array", at, len(words), _DTYPES[argument.dtype], wide
    if isinstance(argument, bool) or not isinstance(argument, int | float):
        return "fixed", argument
    words += struct.unpack("q", struct.pack("d" if isinstance(argument, float) else "q", argument))
    return "number", at, "float64" if isinstance(argument, float) else "int64"


def _staged(form: tuple[Any, ...], table: Rows) -> Any:
    """Return an argument as generated code has it."""
    match form:
        case "bundle", *parts:
            return Bundle(**{name: _staged(part, table) for name, part in parts})
        case "tuple", *parts:
            return tuple(_staged(part, table) for part in parts)
        case "array", at, end, dtype, wide:
            return Rows(_pointer(table, at), dtype, wide, [table[i] for i in range(at + 1, end)])
        case "number", at, dtype:
            return table[at].view(dtype)
    return form[1]


def _pointer(table: Rows, place: int) -> Any:
    kind = ENTRY["int8"].as_pointer().as_pointer()
    return Writing.builder.load(Writing.builder.bitcast(table.address(place), kind))
