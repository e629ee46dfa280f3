"""Writing files so that nothing is lost."""

import pytest

from coopmab_env import compare
from tests.playing import small


@pytest.mark.usefixtures("in_numpy")
def test_numbers_are_saved_whatever_befalls_a_picture(tmp_path, monkeypatch):
    report = compare(["greedy"], small(horizon=2), 2)
    with pytest.warns(UserWarning, match="rest is saved"):
        monkeypatch.setattr(type(report), "figure", lambda _: 1 / 0)
        report.save(tmp_path)
    assert "greedy" in (tmp_path / "summary.csv").read_text()
