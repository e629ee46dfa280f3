import csv
import io
import json

import networkx as nx
import numpy as np
import pytest

from coopmab_agents import CoopUCB2, Greedy
from coopmab_env import compare, evaluate, load_result
from coopmab_env.learning import NetworkPolicy
from tests.playing import PLAIN, always, assert_identical, small
from tests.trained import POLICY


def test_a_comparison_worked_by_hand():
    policies = {"best": always(0), "middle": always(1), "worst": always(2)}
    report = compare(policies, PLAIN, runs=5, reference="middle")
    rows = [
        (r.regret.value, r.difference.value, r.ratio.value, r.win_share, r.optimal_share)
        for r in report.rows.values()
    ]
    assert rows == [(0, -20, 0, 1, 1), (20, 0, 1, 0, 0), (60, 40, 3, 0, 0)]
    assert report["worst"].agent_regret.tolist() == [30, 30]


@pytest.mark.parametrize(
    ("policies", "changes", "reference"),
    [
        (["random"], {}, "coop-ucb2"),
        (["coop-ucb2"], {"reward_model": "constrained"}, "selective-learning"),
        (["random"], {"reward_model": "split", "graph": "ring:7"}, "coop-ucb2"),
        ({"tuned": CoopUCB2(gamma=0.1), "paper": CoopUCB2()}, {}, "paper"),
        ({"coop-ucb2": CoopUCB2(gamma=0.1)}, {}, "coop-ucb2 (paper)"),
    ],
)
def test_the_reference_is_the_papers_agent_at_its_defaults(policies, changes, reference):
    report = compare(policies, small(**changes), runs=3)
    assert (report.reference, len(report.rows)) == (reference, 2)


def test_differences_are_paired():
    row = compare({"near": CoopUCB2(gamma=1.1001)}, small(), runs=200)["near"]
    assert row.difference.margin < row.regret.margin / 5


def test_training_seeds_give_one_row_whose_interval_covers_their_spread():
    report = compare({"method": [always(0), always(1), always(2)]}, PLAIN, runs=50)
    assert report["method"].regret.value == pytest.approx(80 / 3)
    assert report["method"].regret.margin == pytest.approx(
        4.3027 * np.std([0, 20, 60], ddof=1) / 3**0.5, 1e-4
    )
    assert report["method"].curve_margin[-1] == pytest.approx(report["method"].regret.margin)
    assert report["method"].agent_regret == pytest.approx([40 / 3] * 2)
    assert "method (3 seeds)" in str(report)


def test_newcomers_and_teammates_are_reported_apart():
    team = {"agent_1": always(2), "agent_0": CoopUCB2(), "agent_2": CoopUCB2()}
    report = compare({"mixed": team}, PLAIN.replace(graph="line:3"), runs=20)
    teammates, newcomer = report["mixed"].parts
    assert (teammates.seats, newcomer.seats, newcomer.regret.value) == ([0, 2], [1], 30)
    assert teammates.regret.value == pytest.approx(report["mixed"].agent_regret[[0, 2]].mean())
    assert "agent_0, agent_2" in report.details()


def test_different_policies_of_one_name_are_reported_apart():
    team = {"agent_0": always(1), "agent_1": always(2), "agent_2": Greedy(), "agent_3": "greedy"}
    parts = evaluate(team, PLAIN.replace(graph="line:4"), 2).parts
    assert [part["seats"] for part in parts] == [[0], [1], [2, 3]]


def test_a_team_of_copies_is_the_agent():
    team = {f"agent_{seat}": CoopUCB2() for seat in range(5)}
    assert_identical(evaluate(team, small(), 10), evaluate("coop-ucb2", small(), 10))


@pytest.mark.parametrize("engine", ["step", "batched"])
def test_a_members_messages_reach_its_teammates(engine):
    def speaker(seen):
        return {"arm": always(0)(seen), "message": np.full((*seen.shape[:-1], 1), 4.0)}

    def listener(seen):  # hears 0 in the first round, and then 2
        return seen[..., -1].astype(int)

    team = {"agent_0": speaker, "agent_1": listener}
    assert evaluate(
        team, PLAIN.replace(message_size=1), 2, engine=engine
    ).agent_regret.tolist() == [0, 27]


@pytest.mark.parametrize("engine", ["step", "batched"])
@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda seen: 0, "must have shape"),
        (lambda seen: seen[..., :3], "must have shape"),
        (always(0.0), "must be integers"),
        (always(3), "agent_0 chose arm 3"),
        ({"agent_1": always(-1), "others": "greedy"}, "agent_1 chose arm -1"),
        (lambda seen: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_policy_is_named(policy, message, engine):
    with pytest.raises(ValueError, match=f"policy 'mine'.*{message}"):
        compare({"mine": policy}, PLAIN, runs=2, engine=engine)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (CoopUCB2, r"write CoopUCB2\(\)"),
        (7, "a policy is"),
        ("coop-ucb", "Did you mean 'coop-ucb2'"),
        ({"agent_0": "random"}, "no policy for agent_1"),
        ({"agent_5": "random", "others": "random"}, "unknown seat 'agent_5'"),
        ([], "empty list"),
    ],
)
def test_what_is_no_policy_is_refused_before_anything_is_played(policy, message):
    with pytest.raises(ValueError, match=message):
        compare({"first": lambda seen: pytest.fail("played"), "second": policy}, PLAIN)


@pytest.mark.filterwarnings("error")
def test_one_run_has_no_interval_and_still_saves(tmp_path):
    compare(["random"], PLAIN, runs=1).save(tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["policies"][0]["regret_low"] is None


def test_saved_files_are_tidy_and_keep_labels_as_text(tmp_path):
    labels = ["=1+1", "_$\\bad{$", "[red]a/b\x1b[2J"]
    scenario = PLAIN.replace(graph=nx.path_graph(["@home", "-x"]))
    report = compare(dict.fromkeys(labels, always(0)), scenario, runs=4)
    report.save(tmp_path)

    def table(name):
        return list(csv.DictReader(io.StringIO((tmp_path / name).read_text(encoding="utf-8"))))

    assert [row["policy"] for row in table("summary.csv")] == ["'=1+1", *labels[1:], "coop-ucb2"]
    assert float(table("summary.csv")[0]["difference"]) == report["=1+1"].difference.value < 0
    assert [row["node"] for row in table("agents.csv")[:2]] == ["'-x", "'@home"]
    assert len(table("curves.csv")) == 4 * 10
    assert [load_result(path).label for path in sorted(tmp_path.glob("*.npz"))][:3] == labels
    assert "[red]a/b\\x1b[2J" in str(report)
    assert len(report.figure().legends[0].get_texts()) == 4


def test_saving_over_any_earlier_file_writes_nothing(tmp_path):
    (tmp_path / "regret.png").write_text("precious")
    with pytest.raises(FileExistsError):
        compare(["random"], PLAIN, runs=2).save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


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
