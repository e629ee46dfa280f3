"""The `coopmab` command. A mistake ends in one message and a non-zero exit."""

import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from coopmab_env.basics.run_folder import sigterm_as_ctrl_c
from coopmab_env.basics.version import __version__
from coopmab_env.cli import (
    benchmark,
    compare,
    graph,
    listing,
    reproduce,
    rollout,
    study,
    sweep,
    train,
    tune,
)
from coopmab_env.cli.output import note

app = typer.Typer(
    help=(
        f"The cooperative multi-armed bandit, version {__version__}. Agents on a graph learn "
        "together which arms pay best. To start, run: coopmab compare"
    ),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in compare, train, study, sweep, rollout, listing, graph, reproduce, tune, benchmark:
    _name = _module.__name__.rpartition(".")[2].replace("listing", "list")
    app.command(_name, cls=getattr(_module, "Command", None))(_module.command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"coopmab-env {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Take the options that come before a command."""


def main() -> None:
    """Run the command line. Set COOPMAB_DEBUG=1 to see an error's traceback."""
    sys.path.append(str(Path.cwd()))  # so that module:name finds the user's modules
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("coopmab")
    logger.handlers, logger.propagate = [_Notes()], False
    logger.setLevel(logging.INFO)

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        logger.warning("Warning: %s", message)

    warnings.showwarning = show_warning
    try:
        with sigterm_as_ctrl_c():
            app(prog_name="coopmab")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if os.environ.get("COOPMAB_DEBUG"):
            raise
        is_plain = isinstance(error, ValueError | OSError | ModuleNotFoundError)
        note(f"Error: {error}" if is_plain else f"Error: {type(error).__name__}: {error}")
        sys.exit(1)


class _Notes(logging.Handler):
    """Says each thing once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            note(message)
