"""Sweeps, tuning, recordings, hops, and cross-play between training seeds."""

import csv
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_agents import CoopUCB2
from coopmab_env import batched_env, compare, evaluate, record, sweep, tune
from coopmab_env.learning import NetworkPolicy
from tests.playing import assert_identical, small
from tests.policies.test_policy_files import POLICY


def test_a_sweep_is_a_comparison_at_every_combination(tmp_path):
    found = sweep(
        ["greedy"],
        small(),
        runs=9,
        seed=2,
        link_failure=np.array([0, 0.5]),
        graph=["ring:4", "paw"],
        horizon=9,
    )
    frame = found.to_pandas().set_index(["link_failure", "graph", "policy"])
    assert len(frame) == 8
    expected = evaluate("greedy", small(link_failure=0.5, graph="ring:4", horizon=9), 9, 2)
    assert frame.loc[(0.5, "ring:4", "greedy"), "regret"] == expected.regret.value
    assert [axes.get_title() for axes in found.plot().axes] == ["graph=ring:4", "graph=paw"]


def test_graph_objects_and_policies_by_point_can_be_swept():
    found = sweep(["greedy"], small(), 2, graph=[nx.path_graph(4), nx.star_graph(3)])
    assert len({point["graph"] for point in found.points}) == 2
    found = sweep({"mine": "coop-ucb2:gamma={mix_every}"}, small(), 2, mix_every=[1, 3])
    assert [r["mine"].results[0].policy["settings"]["gamma"] for r in found.reports] == [1, 3]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"link_failur": [0]}, "Did you mean 'link_failure'"),
        ({"link_failure": [0, 2]}, "at link_failure=2: link_failure must be"),
        ({"link_failure": [0, 0]}, "twice"),
        ({"link_failure": []}, "needs a list"),
        ({"graph": ["paw", "ring:7"]}, "at graph=ring:7.*as many arms as agents"),
    ],
)
def test_a_bad_point_is_refused_before_any_is_played(fields, message):
    def never(seen):
        pytest.fail("a point was played")

    with pytest.raises(ValueError, match=message):
        sweep([never, "sticky-ranks"], small(), **fields)


def test_a_stopped_sweep_resumes(tmp_path):
    calls = []

    def stops(seen):
        calls.append(len(seen))
        if calls.count(3) == 45 and len(calls) < 1000:
            calls.extend([0] * 1000)
            raise KeyboardInterrupt
        return np.zeros(seen.shape[:-1], int)

    with pytest.raises(KeyboardInterrupt):
        sweep([stops], small(), 3, resume=tmp_path, mix_every=[1, 2])
    assert list(tmp_path.glob("0/*/finished.npz"))
    with pytest.raises(ValueError, match="cannot resume"):
        sweep([stops], small(), 3, resume=tmp_path, mix_every=[1, 3])
    resumed, whole = (
        sweep([stops], small(), 3, resume=r, mix_every=[1, 2]) for r in (tmp_path, None)
    )
    assert resumed.records() == whole.records()


@pytest.mark.slow
def test_the_sweep_command_writes_a_table_and_a_picture_and_leaves_no_old_points(coopmab):
    command = "sweep", "--horizon=9", "--runs=3", "--agent=greedy", "--out=o"
    done = coopmab(
        *command, "--vary", "graph=ring:3,star:4", "--vary", "talk-price=0,0.5", "--json"
    )
    rows = list(csv.DictReader(Path("o/sweep.csv").read_text().splitlines()))
    assert len(rows) == len(json.loads(done.out)) == 8
    assert (rows[-1]["graph"], rows[-1]["talk_price"]) == ("star:4", "0.5")
    assert Path("o/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in coopmab(*command, "--vary=delay=1").err
    coopmab(*command, "--vary=delay=1", "--overwrite")
    assert [path.name for path in Path("o/points").iterdir()] == ["0"]


@pytest.mark.parametrize("name", ["private-means", "alarm"])
def test_a_sweep_over_delay_leaves_out_the_rivals_that_refuse_it(coopmab, name):
    flags = "--horizon=9", "--runs=2", "--engine=batched", "--json"
    done = coopmab("sweep", f"--scenario={name}", "--vary=delay=0,3", *flags)
    assert {row["delay"] for row in json.loads(done.out)} == {0, 3}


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


def replayed_regret(arrays, scenario, seed):
    env = batched_env(scenario, len(arrays["arms"]))
    assert_array_equal(env.reset(seed), arrays["observations"][:, 0])
    for step in range(scenario.horizon):
        parts = {"arm": "arms", "message": "messages", "talk": "talk"}
        action = {key: arrays[name][:, step] for key, name in parts.items() if name in arrays}
        seen, rewards, _, _, info = env.step(action if len(action) > 1 else action["arm"])
        assert_array_equal(seen, arrays["observations"][:, step + 1])
        assert_array_equal(rewards, arrays["rewards"][:, step])
    return info["regret"].sum(axis=1)


@pytest.mark.parametrize("engine", ["auto", "batched"])
@pytest.mark.parametrize("policy", ["coop-thompson", "talk-on-news", "gossip-ucb", "dpe2"])
def test_a_recording_is_of_the_episodes_that_evaluate_plays(policy, engine):
    result = evaluate(policy, small(horizon=12), 20, 3, engine=engine)
    arrays = record(policy, small(horizon=12), 20, 3, engine=engine)
    assert_allclose(
        replayed_regret(arrays, small(horizon=12, **result.needs), 3), result.final_regret
    )


def test_coop_ucb2_can_be_cloned_from_a_recording():
    scenario, agent = small(), CoopUCB2()
    arrays = record(agent, scenario, 1100)
    assert {k: v.shape for k, v in arrays.items()} == {
        "observations": (1100, 41, 5, 22), "arms": (1100, 40, 5), "rewards": (1100, 40, 5)
    }  # fmt: skip
    assert_allclose(
        replayed_regret(arrays, scenario, 0), evaluate(agent, scenario, 1100).final_regret
    )

    def clone(seen, weight):
        counts, means, step = np.maximum(seen[..., :6], 1e-9), seen[..., 6:12], seen[..., 20:21]
        log_t = np.log(np.maximum(step, 1))
        arm = (means + weight * np.sqrt(log_t * (counts + np.sqrt(log_t))) / counts).argmax(-1)
        return np.where(step[..., 0] < 6, step[..., 0].astype(int), arm)

    seen, arms = arrays["observations"][:50, :-1], arrays["arms"][:50]
    weight = max(np.arange(0, 4, 0.02), key=lambda w: np.mean(clone(seen, w) == arms))
    assert weight == pytest.approx(3 * np.sqrt(2 * 1.1 / (1 - 0.25 / 16) / 5), abs=0.02)
    report = compare({"clone": lambda seen: clone(seen, weight)}, scenario, 200, seed=1)
    assert report["clone"].ratio.value == pytest.approx(1, abs=0.02)


def test_a_recording_past_the_memory_limit_is_refused_at_once():
    with pytest.raises(ValueError, match=r"recording of 100,000 runs would need about 5\d\.\d GiB"):
        record(lambda seen: pytest.fail("it played"), runs=100_000)


class Reads:
    """Greedy on the means of the agents that lie exactly `reach` links down a line."""

    def __init__(self, hops, reach):
        self.hops, self.reach = hops, reach

    def reset(self, rules, seed=None):
        self.rules = rules

    def act(self, observations):
        means = self.rules.layout.unpack(observations).means
        senders, receivers = self.rules.edge_index
        for _ in range(self.reach):
            means = means.copy()
            means[..., receivers[senders > receivers], :] = means[
                ..., senders[senders > receivers], :
            ]
        return means.argmax(-1)


@pytest.mark.filterwarnings("ignore:policy")
@pytest.mark.parametrize("engine", ["batched", "step"])
@pytest.mark.parametrize(("hops", "reach"), [(0, 1), (1, 1), (1, 2), (2, 2), (2, 3), (9, 4)])
@pytest.mark.probed
def test_a_policy_is_marked_only_if_it_reads_further_than_its_hops(hops, reach, engine):
    marks = evaluate(Reads(hops, reach), small(graph="line:5", horizon=12), 1, engine=engine).marks
    assert marks == ["reads other rows"] * (reach > hops)


def test_hops_are_counted_charged_and_noted():
    scenario = small(graph="line:3", arms={"means": [1, 1]}, channel="none", talk_price=0.5)
    report = compare({"graph": Reads(2, 1)}, scenario, 3)
    assert (report["graph"].messages, report["graph"].numbers_sent) == (40 * 4 * 2, 40 * 4 * 2 * 10)
    assert report["graph"].agent_regret.tolist() == [400, 800, 400]
    assert "graph reads observations across 2 hops" in str(report)


def test_cross_play_takes_training_seeds_and_names_its_parts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, temperature in ("a0", 0), ("a1", 1), ("b0", 2), ("b1", 3):
        NetworkPolicy(POLICY, temperature).save(f"{name}.npz")
    team = {"agent_0": [NetworkPolicy("a0.npz"), NetworkPolicy("a1.npz")], "others": "b*.npz"}
    row = compare({"cross": team}, small(), 5)["cross"]
    assert [part.label for part in row.parts] == ["a0.npz, a1.npz", "b0.npz, b1.npz"]
    assert_identical(
        row.results[1], evaluate({"agent_0": "a1.npz", "others": "b1.npz"}, small(), 5)
    )
    unnamed = evaluate({"agent_0": CoopUCB2(1), "others": CoopUCB2(2)}, small(), 1)
    assert [part["label"] for part in unnamed.parts] == ["CoopUCB2 (agent_0)", "CoopUCB2 (others)"]
    with pytest.raises(ValueError, match="equally many training seeds"):
        compare({"cross": team | {"agent_1": ["greedy"] * 3}}, small())


def test_hops_are_charged_evenly_along_the_curve():
    scenario = small(graph="line:3", arms={"means": [1, 1]}, channel="none", talk_price=0.5)
    result = evaluate(Reads(2, 1), scenario, 2)
    assert_allclose(result.curve, 4 * 2 * 10 * 0.5 * np.arange(1, 41))


@pytest.mark.parametrize("signal", ["expected", "team-regret"])
def test_a_recording_holds_the_signal_that_was_asked_for(signal):
    arrays = record(
        "greedy", small(arms={"means": [1, 7], "sigma": 2}, horizon=2), 1, signal=signal
    )
    expected = {"expected": [1, 7], "team-regret": [-3, 0]}[signal]  # the opening pulls each arm
    assert_allclose(arrays["rewards"][0, :, 0], expected)


def test_a_sweep_measures_against_the_reference_that_was_named():
    for report in sweep(["greedy", "random"], small(), 4, reference="random", horizon=[9]).reports:
        assert list(report) == ["greedy", "random"] and report["random"].ratio.value == 1


def test_tuning_keeps_the_agents_other_settings():
    found = tune("coop-ucb2:eta=3", small(), 4, gamma=[0.1, 1])
    assert {row.results[0].policy["settings"]["eta"] for row in found.tuning.rows.values()} == {3}
