"""The graph, the live links and the state, and several scenarios in one environment."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import Scenario, batched_env, compare, learning, parallel_env
from coopmab_env.learning import vector_env
from tests.playing import small

TWO = [small(graph="line:3", horizon=4), small(horizon=6, link_failure=0.5)]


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


def test_the_other_environments_show_the_same_links_and_state():
    envs = (
        parallel_env(TWO[1], features=True),
        batched_env(TWO[1]),
        vector_env(TWO[1], features=True),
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


@pytest.mark.parametrize("engine", ["compiled", "batched"])
@pytest.mark.parametrize("switch_rate", [0, 0.3])
def test_the_state_follows_the_means_through_restarts_switches_and_resets(engine, switch_rate):
    scenario = small(horizon=4, switch_rate=switch_rate)
    env = vector_env(scenario, 5, features=True, stagger=True, engine=engine)
    for seed in range(2):
        env.reset(seed=seed)
        for _ in range(9):
            means = env.arm_means / scenario.rules.sigma
            assert_allclose(env.state()[:, :6], means / (1 + abs(means)), rtol=1e-6)
            env.step(np.zeros(25, int))


@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_a_list_plays_each_scenario_as_it_would_alone(engine):
    joined, alone = vector_env(TWO, 2, engine=engine), [vector_env(s, 2) for s in TWO]
    seen = [env.reset(seed=5 + i * 2**32)[0] for i, env in enumerate(alone)]
    assert_array_equal(joined.reset(seed=5)[0], np.concatenate(seen))
    for arms in np.random.default_rng(0).integers(6, size=(16, 16)):
        ours, theirs = joined.step(arms), [alone[0].step(arms[:6]), alone[1].step(arms[6:])]
        for part in range(4):
            assert_array_equal(ours[part], np.concatenate([each[part] for each in theirs]))
        assert_array_equal(ours[4]["regret"][6:], theirs[1][4]["regret"])
        assert ours[0] in joined.observation_space
        assert_array_equal(
            joined.state(), np.r_[np.pad(alone[0].state(), [(0, 0), (0, 44)]), alone[1].state()]
        )
        assert_array_equal(joined.live_links()[2:], alone[1].live_links())


@pytest.mark.parametrize(
    ("changes", "name"), [({"arms": {"n_arms": 3}}, "n_arms"), ({"talk": "chosen"}, "talk")]
)
def test_observations_that_differ_are_refused_by_name(changes, name):
    with pytest.raises(ValueError, match=f"{name} is .* in scenario 0 and .* in scenario 1"):
        vector_env([small(), small(**changes)])


@pytest.mark.trainers
def test_sb3s_env_takes_a_list_and_has_a_state():
    env = learning.sb3_env(TWO, 1, stagger=False)
    env.reset()
    ends = [env.step(np.zeros(8, int))[2:] for _ in range(12)]
    assert [np.flatnonzero([dones[row] for dones, _ in ends]).tolist() for row in (2, 3)] == [
        [3, 7, 11],
        [5, 11],
    ]
    assert [info["episode"]["l"] for info in ends[-1][1]] == [4] * 3 + [6] * 5
    assert env.state().shape == (2, 6 + 5 * 53) and abs(env.state()).max() <= 1
    assert env.get_attr("scenario", [2, 3]) == TWO


@pytest.mark.trainers
def test_a_torch_policy_with_hops_gets_the_team_and_the_graph():
    import torch

    class Neighbourly(torch.nn.Module):
        def forward(self, x, edge_index):
            assert x.shape[1:] == (5, 53) and edge_index.shape == (2, 12)
            return x[..., :6].index_add(1, edge_index[1], x[:, edge_index[0], :6])

    row = compare({"it": learning.TorchPolicy(Neighbourly(), hops=1)}, small(), 3)["it"]
    assert not row.marks and row.numbers_sent == 40 * 12 * (12 + 22)
