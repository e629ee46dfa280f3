import dataclasses
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from coopmab_env import (
    Bernoulli,
    Gaussian,
    Scenario,
    Uniform,
    batched_env,
    compare,
    evaluate,
    load_scenario,
    network,
    parallel_env,
)
from tests.playing import LATE_OR_CHANGING, small

LINE_WEIGHTS = [[0.7, 0.3, 0], [0.3, 0.2, 0.5], [0, 0.5, 0.5]]


def test_defaults_are_example_1_and_frozen():
    scenario = Scenario()
    assert scenario == load_scenario("paper/example1")
    assert (scenario.n_agents, scenario.n_arms, scenario.horizon) == (4, 10, 1000)
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert hash(Scenario(nx.path_graph(3))) == hash(Scenario(nx.path_graph(3)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.horizon = 5


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("house", nx.house_graph()),
        ("Ring:8", nx.cycle_graph(8)),
        ("ring:2", nx.path_graph(2)),
        ("line:5", nx.path_graph(5)),
        ("star:5", nx.star_graph(4)),
        ("complete:5", nx.complete_graph(5)),
        ("grid:3x4", nx.grid_2d_graph(3, 4)),
        ("ring:1", nx.empty_graph(1)),
    ],
)
def test_named_graphs(name, expected):
    assert nx.is_isomorphic(Scenario(name).topology.to_networkx(), expected)


def test_random_graphs_are_connected_and_fixed_by_their_seed():
    graphs = [Scenario(f"erdos-renyi:30:0.1:{seed}").topology for seed in range(10)]
    assert all(nx.is_connected(graph.to_networkx()) for graph in graphs)
    assert len(set(graphs)) == 10
    # Stored results name their graph, so a change in networkx's generator must not go unseen.
    assert len(load_scenario("paper/example4").topology.edges) == 476


@pytest.mark.parametrize(
    ("edges", "nodes"),
    [
        ([(10, 2), (2, 1)], [1, 2, 10]),
        ([("n10", "n2"), ("N3", "n2")], ["n2", "N3", "n10"]),
        ([("z", "é"), (3, "z"), ("f", 3)], [3, "é", "f", "z"]),
        ([((1, 10), (1, 2)), ((0, 5), (1, 2))], [(0, 5), (1, 2), (1, 10)]),
    ],
)
def test_agents_sit_in_natural_order_whatever_the_order_of_edges(edges, nodes):
    assert Scenario(nx.Graph(edges)).nodes == nodes
    assert Scenario(nx.Graph(edges[::-1])) == Scenario(nx.Graph(edges))


def test_every_kind_of_graph_gives_the_same_scenario():
    graph = nx.house_graph()
    matrix = nx.to_numpy_array(graph)
    forms = [matrix, matrix.tolist(), matrix > 0, sparse.csr_matrix(matrix), graph.to_directed()]
    assert {Scenario(form) for form in forms} == {Scenario(graph)}


def test_a_scenario_keeps_no_link_to_the_users_graph():
    graph = nx.path_graph(3)
    scenario = Scenario(graph)
    graph.add_edge(2, 3)
    assert scenario.n_agents == 3


def test_weights_and_self_loops_are_ignored():
    scenario = Scenario(nx.Graph([(0, 1, {"weight": 5}), (1, 2), (2, 2)]))
    assert scenario == Scenario(nx.path_graph(3))


def test_under_collisions_the_default_arms_are_those_of_channel_access():
    colliding = Scenario("house", reward_model="constrained")
    assert (
        colliding
        == load_scenario("channel-access")
        == load_scenario(graph="house").replace(reward_model="constrained")
    )
    assert colliding.replace(reward_model="unconstrained") == Scenario("house")
    stated = Gaussian(n_arms=10, prior=(0, 10), sigma=30)
    assert Scenario(arms=stated, reward_model="split").arms == stated


@pytest.mark.filterwarnings("error")
def test_channel_access_does_not_warn():
    assert load_scenario("channel-access").reward_model == "constrained"


def test_mixing_matrices_worked_by_hand():
    paw = np.array([[1, 1, 1, 1], [1, 2, 1, 0], [1, 1, 2, 0], [1, 0, 0, 3]]) / 4
    np.testing.assert_allclose(Scenario().mixing.toarray(), paw)
    metropolis = np.array([[3, 3, 3, 3], [3, 5, 4, 0], [3, 4, 5, 0], [3, 0, 0, 9]]) / 12
    np.testing.assert_allclose(Scenario(weights="metropolis").mixing.toarray(), metropolis)
    for given in LINE_WEIGHTS, sparse.csr_array(np.array(LINE_WEIGHTS)):
        np.testing.assert_allclose(Scenario("line:3", weights=given).mixing.toarray(), LINE_WEIGHTS)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"graph": nx.DiGraph([(1, 2), (2, 1), (2, 3)])}, "one-way edges: 2 -> 3"),
        ({"graph": nx.Graph([(1, 2), (3, 4)])}, r"2 parts: \{1, 2\}, \{3, 4\}"),
        ({"graph": nx.Graph()}, "0 nodes"),
        ({"graph": [[0, 1, 0], [1, 0, 1]]}, "square"),
        ({"graph": [[0, np.nan], [1, 0]]}, r"\[0, 1\] is nan"),
        ({"graph": 5}, "graph must be"),
        ({"graph": "rnig:5"}, "Did you mean 'ring'"),
        ({"graph": "ring"}, "ring:NODES"),
        ({"graph": "ring:-3"}, "whole number"),
        ({"graph": "erdos-renyi:100:0.001"}, "almost never connected"),
        ({"graph": "ring:4", "kappa": 1}, "0 < kappa < 1$"),
        ({"graph": "line:2", "kappa": 1}, "0 < kappa < 1$"),
        ({"kappa": 1.5}, "0 < kappa < 1.5$"),
        ({"kappa": 0}, "0 < kappa < 1.5$"),
        ({"graph": "star:2000", "kappa": 2}, "0 < kappa < 1.99"),
        ({"kappa": 0.5, "weights": "metropolis"}, "leave it out"),
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 2.5}, "got 2.5"),
        ({"horizon": True}, "got True"),
        ({"horizon": 10**9}, "10,000,000"),
        ({"reward_model": "constraned"}, "Did you mean 'constrained'"),
        ({"link_failure": 1.5}, "link_failure"),
        ({"message_noise": -1}, "message_noise"),
        ({"mix_every": 0}, "mix_every"),
        ({"sensing": "no"}, "true or false"),
        ({"arms": 10}, "arms must be Gaussian"),
        ({"weights": LINE_WEIGHTS}, "4 agents"),
        ({"graph": "line:2", "weights": [[0.5, 0.4], [0.4, 0.5]]}, "row 0 sums to 0.9"),
        ({"graph": "line:2", "weights": [[0, 1], [1, 0]]}, "eigenvalue -1"),
        ({"graph": "line:2", "weights": np.eye(2)}, "disconnected"),
        ({"graph": "line:2", "weights": [[2, -1], [-1, 2]]}, "non-negative"),
        ({"graph": "line:3", "weights": np.full((3, 3), 1 / 3)}, "agent_0 and agent_2"),
        ({"graph": "ring:3", "weights": np.roll(np.eye(3), 1, 0)}, "symmetric"),
    ],
)
def test_bad_fields_name_their_cause(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**fields)


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        (Gaussian, {"means": [1, np.nan]}, r"means\[1\].*nan"),
        (Gaussian, {"means": [np.inf]}, "inf"),
        (Gaussian, {"means": []}, "number of means"),
        (Gaussian, {"means": 3}, "list of numbers"),
        (Gaussian, {"means": [1], "sigma": -1}, "sigma.*-1"),
        (Gaussian, {"means": [1], "n_arms": 2}, "n_arms is 2"),
        (Gaussian, {"means": [1], "prior": (0, 1)}, "not means and a prior"),
        (Gaussian, {"n_arms": 3, "prior": 5}, "pair"),
        (Gaussian, {"n_arms": 10**9}, "100,000"),
        (Gaussian, {}, "means=.*or n_arms"),
        (Bernoulli, {"means": [0.5, 1.2]}, "from 0 to 1, got 1.2"),
        (Uniform, {"n_arms": 2, "width": -1}, "width"),
    ],
)
def test_bad_arms_name_their_cause(family, arguments, message):
    with pytest.raises(ValueError, match=message):
        family(**arguments)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Scenario("complete:1000000"),
        lambda: Scenario("complete:50000"),
        lambda: Scenario("grid:100000x100000"),
        lambda: Scenario("erdos-renyi:100000:0.5"),
        lambda: Scenario(sparse.coo_array((10**9, 10**9))),
        lambda: batched_env(n_envs=10**9),
        lambda: parallel_env(graph="ring:10000", arms=Gaussian(n_arms=100_000)),
        lambda: evaluate("random", runs=10**12),
    ],
)
def test_limits_refuse_before_anything_large_is_allocated(attempt):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"limit|from 1 to"):
            attempt()
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{"link_failure": 0.5}, {}])
@pytest.mark.slow
def test_a_ring_of_ten_thousand_steps_without_a_square_array(options):
    tracemalloc.start()
    try:
        env = parallel_env(graph="ring:10000", **options)
        env.reset(seed=0)
        assert len(env.step(dict.fromkeys(env.agents, 0))[0]) == 10_000
        assert tracemalloc.get_traced_memory()[1] < 10_000**2  # even one of bytes would be more
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"delay": 1, "talk": "chosen"}, "delay needs an exchange in every round"),
        ({"delay": 1, "mix_every": 2}, "delay needs an exchange in every round"),
        ({"switch_rate": 0.1, "arms": Gaussian([1, 2])}, "shuffle=True"),
        ({"activity": 0.5, "reward_model": "split"}, "activity is for unconstrained"),
        ({"activity": [0.5, 1]}, "one for each of the 5 agents"),
        ({"activity": 1.5}, "activity must be"),
        ({"delay": 10_001}, "delay must be"),
    ],
)
def test_a_combination_without_a_sound_meaning_is_refused(changes, reason):
    with pytest.raises(ValueError, match=reason):
        small(**changes)


@pytest.mark.parametrize("field", LATE_OR_CHANGING)
def test_files_rules_and_captions_hold_the_field_and_the_bounds_decline_it(field, tmp_path):
    ((name, value),), scenario = (
        field.items(),
        Scenario(arms=Gaussian([1, 2], shuffle=True), horizon=5, **field),
    )
    scenario.save(tmp_path / "s.toml")
    assert "format = 4" in (tmp_path / "s.toml").read_text()
    assert load_scenario(tmp_path / "s.toml") == scenario and getattr(scenario.rules, name) == value
    assert f"{name} {value}" in str(compare(["greedy"], scenario, 2))
    for bound in network.regret_upper_bound, network.regret_lower_bound:
        with pytest.raises(ValueError, match=f"do not cover {name}"):
            bound(scenario)
