"""What the long commands share: their flags for workers and folders, and how they end."""

import contextlib
import dataclasses
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from coopmab_env.basics.files import as_path
from coopmab_env.basics.labels import printable
from coopmab_env.basics.run_folder import RunFolder, numbered_folder
from coopmab_env.basics.tables import to_json
from coopmab_env.cli import options
from coopmab_env.evaluation.work import Work


def note(message: str) -> None:
    """Print one line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def quoted(text: object) -> str:
    """Return an argument as the user's shell takes it. Those of Windows want double quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(text))
    return str(text) if re.fullmatch(r"[\w.:\\/-]+", str(text)) else f'"{text}"'


def chosen_folder(out: Path | None, command: str, resume: bool = False) -> Any:
    """Return a context that gives the folder `--out`, or else one in results/."""
    return contextlib.nullcontext(as_path(out)) if out else numbered_folder(command, resume)


@dataclasses.dataclass
class Run:
    """The flags that say who works on a long command, and where it writes."""

    workers: options.Workers = None
    scheduler: options.Scheduler = None
    out: options.Out = None
    overwrite: options.Overwrite = False
    resume: options.Resume = False

    @contextlib.contextmanager
    def opened(
        self, command: str, writes: Sequence[str], recalled_from: Sequence[str] = ()
    ) -> Iterator[tuple[RunFolder, Work]]:
        """Yield the run's folder and its way to work. After Ctrl-C, say how to go on."""
        with (
            options.connect(self.scheduler) as client,
            chosen_folder(self.out, command, self.resume) as path,
        ):
            folder = RunFolder(path, writes, self.overwrite, self.resume, recalled_from, True)
            try:
                with folder.claimed():
                    yield folder, Work(self.workers, client, folder.journal, progress=True)
                    folder.drop_journal()
            except KeyboardInterrupt:
                if folder.can_resume:
                    where = "" if self.out else f" --out {quoted(path)}"
                    note(f"Stopped. To go on, repeat the command with --resume{where}")
                sys.exit(130)
        note(f"Saved in {path}")

    def show_and_save(
        self,
        command: str,
        writes: Sequence[str],
        json: bool,
        play: Callable[..., Any],
        details: bool = False,
    ) -> None:
        """Call `play` with the keywords of `Work`. Print what it found, and save it regardless."""
        with self.opened(command, writes) as (folder, work):
            found = play(**work._asdict())
            try:
                print(_as_json(found) if json else found, flush=True)
                if details and not json:
                    print(f"\n{found.details()}", flush=True)
            finally:
                found.save(folder.path, overwrite=self.overwrite or self.resume)


def _as_json(found: Any) -> str:
    return found.to_json() if hasattr(found, "to_json") else to_json(found.records())
