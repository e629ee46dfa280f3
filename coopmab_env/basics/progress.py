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
    label: str, total: int, done: int, unit: str = "runs", seconds_left: float | None = None
) -> Iterator[Callable[..., None]]:
    """Yield a function to call with the number done, and optionally a note.

    `seconds_left` is a first estimate, for the first line.
    """
    guess = "" if seconds_left is None else f", {_clock(seconds_left)} left"
    label = printable(label)
    if "ipykernel" in type(sys.stderr).__module__:
        with _in_notebook() as show:
            yield _lines(label, total, done, unit, guess, show, pause=0.2)
        return
    if not sys.stderr.isatty():
        yield _lines(label, total, done, unit, guess, _print, _SECONDS_BETWEEN_LINES)
        return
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


def _print(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


@contextlib.contextmanager
def _in_notebook() -> Iterator[Callable[[str], None]]:
    """Show one line as the cell's output, not in the red of standard error, and then clear it."""
    from IPython.display import display

    handle = display({"text/plain": ""}, raw=True, display_id=True)
    try:
        yield lambda line: handle.update({"text/plain": line}, raw=True)
    finally:
        handle.update({"text/plain": "", "text/html": ""}, raw=True)


def _lines(
    label: str,
    total: int,
    first: int,
    unit: str,
    guess: str,
    show: Callable[[str], None],
    pause: float,
) -> Callable[..., None]:
    started = shown = time.monotonic()
    show(f"{label}: {first:,} of {total:,} {unit}{guess}")

    def update(done: int, note: str = "") -> None:
        nonlocal shown
        if (now := time.monotonic()) - shown >= pause and done > first:
            left = _clock((now - started) * max(0, total - done) / (done - first))
            show(f"{label}: {done:,} of {total:,} {unit}, {left} left{note and ', '}{note}")
            shown = now

    return update
