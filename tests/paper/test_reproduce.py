from pathlib import Path

import numpy as np
import pytest

from coopmab_env.paper.experiments import claims, nodes
from coopmab_env.paper.experiments.claims import FAILS, HOLDS, OPEN
from coopmab_env.paper.experiments.lab import Lab

EPISODES = np.random.default_rng(0).normal(1000, 300, 400)
NOISE = np.tile([-20, 20], 200)  # gives a paired interval of about +- 2


@pytest.mark.parametrize(
    ("gaps", "verdict"), [((3, 6), HOLDS), ((3, 4), OPEN), ((-1, 9), OPEN), ((1, -3), FAILS)]
)
def test_an_order_is_judged_on_paired_gaps(gaps, verdict):
    regrets = {"a": EPISODES, "b": EPISODES + gaps[0] + NOISE, "c": EPISODES + gaps[1]}
    assert claims.ascending("", regrets).verdict == verdict


@pytest.mark.parametrize(("gap", "verdict"), [(2, HOLDS), (-4, OPEN), (6, OPEN), (-8, FAILS)])
def test_equality_is_judged_as_equivalence(gap, verdict):
    assert claims.alike("", EPISODES + gap + NOISE, EPISODES).verdict == verdict


def test_a_printed_value_holds_if_ours_rounds_to_it():
    assert claims.printed("", ["2.31", "0"], [2.314, 0.2]).verdict == HOLDS
    assert claims.printed("", ["2.31", "5.41"], [2.314, 5.429]).verdict == FAILS


@pytest.mark.slow
def test_example_1_has_its_known_verdicts():
    verdicts = [claim.verdict for claim in nodes.example1(Lab(runs=30_000)).claims]
    assert verdicts == [FAILS, HOLDS, FAILS, HOLDS, HOLDS]


@pytest.mark.slow
def test_the_command_writes_every_table_and_figure(coopmab, monkeypatch):
    monkeypatch.setattr("coopmab_env.paper.experiments.long_horizon.HORIZONS", [100, 1000, 10_000])
    done = coopmab("reproduce", "--runs=4", "--out=o")
    assert done.code == 0, done.err
    report = Path("o/report.md").read_text(encoding="utf-8")
    assert all(f"**Table {number}**" in report for number in (1, 2, 3))
    assert OPEN in report
    figures = sorted(path.name for path in Path("o").glob("*.png"))
    assert len(figures) == 9
    assert all(f"]({name})" in report for name in figures)


@pytest.mark.slow
def test_one_example_can_be_chosen(coopmab):
    assert "Example 1" not in coopmab("reproduce", "--example=3", "--runs=4", "--out=o").out
    assert sorted(path.name for path in Path("o").iterdir()) == [
        "figure3.png",
        "figure4.png",
        "report.md",
    ]
