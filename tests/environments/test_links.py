"""The graph and its live links, as graph networks read them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import Scenario, batched_env, parallel_env
from coopmab_env.learning import vector_env
from tests.playing import small


def test_the_edge_index_has_both_directions():
    edges = Scenario("line:3").edge_index
    assert edges.tolist() == [[0, 1, 1, 2], [1, 2, 0, 1]] and edges.dtype == np.int64


@pytest.mark.parametrize("engine", ["compiled", "batched"])
@pytest.mark.parametrize(
    "changes", [{}, {"link_failure": 0.5, "mix_every": 2}, {"channel": "none"}]
)
def test_the_live_links_are_those_that_messages_were_counted_on(engine, changes):
    chosen = "link_failure" in changes
    scenario = small(horizon=5, talk="chosen" if chosen else "always", **changes)
    env, rng = vector_env(scenario, 18, stagger=True, engine=engine), np.random.default_rng(0)
    before = env.reset(seed=0)[1]["messages_sent"]
    assert not env.live_links().any()
    for _ in range(12):
        arms = np.zeros(90, int)
        sent = env.step({"arm": arms, "talk": rng.random(90) < 0.3} if chosen else arms)[4][
            "messages_sent"
        ]
        by_sender = env.live_links() @ np.eye(5)[scenario.edge_index[0]]
        assert_array_equal(by_sender.ravel(), np.maximum(sent - before, 0))
        before = sent


@pytest.mark.usefixtures("same_episodes")
def test_the_other_environments_show_the_same_links_and_state():
    two = [small(graph="line:3", horizon=4), small(horizon=6, link_failure=0.5)]
    envs = (
        parallel_env(two[1], features=True),
        batched_env(two[1]),
        vector_env(two[1], features=True),
    )
    for env in envs:
        env.reset(seed=1)
    for arm in range(4):
        envs[0].step(dict.fromkeys(envs[0].agents, arm))
        envs[1].step(np.full((1, 5), arm))
        envs[2].step(np.full(5, arm))[0].fill(9)  # which must not reach the state
        for env in envs[1:]:
            assert_array_equal(env.live_links()[0], envs[0].live_links())
        for _ in range(2):
            assert_allclose(envs[2].state()[0], envs[0].state(), atol=1e-6)
