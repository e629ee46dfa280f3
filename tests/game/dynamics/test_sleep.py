"""Agents that sleep through rounds."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import batched_env, evaluate
from tests.playing import random_rounds, small


def test_a_sleeper_gets_nothing_still_relays_and_counts_are_conserved():
    env = batched_env(small(activity=[0, 1, 0.5, 0.5, 0.2], arms={"means": [1, 3]}), 300)
    pulls, regret = 0, 0
    for arms, seen, rewards, info in random_rounds(env):
        awake = seen.last_arm.any(axis=-1)
        pulls, regret = pulls + seen.last_arm, regret + 2 * awake * (arms == 0)
        assert not rewards[~awake].any() and not seen.last_sample[~awake].any()
        assert_allclose(seen.counts.sum(axis=1), pulls.sum(axis=1))
        assert_array_equal(info["regret"], regret)
    assert pulls.sum(axis=-1).mean(axis=0) / 40 == pytest.approx([0, 1, 0.5, 0.5, 0.2], abs=0.015)
    assert seen.counts[:, 0].min() > 0 and (info["messages_sent"][:, 0] == 120).all()


def test_the_share_of_optimal_pulls_counts_only_those_that_were_made():
    scenario = small(activity=0.3, arms={"means": [1, 1]})
    for engine in "compiled", "batched":
        assert evaluate("greedy", scenario, 9, engine=engine).optimal_share == pytest.approx(1)
