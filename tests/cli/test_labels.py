"""`--agent LABEL=POLICY` names a row on every command."""

import csv
import json
from pathlib import Path

import pytest

from coopmab_env.learning import NetworkPolicy
from coopmab_env.policies.registry import split_label
from tests.trained import POLICY

SHORT = "--horizon=20", "--runs=4"


@pytest.mark.parametrize(
    ("text", "label", "policy"),
    [
        ("mine=greedy", "mine", "greedy"),
        ("my agent = coop-ucb2:gamma=0.3,eta=1", "my agent", "coop-ucb2:gamma=0.3,eta=1"),
        ("mine=lr=0.1/seed-*/policy.npz", "mine", "lr=0.1/seed-*/policy.npz"),
        (r"mine=C:\runs\policy.npz", "mine", r"C:\runs\policy.npz"),
    ],
)
def test_a_label_is_what_stands_before_the_first_equals_sign(text, label, policy):
    assert split_label(text) == (label, policy)


@pytest.mark.parametrize(
    "text",
    [
        "greedy",
        "coop-ucb2:gamma=0.3",
        "coop-ucb2,gamma=0.3",
        "runs/lr=0.1/policy.npz",
        "lr=0.1/policy.npz",
        "lr=*/policy.npz",
        "lr={scenario}/policy.npz",
        "a=b.py:Agent:patience=5",
        "=greedy",
    ],
)
def test_settings_and_paths_are_no_labels(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lr=0.1").mkdir()
    Path("a=b.py").touch()
    assert split_label(text) == (None, text)


def test_a_labelled_row_scores_as_its_policy_does(coopmab):
    for seed in 0, 1:
        NetworkPolicy(POLICY, temperature=1 + seed).save(f"seed-{seed}/policy.npz")
    pattern = "seed-*/policy.npz"
    coopmab("compare", f"--agent=mine={pattern}", f"--agent={pattern}", "--out=o", *SHORT)
    rows = csv.DictReader(Path("o/summary.csv").read_text().splitlines())
    regrets = {row["policy"]: row["seed_regrets"] for row in rows}
    assert regrets["mine"] == regrets[pattern] and regrets["mine"].count(";") == 1


def test_the_other_commands_show_the_label(brief, coopmab):
    agent = "--agent=mine=greedy"
    swept = coopmab("sweep", agent, "--vary=delay=0,1", "--json", *SHORT)
    assert "mine" in {record["policy"] for record in json.loads(swept.out)}
    board = coopmab("benchmark", agent, "--scenario=alarm", "--runs=4")
    assert "On alarm, mine " in " ".join(board.out.split())
    studied = coopmab("study", agent, *SHORT)
    assert "mine" in studied.out and "greedy" not in studied.out
    tuned = coopmab("tune", "--agent=mine=coop-ucb2", "--grid=gamma=0.5", *SHORT)
    assert "mine=coop-ucb2:gamma=0.5" in tuned.out.splitlines()[-1]
    assert coopmab("rollout", agent, "--horizon=3").code == 0


def test_a_study_refuses_two_labels(coopmab):
    done = coopmab("study", "--agent=a=greedy", "--agent=b=random", *SHORT)
    assert done.code != 0 and "same label" in done.err and not Path("results").exists()
