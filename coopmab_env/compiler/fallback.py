"""Trying the compiled form of something, where NumPy can do the same work more slowly."""

import functools
import logging
import os
from collections.abc import Callable
from typing import TypeVar

from coopmab_env.basics.checks import warn
from coopmab_env.compiler.tracing.symbols import Declined

Made = TypeVar("Made")


def try_compiled(
    make: Callable[[], Made], what: str, *, required: bool = False, explain: bool = False
) -> Made | None:
    """Return `make()`, or None if it declines or cannot run here. If `required`, raise instead.

    With `explain`, the reason for declining is logged.
    """
    try:
        if os.environ.get("COOPMAB_DISABLE_JIT", "0") not in ("", "0"):
            raise Declined("COOPMAB_DISABLE_JIT is set")
        return make()
    except Declined as reason:
        if required:
            raise ValueError(
                f"the compiled engine cannot play {what} here: {reason}. Use the engine 'batched'"
            ) from None
        if explain:
            logging.getLogger("coopmab").info("%s plays in NumPy, not compiled: %s.", what, reason)
    except Exception as error:  # such as a system that forbids generated code, or no llvmlite
        first_line = str(error).strip().partition("\n")[0]
        cause = f"{type(error).__name__}: {first_line}"
        if required:
            raise RuntimeError(f"compiling failed ({cause}); use the engine 'batched'") from error
        _warn_once(cause)
    return None


@functools.cache
def _warn_once(cause: str) -> None:
    warn(f"compiling failed ({cause}), so NumPy plays, with the same rules but more slowly")
