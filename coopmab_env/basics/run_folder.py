"""The output folder of a run, in which earlier results and stopped runs are never lost unasked."""

import contextlib
import dataclasses
import itertools
import logging
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from coopmab_env.basics.files import check_free, check_writable

_JOURNAL, _LOCK = ".unfinished", ".lock"


@dataclasses.dataclass
class RunFolder:
    """Locks a folder, refuses what a run would replace, and keeps a journal until it has finished.

    Attributes:
        writes: Patterns for the names that the run writes.
        overwrite: Whether earlier results may be replaced, and a stopped run dropped.
        resume: Whether to go on with a stopped run.
        recalled_from: Files from which a finished run can be read back, in place of resuming it.
        has_flags: Whether messages name the command line's flags, or else Python's keywords.
        is_recalled: Whether `claimed` found such a finished run.
    """

    path: Path
    writes: Sequence[str]
    overwrite: bool = False
    resume: bool = False
    recalled_from: Sequence[str] = ()
    has_flags: bool = False
    is_recalled: bool = dataclasses.field(default=False, init=False)

    @property
    def journal(self) -> Path:
        """The subfolder in which the run keeps what it needs to go on after a stop."""
        return self.path / _JOURNAL

    @property
    def can_resume(self) -> bool:
        """Whether its journal, or that of a training seed in it, holds any finished work."""
        return any(any(each.rglob("*.npz")) for each in _journals(self.path))

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder for a run. One that fails before it has finished anything leaves none."""
        is_new = not self.path.exists()
        self._make()
        try:
            with _locked(self.path):
                self._make_room()
                try:
                    yield
                finally:
                    if not self.can_resume:
                        self.drop_journal()
        finally:
            if is_new and not any(self.path.iterdir()):
                self.path.rmdir()

    def drop_journal(self) -> None:
        """Forget what was kept for resuming, as a run does once it has saved its results."""
        shutil.rmtree(self.journal, ignore_errors=True)

    def share(self) -> None:
        """Prepare for a brief run, which needs no lock and leaves any stopped run alone."""
        self._make()
        self._refuse_earlier_results()

    def _make(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            name = "--out" if self.has_flags else "out"
            raise NotADirectoryError(f"{name} takes a folder, but {self.path} is a file")
        check_writable(self.path)

    def _make_room(self) -> None:
        is_stopped = has_stopped_run(self.path)
        if self.resume and is_stopped:
            return
        if self.resume and not self.overwrite and self.recalled_from:
            self.is_recalled = all((self.path / name).exists() for name in self.recalled_from)
            if self.is_recalled:
                return
        if is_stopped and not self.overwrite:
            cure = f"{self._asking('resume')}, or {self._asking('overwrite')} to drop it"
            raise FileExistsError(f"{self.path} holds a stopped run; {cure}")
        self._refuse_earlier_results()
        self.drop_journal()
        if self.resume and self.has_flags and self.writes:
            note = "%s holds no stopped run, so this one starts from the beginning."
            logging.getLogger("coopmab").info(note, self.path)

    def _refuse_earlier_results(self) -> None:
        earlier = [path for pattern in self.writes for path in sorted(self.path.glob(pattern))]
        for path in earlier:
            if path.suffix:
                check_free(path, overwrite=True)  # which refuses a folder in a file's place
            if not self.overwrite and (path.is_dir() or path.stat().st_size):
                out = "--out" if self.has_flags else "folder"
                raise FileExistsError(
                    f"{self.path} already holds {path.name}; choose another {out}, or "
                    + self._asking("overwrite")
                )

    def _asking(self, option: str) -> str:
        return f"add --{option}" if self.has_flags else f"pass {option}=True"


def _journals(folder: Path) -> list[Path]:
    return [*folder.glob(_JOURNAL), *folder.glob(f"seed-*/{_JOURNAL}")]


def has_stopped_run(folder: Path) -> bool:
    """Whether a run in this folder was stopped, or is still going on."""
    return (folder / _JOURNAL).exists()


@contextlib.contextmanager
def numbered_folder(command: str, resume: bool) -> Iterator[Path]:
    """Yield a new folder in results/, which goes if it stays empty, or the latest stopped run's."""
    if resume:
        yield _latest_stopped(command)
        return
    Path("results").mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = Path("results", f"{command}-{number:03d}")
        with contextlib.suppress(FileExistsError):  # making it claims it, also among parallel runs
            folder.mkdir()
            break
    try:
        yield folder
    finally:
        if not any(folder.iterdir()):
            folder.rmdir()


def _latest_stopped(command: str) -> Path:
    for folder in filter(_journals, sorted(Path("results").glob(f"{command}-*"), reverse=True)):
        with contextlib.suppress(ValueError), _locked(folder):  # unless it is going on
            return folder
    raise ValueError("there is no stopped run in results/ to resume; name its folder with --out")


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees the lock however the process ends."""
    import filelock

    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=1)  # long enough to outlast another command's look at it
    except filelock.Timeout:
        raise ValueError(
            f"another command is writing to {folder}; wait, or choose another --out"
        ) from None
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink()


@contextlib.contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Raise KeyboardInterrupt when a cluster's scheduler asks the process to end."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
