"""Progress and time left: a bar in a terminal, one line in a notebook, and a few in a log."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

from coopmab_env.basics.labels import printable

_SECONDS_BETWEEN_LINES = 5


@contextlib.contextmanager
def shown_progress(
    label: str, total: int, done: int, unit: str = "runs"
) -> Iterator[Callable[..., None]]:
    """Yield a function to call with the number done, and optionally a note."""
    label = printable(label)
    in_notebook = "ipykernel" in type(sys.stderr).__module__
    if not in_notebook and sys.stderr.isatty():
        yield from _as_bar(label, total, done)
        return
    pause = 0.2 if in_notebook else _SECONDS_BETWEEN_LINES
    started = shown = time.monotonic()

    def update(count: int, note: str = "") -> None:
        nonlocal shown
        if (now := time.monotonic()) - shown >= pause and count > done:
            left = _clock((now - started) * max(0, total - count) / (count - done))
            show(f"{label}: {count:,} of {total:,} {unit}, {left} left{note and ', '}{note}")
            shown = now

    with _line_writer(in_notebook) as show:
        show(f"{label}: {done:,} of {total:,} {unit}")
        yield update


def _as_bar(label: str, total: int, done: int) -> Iterator[Callable[..., None]]:
    from rich import console, progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left {task.fields[note]}", markup=False),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total, completed=done, note="")
        yield lambda now, note="": bar.update(task, completed=now, note=note)


def _clock(seconds: float) -> datetime.timedelta:
    return datetime.timedelta(seconds=round(seconds))


@contextlib.contextmanager
def _line_writer(in_notebook: bool) -> Iterator[Callable[[str], None]]:
    """A notebook shows one line as the cell's output, not in the red of standard error."""
    if not in_notebook:
        yield lambda line: print(line, file=sys.stderr, flush=True)
        return
    from IPython.display import display

    handle = display({"text/plain": ""}, raw=True, display_id=True)
    try:
        yield lambda line: handle.update({"text/plain": line}, raw=True)
    finally:
        handle.update({"text/plain": "", "text/html": ""}, raw=True)
