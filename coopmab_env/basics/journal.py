"""The folder in which a long run keeps what it has finished, to go on after it was stopped."""

import json
import reprlib
from collections.abc import Mapping
from typing import Any

from coopmab_env.basics.checks import warn
from coopmab_env.basics.files import PathLike, as_path, write_atomically
from coopmab_env.basics.tables import to_json


class Journal:
    """A folder with a run's settings. The run keeps its finished work beside them."""

    def __init__(self, folder: PathLike, settings: Mapping[str, Any]) -> None:
        """Start a journal, or reopen one. Refuse one whose run had other settings."""
        self.folder = as_path(folder)
        self.finished_blocks = self.folder / "finished.npz"
        path, text = self.folder / "settings.json", to_json(settings)
        if not path.exists():
            write_atomically(path, text)
            return
        try:
            earlier = json.loads(path.read_bytes())
        except ValueError:
            warn(f"{path} is damaged, so what it describes is checked or played again")
            self.finished_blocks.unlink(missing_ok=True)
            write_atomically(path, text, overwrite=True)
            return
        if change := first_change(earlier, json.loads(text), "the run"):
            raise self.refusal(change)

    def refusal(self, reason: str) -> ValueError:
        """Return the error that says why the run cannot go on from here."""
        return ValueError(f"cannot resume from {self.folder}: {reason}. Undo that, or start afresh")


def first_change(earlier: Any, now: Any, name: str) -> str | None:
    """Return the first difference between two sets of settings, in words."""
    if isinstance(earlier, dict) and isinstance(now, dict):
        changes = (first_change(earlier.get(k), now.get(k), k) for k in {**earlier, **now})
        return next(filter(None, changes), None)
    if isinstance(earlier, list) and isinstance(now, list) and len(earlier) == len(now):
        pairs = [pair for pair in zip(earlier, now, strict=True) if isinstance(pair[0], dict)]
        if change := next(filter(None, (first_change(*pair, name) for pair in pairs)), None):
            return change
    if earlier == now:
        return None
    return f"{name} was {reprlib.repr(earlier)}, and is now {reprlib.repr(now)}"
