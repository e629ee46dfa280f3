"""A `*` stands for the training seeds, and nothing else in a path is special."""

from pathlib import Path

import pytest

from coopmab_env.policies.registry import load_policy

LOADER = "def load(actor, norm=None):\n    return actor, norm\n"


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(LOADER)

    def load(settings, *files):
        for path in map(Path, files):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        return load_policy(f"mine.py:load:{settings}")

    return load


def test_files_without_an_ending_are_found_below_brackets(entry):
    files = [f"lr[0.1]/seed-{seed}/step_100" for seed in range(3)]
    assert [Path(actor) for actor, _ in entry("actor=lr[0.1]/seed-*/step_100", *files)] == [
        *map(Path, files)
    ]
    assert entry("actor=2*x") == ("2*x", None)


def test_two_patterns_are_paired_by_what_their_stars_match(entry):
    seeds = entry("actor=a*.pt,norm=n*_b.pt", "a1.pt", "a10.pt", "n1_b.pt", "n10_b.pt")
    assert seeds == [("a1.pt", "n1_b.pt"), ("a10.pt", "n10_b.pt")]


@pytest.mark.parametrize("norms", [[1], [1, 2]])
def test_patterns_that_find_different_seeds_are_refused(entry, norms):
    with pytest.raises(ValueError, match=r"different training seeds: \(0, 1\) and \(1"):
        entry("actor=a*.pt,norm=n*.pt", "a0.pt", "a1.pt", *(f"n{seed}.pt" for seed in norms))
