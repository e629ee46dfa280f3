"""Paths in which `*` stands for the training seeds. No other character is special."""

import glob
import os
import re

from coopmab_env.basics.files import PathLike, as_path


def expanded(pattern: PathLike) -> dict[tuple[str, ...], str]:
    """Return the paths that a pattern finds, in order, under the texts that stand for its stars.

    For example, "runs/seed-*" may give {("0",): "runs/seed-0", ("1",): "runs/seed-1"}.
    """
    text = str(as_path(pattern))
    if os.path.exists(text):  # noqa: PTH110 (which takes any text)
        return {(): text}
    pieces = text.split("*")
    paths = sorted(glob.glob("*".join(map(glob.escape, pieces))))  # noqa: PTH207
    stars = re.compile("(.*?)".join(map(re.escape, pieces)), re.IGNORECASE | re.DOTALL)
    return {found.groups(): path for path in paths if (found := stars.fullmatch(path))}
