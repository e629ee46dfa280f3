"""Mistakes that would change a table without a word."""

import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from coopmab_agents import CoopUCB2, WithConsensus
from coopmab_env import Gaussian, Scenario, compare, env, evaluate, sweep, tune
from coopmab_env.basics import files
from coopmab_env.evaluation.results.rare_episodes import _locked_regret
from coopmab_env.learning import NetworkPolicy
from coopmab_env.policies.registry import load_policy
from tests.learning.test_gradients import shipped
from tests.playing import small

pytestmark = pytest.mark.usefixtures("in_numpy")


def test_an_interval_that_one_locked_episode_would_upset_gets_a_note():
    scenario = Scenario("line:2", Gaussian([1, 0], 0.3), 100)
    report = compare(["greedy", "random"], scenario, 40)
    assert "too narrow an interval" in report["greedy"].notes[0] and not report["random"].notes


def test_under_collisions_the_locked_episode_misses_the_last_arm_worth_pulling():
    arms = Gaussian([9, 8, 5, 0], 1)
    assert _locked_regret(Scenario("line:2", arms, 100)) == 2 * 100 * (9 - 8)
    assert _locked_regret(Scenario("line:2", arms, 100, "constrained")) == 100 * (8 - 5)


@pytest.mark.parametrize("hops", [1.0, np.int64(1), np.array(0.5)])
def test_hops_of_any_type_are_charged_also_inside_a_wrapper(hops):
    agent, scenario = CoopUCB2(), small(horizon=2)
    plain = evaluate(agent, scenario, 1).numbers_sent
    agent.hops = hops
    for policy in agent, WithConsensus(agent):
        assert evaluate(policy, scenario, 1).numbers_sent == plain + 2 * 12 * 22


def test_two_agent_files_keep_their_own_helpers(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path.copy())
    for arm in 1, 2:
        (folder := tmp_path / str(arm)).mkdir()
        (folder / "my_helper.py").write_text(f"ARM = {arm}")
        (folder / "mine.py").write_text("import my_helper\ndef act(seen): return my_helper.ARM")
    assert [load_policy(f"{tmp_path}/{arm}/mine.py:act")(None) for arm in (1, 2)] == [1, 2]


def test_a_policy_in_another_kind_of_game_gets_a_note():
    policy = shipped("words")
    policy.weights.about["scenario"] = small().settings()
    with pytest.warns(UserWarning, match="trained without groups"):
        assert evaluate(NetworkPolicy(policy.weights), small(groups=2, horizon=2), 1).notes


def test_labels_are_followed_and_an_edge_index_is_a_graph():
    graph = nx.path_graph(["a", "b", "c"])
    assert Scenario(graph, activity=pd.Series({"c": 0.3, "a": 0.1, "b": 0.2})).activity == (
        0.1,
        0.2,
        0.3,
    )
    edges = Scenario("house").edge_index
    assert (Scenario(edges).edge_index == edges).all()


def test_a_disconnected_file_offers_its_largest_part(tmp_path):
    (path := tmp_path / "g.csv").write_text("source,target\n1,2\n3,4\n4,5\n")
    with pytest.raises(ValueError, match="largest:"):
        Scenario(str(path))
    assert Scenario(f"largest:{path}").nodes == [3, 4, 5]


def test_a_sweep_and_a_tuning_take_what_a_scenario_and_an_evaluation_take():
    found = sweep(["greedy"], small(horizon=2), 2, graph=nx.path_graph(3), n_arms=[2, 3], sigma=[5])
    played = [report["greedy"].results[0].scenario for report in found.reports]
    assert [(each.n_agents, each.n_arms, each.arms.sigma) for each in played] == [
        (3, 2, 5),
        (3, 3, 5),
    ]
    with pytest.warns(UserWarning, match="edge of the grid"):
        tuning = tune("coop-ucb2", small(), 8, engine="step", gamma=[30, 0.5, 90])
    assert tuning.evaluation[tuning.best].results[0].engine == "step"


def test_a_winner_at_the_top_of_the_grid_is_warned_of():
    with pytest.warns(UserWarning, match="edge of the grid"):
        tune(lambda count, mean, step, rules, c=1: c * mean, small(), 8, c=[-2, -1, 1])


def test_an_action_is_taken_as_it_was_in_its_turn():
    game, arm = env(small()), np.array(0)
    game.reset(seed=0)
    for turn in range(5):
        arm[...] = turn
        game.step(arm)
    assert [game.observe(name)[12:18].argmax() for name in game.agents] == [0, 1, 2, 3, 4]


def test_numbers_are_saved_whatever_befalls_a_picture_or_a_rename(tmp_path, monkeypatch):
    report, replace, refusals = compare(["greedy"], small(horizon=2), 2), files.Path.replace, [1]

    def busy_once(source, target):
        if refusals and refusals.pop():
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(files.Path, "replace", busy_once)
    with pytest.warns(UserWarning, match="rest is saved"):
        monkeypatch.setattr(type(report), "figure", lambda _: 1 / 0)
        report.save(tmp_path)
    assert "greedy" in (tmp_path / "summary.csv").read_text()
