"""Writing files so that nothing is lost."""

import pytest

from coopmab_env import compare
from coopmab_env.basics import files
from tests.playing import small


@pytest.mark.usefixtures("in_numpy")
def test_numbers_are_saved_whatever_befalls_a_picture_or_a_rename(tmp_path, monkeypatch):
    report, replace, refusals = compare(["greedy"], small(horizon=2), 2), files.Path.replace, [1]

    def busy_once(source, target):
        if refusals and refusals.pop():
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(files.Path, "replace", busy_once)
    with pytest.warns(UserWarning, match="rest is saved"):
        monkeypatch.setattr(type(report), "figure", lambda _: 1 / 0)
        report.save(tmp_path)
    assert "greedy" in (tmp_path / "summary.csv").read_text()
