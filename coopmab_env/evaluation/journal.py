"""Finished blocks kept on disk, so that a long run can go on after it was stopped."""

import json
import reprlib
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.archive import read_arrays, write_arrays
from coopmab_env.basics.checks import warn
from coopmab_env.basics.files import PathLike, as_path, write_atomically
from coopmab_env.basics.tables import to_json
from coopmab_env.evaluation.blocks import Summary, Totals


class Journal:
    """A folder with a run's settings, and the totals of the blocks that it has finished."""

    def __init__(self, folder: PathLike, settings: Mapping[str, Any]) -> None:
        """Start a journal, or reopen one that has the same settings."""
        self.folder = as_path(folder)
        self._path, self._kept, self._due = self.folder / "finished.npz", 0, 0.0
        path, text = self.folder / "settings.json", to_json(settings)
        if not path.exists():
            write_atomically(path, text)
            return
        try:
            earlier = json.loads(path.read_bytes())
        except ValueError:
            warn(f"{path} is damaged, so what it describes is checked or played again")
            self._path.unlink(missing_ok=True)
            write_atomically(path, text, overwrite=True)
            return
        if change := first_change(earlier, json.loads(text), "the run"):
            raise self._refusal(change)

    def read(self) -> Summary | None:
        """Return the episodes finished so far, if any."""
        if not self._path.exists():
            return None
        try:
            stored = read_arrays(self._path)
            if stored.keys() == {"finals", "moments", "counts"}:
                return stored
        except ValueError:
            pass
        warn(f"{self._path} is damaged, so that policy is played again from the start")
        return None

    def write(self, totals: Totals, *, now: bool = False) -> None:
        """Keep the totals. Unless `now`, at most once a second and for 2% of the time."""
        started = time.monotonic()
        if totals.done > self._kept and (now or started >= self._due):
            write_arrays(self._path, totals.summary(), overwrite=True)
            self._kept, self._due = totals.done, started + max(1, 50 * (time.monotonic() - started))

    def check_replay(self, stored: Summary, replayed: Summary) -> None:
        """Refuse a policy whose code or weights have changed, which settings cannot show."""
        if not np.array_equal(stored["finals"][: len(replayed["finals"])], replayed["finals"]):
            raise self._refusal(
                "the policy now plays the first block differently. Its code or weights have "
                "changed, or it uses randomness that the seed given to reset does not fix"
            )

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"cannot resume from {self.folder}: {reason}. Undo that, or start afresh")


def first_change(earlier: Any, now: Any, name: str) -> str | None:
    """Return the first difference between two sets of settings, in words."""
    if isinstance(earlier, dict) and isinstance(now, dict):
        changes = (first_change(earlier.get(k), now.get(k), k) for k in {**earlier, **now})
        return next(filter(None, changes), None)
    if earlier == now:
        return None
    return f"{name} was {reprlib.repr(earlier)}, and is now {reprlib.repr(now)}"
