"""Regret against a separate computation, and against the baselines' targets."""

import numpy as np
import pytest

from coopmab_env import compare, evaluate, load_scenario
from tests.playing import assert_near


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_example_1(dtype):
    result = evaluate("coop-ucb2", load_scenario("paper/example1", dtype=dtype), runs=20_000)
    assert_near(result, 8120, 20)
    np.testing.assert_allclose(result.agent_regret, [1910, 2005, 2005, 2220], atol=20)


@pytest.mark.parametrize(
    ("agent", "scenario", "runs", "value", "its_error"),
    [
        ("coop-ucb2-no-channel", "paper/example1", 5000, 18_700, 100),
        ("coop-ucb2:gamma=0.1", "paper/example1", 5000, 3430, 100),
        ("coop-thompson", "paper/example1", 1000, 5170, 70),
        ("selective-learning", "channel-access", 20_000, 20_600, 100),
        ("selective-learning:gamma=0.1", "channel-access", 10_000, 14_000, 100),
        ("selective-learning-no-channel", "channel-access", 5000, 159_000, 500),
    ],
)
@pytest.mark.slow
def test_other_known_values(agent, scenario, runs, value, its_error):
    assert_near(evaluate(agent, scenario, runs), value, its_error)


@pytest.mark.slow
def test_example_3():
    graphs = ["complete", "ring", "house", "line", "star"]
    results = [evaluate("coop-ucb2", f"paper/example3-{graph}", 50_000) for graph in graphs]
    per_agent = [result.agent_regret.mean() for result in results]
    np.testing.assert_allclose(per_agent, [203, 206, 207, 211, 218], atol=2)
    assert results[-1].agent_regret[0] == pytest.approx(178, abs=2)


@pytest.mark.parametrize(
    ("agent", "scenario", "most"),
    [("coop-moss", "paper/example1", 0.55), ("sticky-ranks", "channel-access", 0.45)],
)
@pytest.mark.slow
def test_the_stronger_baselines_meet_their_targets(agent, scenario, most):
    assert compare([agent], scenario, runs=2000, seed=31)[agent].ratio.high < most
