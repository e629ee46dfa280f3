"""Where a command's files go, so that earlier results and stopped runs are never lost unasked."""

import contextlib
import itertools
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from coopmab_env.basics.files import as_path, check_writable
from coopmab_env.basics.labels import printable
from coopmab_env.basics.locks import Busy, held, in_use
from coopmab_env.basics.stopping import UNFINISHED


def note(message: str) -> None:
    """Print one line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def show_then_save(table: object, save: Callable[[], None]) -> None:
    """Print a table, and then save it. A failure of either does not cost the other."""
    try:
        print(table, flush=True)
    finally:
        save()


@contextlib.contextmanager
def output_folder(
    out: Path | None,
    command: str,
    writes: Sequence[str],
    overwrite: bool,
    resume: bool | None = None,
) -> Iterator[Path]:
    """Yield a folder in which nothing matches the patterns `writes`, unless `overwrite` is set.

    A long run keeps its finished blocks in `folder / UNFINISHED`, until its results are saved. A
    command that cannot, and leaves `resume` out, leaves those of others alone.
    """
    folder = as_path(out or (_latest_stopped(command) if resume else _new_folder(command)))
    is_new = out is None or not folder.exists()
    journal = folder / (f"{UNFINISHED}-{command}" if resume is None else UNFINISHED)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out takes a folder, but {folder} is a file")
    is_brief = command == "graph"  # many may write their pictures side by side
    if not is_brief and in_use(folder):
        raise Busy(folder)
    resumes = resume and journal.exists()
    earlier = [path.name for pattern in writes for path in sorted(folder.glob(pattern))]
    if earlier and not overwrite and not resumes:
        raise ValueError(
            f"{folder} already holds {earlier[0]}; choose another --out, or add --overwrite"
        )
    if journal.exists() and not resume:
        if not overwrite:
            raise ValueError(
                f"{folder} holds a stopped run; add --resume, or --overwrite to drop it"
            )
        shutil.rmtree(journal)
    if resume and not resumes:
        note(f"{folder} holds no stopped run, so this one starts from the beginning.")
    check_writable(folder)
    try:
        with contextlib.nullcontext() if is_brief else held(folder):
            yield folder
    except Busy:
        raise
    except BaseException as error:
        if not any(journal.rglob("*.npz")):  # nothing was finished, so leave no trace
            shutil.rmtree(journal, ignore_errors=True)
            if is_new and not any(folder.iterdir()):
                folder.rmdir()
        elif isinstance(error, KeyboardInterrupt):
            where = "" if out else f" --out {shlex.quote(str(folder))}"
            note(f"Stopped. To go on, repeat the command with --resume{where}")
        if isinstance(error, KeyboardInterrupt):
            sys.exit(130)
        raise
    shutil.rmtree(journal, ignore_errors=True)
    note(f"Saved in {folder}")


def _new_folder(command: str) -> Path:
    Path("results").mkdir(exist_ok=True)
    numbers = itertools.count(1)
    while True:
        folder = Path("results", f"{command}-{next(numbers):03d}")
        with contextlib.suppress(FileExistsError):  # making it claims it, also among parallel runs
            folder.mkdir()
            return folder


def _latest_stopped(command: str) -> Path:
    stopped = sorted(Path("results").glob(f"{command}-*/{UNFINISHED}"))
    stopped = [journal for journal in stopped if not in_use(journal.parent)]
    if not stopped:
        raise ValueError(
            "there is no stopped run in results/ to resume; name its folder with --out"
        )
    return stopped[-1].parent
