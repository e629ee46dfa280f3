"""Progress and time left on standard error: a bar in a terminal, and a few lines in a log."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

from coopmab_env.basics.labels import printable

_SECONDS_BETWEEN_LINES = 5


@contextlib.contextmanager
def shown_progress(label: str, runs: int, done: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the number of runs done."""
    label = printable(label)
    if not sys.stderr.isatty():
        yield _line_printer(label, runs, done)
        return
    from rich import console, progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=runs, completed=done)
        yield lambda now: bar.update(task, completed=now)


def _line_printer(label: str, runs: int, first: int) -> Callable[[int], None]:
    started = printed = time.monotonic()
    print(f"{label}: {first:,} of {runs:,} runs", file=sys.stderr, flush=True)

    def update(done: int) -> None:
        nonlocal printed
        if (now := time.monotonic()) - printed >= _SECONDS_BETWEEN_LINES:
            left = datetime.timedelta(
                seconds=round((now - started) * (runs - done) / (done - first))
            )
            print(f"{label}: {done:,} of {runs:,} runs, {left} left", file=sys.stderr, flush=True)
            printed = now

    return update
