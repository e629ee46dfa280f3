"""`~` in every path, policy files under any name, and fields that are given twice."""

import shutil
import sys

import pytest

from coopmab_env import compare, evaluate, load_result, load_scenario
from coopmab_env.cli.output import quoted
from coopmab_env.learning import NetworkPolicy
from tests.playing import assert_identical, small
from tests.trained import POLICY


@pytest.fixture
def home(tmp_path, monkeypatch):
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    yield tmp_path / "home"
    assert not (tmp_path / "~").exists()


def test_every_function_takes_the_home_folder(home):
    small().save("~/s.toml")
    assert load_scenario("~/s.toml") == small()
    NetworkPolicy(POLICY).save("~/seed-0/p.npz")
    report = compare(["~/seed-*/p.npz"], "~/s.toml", 2, resume="~/journal")
    report.save("~/report")
    result = report[report.reference].results[0]
    result.save("~/r.npz")
    result.export("~/r.csv")
    assert_identical(load_result("~/r.npz"), result)
    made = {path.name for path in home.iterdir()}
    assert made == {"s.toml", "seed-0", "journal", "report", "r.npz", "r.csv"}


@pytest.mark.parametrize(
    "command",
    [
        "compare --runs=2 --horizon=5 --out=~/a",
        "graph paw --out=~/a.png",
        "rollout --frames=1 --gif=~/a.gif",
    ],
)
def test_every_command_takes_the_home_folder(home, coopmab, command):
    assert coopmab(*command.split()).code == 0 and list(home.glob("a*"))
    assert "--overwrite" in coopmab(*command.split()).err


@pytest.mark.parametrize("name", ["best", "policy.bin", "a,b=1/model.PT"])
def test_a_policy_file_loads_whatever_its_ending(home, name):
    NetworkPolicy(POLICY).save(name)
    expected = evaluate(f"{POLICY}:temperature=0", small(), 4)
    assert_identical(evaluate(f"{name}:temperature=0", small(), 4), expected)


def test_an_agents_name_wins_over_a_file(home):
    shutil.copy(POLICY, "greedy")
    assert evaluate("greedy", small(), 1).policy["name"] == "Greedy"


def test_a_policy_gets_a_note_under_a_reward_model_that_it_was_not_trained_on():
    policy = NetworkPolicy(POLICY)
    policy.weights.about["scenario"] = small().settings()
    (note,) = evaluate(policy, small(reward_model="split"), 2).notes
    assert "trained on unconstrained rewards, but plays split" in note


@pytest.mark.parametrize(
    "flags",
    ["--set=horizon=5 --set=Horizon=7", "--set=horizon=5,horizon=7", "--horizon=5 --set=horizon=7"],
)
def test_a_field_given_twice_is_refused(coopmab, flags):
    done = coopmab("compare", "--agent=greedy", "--runs=2", "--json", *flags.split())
    assert done.code == 1 and "horizon is given twice, as 5 and as 7" in done.err


@pytest.mark.parametrize(("system", "text"), [("win32", '"my run"'), ("linux", "'my run'")])
def test_a_hint_is_quoted_for_the_users_shell(system, text, monkeypatch):
    monkeypatch.setattr(sys, "platform", system)
    assert quoted("my run") == text and quoted("runs/a.npz") == "runs/a.npz"
