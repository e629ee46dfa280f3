"""Ctrl-C while the command is still importing its libraries ends it quietly.

Importing the package from any other program changes nothing.
"""

import os
import signal
import sys


def _leave(*_: object) -> None:
    os._exit(130)


def started() -> None:
    """From here on Ctrl-C raises KeyboardInterrupt again, so that work can be saved."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


_program = os.path.basename((getattr(sys, "argv", None) or [""])[0])  # noqa: PTH119
_is_module = _program == "-m" and sys.orig_argv[-len(sys.argv)] == "coopmab_env"
_is_command = _is_module or _program in ("coopmab", "coopmab.exe")
if _is_command and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
