"""Intervals of regret allow for rare episodes and for skewed seeds, and never reach below 0."""

import csv
import math

import numpy as np
import pytest

from coopmab_env import Gaussian, Scenario, compare, evaluate
from coopmab_env.evaluation.results.rare_episodes import _locked_regret, regret_estimate
from coopmab_env.evaluation.results.statistics import Estimate, geometric_mean, positive
from coopmab_env.learning import Curve


@pytest.mark.usefixtures("in_numpy")
def test_one_locked_episode_is_added_where_it_would_upset_the_interval(tmp_path):
    scenario = Scenario("line:2", Gaussian([1, 0], 0.1), 100)
    report = compare(["greedy", "random"], scenario, 40, reference="random")
    greedy, usual = report["greedy"], report["random"].regret
    assert (greedy.regret.low, greedy.regret.value) == (2, 2)  # each agent tries the worse arm once
    assert greedy.regret.high == pytest.approx(2 + (200 - 2) / 40)
    assert str(greedy.regret) == "2.0 (2.0 to 7.0)" and usual.high == usual.value + usual.margin
    for estimate, unit in (greedy.difference, 1), (greedy.ratio, usual.value):
        assert estimate.high - estimate.value - estimate.margin == pytest.approx(4.95 / unit)
    turned = compare(["greedy", "random"], scenario, 40, reference="greedy")["random"]
    assert turned.ratio.low < 0.3 * turned.ratio.value
    report.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text().splitlines()))
    assert float(rows[49]["regret_high"]) == pytest.approx(greedy.regret.high)


@pytest.mark.slow
def test_nine_in_ten_intervals_hold_the_truth_of_a_skewed_game():
    """The truth is from 400,000 runs of seed 999, and is good to 0.08."""
    scenario = Scenario("line:3", Gaussian([1.2, 0]), 400)
    found = [evaluate("coop-ucb2:gamma=0.05", scenario, 1000, seed).regret for seed in range(100)]
    assert sum(each.low <= 5.342 <= each.high for each in found) >= 90


def test_the_intervals_of_the_papers_game_are_students():
    for name in "coop-ucb2", "coop-ucb2-tuned", "greedy":
        regret = evaluate(name).regret
        assert (regret.low, regret.high) == (
            regret.value - regret.margin,
            regret.value + regret.margin,
        )


def test_an_interval_over_training_seeds_is_symmetric_in_the_logarithm():
    estimate = regret_estimate(np.array([[1.0] * 40, [2.0] * 40, [9.0] * 40]), None)
    margin = 4.30265 * math.sqrt(19 / 3)
    ends = 4 * math.exp(-margin / 4), 4 * math.exp(margin / 4)
    assert (estimate.low, estimate.high) == pytest.approx(ends, rel=1e-4)
    both = geometric_mean([estimate, estimate], independent=False)
    assert (both.low, both.high) == pytest.approx(ends, rel=1e-4)
    assert positive(Estimate(1, 3)).low == geometric_mean([Estimate(1, 3)] * 2).low == 0


@pytest.mark.usefixtures("in_numpy")
def test_seeds_that_differ_widely_stay_above_0_and_each_is_shown():
    scenario = Scenario("line:3", Gaussian([1, 0.5, 0], shuffle=True), 100)
    report = compare({"seeds": ["greedy", "coop-ucb2:gamma=30", "random"]}, scenario, 50)
    row = report["seeds"]
    assert row.regret.value < row.regret.margin * 2 and row.regret.low > 0 and row.ratio.low > 0
    assert all(f"{result.regret.value:.0f}" in str(report) for result in row.results[2:])


@pytest.mark.usefixtures("in_numpy")
def test_a_curve_over_several_scenarios_takes_their_errors_as_shared():
    scenario = Scenario("line:2", horizon=30)
    one, both = (Curve(each, 20).add(0, "random") for each in (scenario, [scenario] * 2))
    assert both == pytest.approx(one)


@pytest.mark.usefixtures("in_numpy")
def test_under_collisions_the_locked_episode_misses_the_last_arm_worth_pulling():
    arms = Gaussian([9, 8, 5, 0], 1)
    assert _locked_regret(Scenario("line:2", arms, 100)) == 2 * 100 * (9 - 8)
    assert _locked_regret(Scenario("line:2", arms, 100, "constrained")) == 100 * (8 - 5)
