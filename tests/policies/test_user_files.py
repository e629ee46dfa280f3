"""Agents that come from a user's own Python files."""

import sys
from pathlib import Path

import pytest

from coopmab_agents import CoopUCB2
from coopmab_env import benchmark, compare, sweep
from coopmab_env.policies.registry import load_policy
from tests.playing import small


@pytest.mark.usefixtures("in_numpy")
def test_two_agent_files_keep_their_own_helpers(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path.copy())
    for arm in 1, 2:
        (folder := tmp_path / str(arm)).mkdir()
        (folder / "my_helper.py").write_text(f"ARM = {arm}")
        (folder / "mine.py").write_text("import my_helper\ndef act(seen): return my_helper.ARM")
    assert [load_policy(f"{tmp_path}/{arm}/mine.py:act")(None) for arm in (1, 2)] == [1, 2]


FACTORY = """
from pathlib import Path
from coopmab_agents import CoopUCB2
def load(path, **more):
    return CoopUCB2(float(Path(path).read_text()), **more)
def plain(seed=0, **more):
    return CoopUCB2(**more)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch, in_numpy):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text(FACTORY)
    Path("words").mkdir()
    for seed in 1, 2:
        Path(f"words/seed-{seed}.pt").write_text(str(seed))
        Path(f"seed-{seed}.py").write_text(f"{FACTORY}agent = CoopUCB2({seed})")


@pytest.mark.parametrize(
    "entry",
    ["seed-*.py:agent", "mine.py:load:path=words/seed-*.pt,eta=1", [Path("seed-*.py:agent")]],
    ids=str,
)
def test_a_star_stands_for_the_seeds_in_any_file_or_setting(folder, entry):
    results = compare({"mine": entry}, small(horizon=2), 1)["mine"].results
    assert [result.policy["settings"]["gamma"] for result in results] == [1, 2]


def test_a_function_that_needs_no_more_than_its_settings_is_a_factory(folder):
    assert load_policy("mine.py:plain") == CoopUCB2()
    with pytest.raises(ValueError, match="there is no file gone"):
        load_policy("mine.py:load:path=gone/*.pt")


def test_a_name_in_braces_is_filled_in_wherever_it_stands(folder, brief):
    text = "mine.py:load:path={scenario}/seed-*.pt"
    entries = {"path": Path(text), "list": [text], "map": {"others": text}}
    entries["team"] = {"agent_0": text, "others": "greedy"}
    with pytest.warns(UserWarning, match="skipping suite/alarm-v3: there is no file"):
        board = benchmark(entries, "v3", 2, scenarios=["words", "alarm"])
    assert all(len(board.reports["suite/words-v3"][label].results) == 2 for label in entries)
    found = sweep({"mine": ["seed-{horizon}.py:agent"]}, small(), 1, horizon=[1, 2])
    assert found.reports[1]["mine"].results[0].policy["settings"]["gamma"] == 2
