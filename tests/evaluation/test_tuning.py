"""Tuning chooses on episodes that are kept apart."""

import numpy as np
import pytest

from coopmab_agents import CoopUCB2
from coopmab_env import evaluate, tune
from tests.playing import assert_identical, small


def bonus(count, mean, step, rules, c=1):
    return mean + c / np.sqrt(count)


@pytest.mark.parametrize(
    ("agent", "key"), [("coop-ucb2", "gamma"), (CoopUCB2, "gamma"), (bonus, "c")]
)
def test_tune_chooses_on_tuning_episodes_and_reports_on_others(agent, key):
    found = tune(agent, small(), runs=50, seed=1, **{key: [300, 0.2]})
    assert found.settings == {key: 0.2} and found.best in repr(found)
    assert_identical(
        found.evaluation[found.best].results[0], evaluate(found.policy, small(), 50, 1)
    )
    assert found.tuning[found.best].results[0].seed == 2**64 + 1


def test_tuning_keeps_the_agents_other_settings():
    found = tune("coop-ucb2:eta=3", small(), 4, gamma=[0.1, 1])
    assert {row.results[0].policy["settings"]["eta"] for row in found.tuning.rows.values()} == {3}


@pytest.mark.usefixtures("in_numpy")
def test_a_winner_at_the_top_of_the_grid_is_warned_of():
    with pytest.warns(UserWarning, match="edge of the grid"):
        tune(lambda count, mean, step, rules, c=1: c * mean, small(), 8, c=[-2, -1, 1])
