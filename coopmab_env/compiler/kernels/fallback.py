"""Trying the compiled form of something, where NumPy can do the same work more slowly."""

import logging
from collections.abc import Callable
from typing import TypeVar

from coopmab_env.basics.checks import warn
from coopmab_env.compiler.tracing.symbols import Declined

Made = TypeVar("Made")


def try_compiled(
    make: Callable[[], Made], what: str, *, required: bool = False, explain: bool = False
) -> Made | None:
    """Return `make()`, or None if it declines or Numba fails. If `required`, raise instead.

    With `explain`, the reason for declining is logged. We use private parts of Numba, which a new
    release may change, so any error is caught.
    """
    try:
        return make()
    except Declined as reason:
        if required:
            raise ValueError(
                f"the compiled engine cannot play {what} here: {reason}. Use the engine 'batched'"
            ) from None
        if explain:
            logging.getLogger("coopmab").info("%s plays in NumPy, not compiled: %s.", what, reason)
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        if required:
            raise RuntimeError(f"compiling failed ({cause}); use the engine 'batched'") from error
        warn(
            f"compiling failed ({cause}), so the batched engine plays, more slowly. "
            "Another version of Numba may work"
        )
    return None
