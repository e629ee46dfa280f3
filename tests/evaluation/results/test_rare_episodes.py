"""An interval that a rare episode would upset gets a note."""

import pytest

from coopmab_env import Gaussian, Scenario, compare
from coopmab_env.evaluation.results.rare_episodes import _locked_regret


@pytest.mark.usefixtures("in_numpy")
def test_an_interval_that_one_locked_episode_would_upset_gets_a_note():
    scenario = Scenario("line:2", Gaussian([1, 0], 0.3), 100)
    report = compare(["greedy", "random"], scenario, 40)
    assert "too narrow an interval" in report["greedy"].notes[0] and not report["random"].notes


@pytest.mark.usefixtures("in_numpy")
def test_under_collisions_the_locked_episode_misses_the_last_arm_worth_pulling():
    arms = Gaussian([9, 8, 5, 0], 1)
    assert _locked_regret(Scenario("line:2", arms, 100)) == 2 * 100 * (9 - 8)
    assert _locked_regret(Scenario("line:2", arms, 100, "constrained")) == 100 * (8 - 5)
