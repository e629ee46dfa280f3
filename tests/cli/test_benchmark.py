import csv
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from coopmab_agents import RandomAgent
from coopmab_env import benchmark, load_result, load_scenario
from coopmab_env.evaluation.suites import FROZEN_V3
from coopmab_env.learning import NetworkPolicy
from tests.trained import POLICY

FROZEN = {
    "suite/channel-v3": "158728339c34",
    "suite/rare-v3": "8f37454e9c2d",
    "suite/hidden-v3": "2d82f01d97e6",
}


def test_a_suite_scenario_never_changes_under_its_name():
    def digest(name):
        settings = json.dumps(load_scenario(name).settings(), sort_keys=True)
        return hashlib.sha256(settings.encode()).hexdigest()[:12]

    assert {name: digest(name) for name in FROZEN} == FROZEN


@pytest.mark.slow
def test_an_entry_may_have_a_policy_for_each_scenario_and_several_seeds(brief):
    def first(seen):
        return np.zeros(seen.shape[:-1], int)

    mine = {"alarm": ["greedy", "coop-moss"], "suite/hidden-v3": first, "others": "greedy"}
    board = benchmark({"mine": mine, "paper": "dpe2"}, runs=3)
    names = {
        name: [r.policy["name"] for r in report["mine"].results]
        for name, report in board.reports.items()
    }
    assert names == {name: ["Greedy"] for name in FROZEN_V3} | {
        "suite/alarm-v3": ["Greedy", "CoopMOSS"],
        "suite/hidden-v3": ["first"],
    }
    assert board.score("reference").value == 1 and "paper (yours)" in board.labels
    with pytest.raises(ValueError, match="Did you mean 'alarm'"):
        benchmark({"mine": {"alar": "greedy"}})


def test_the_references_of_the_suites_never_change():
    assert list(FROZEN_V3.values()) == [
        (6000, "word-ucb", (2605, 26)),
        (3000, "trust-ucb", (5564, 55)),
        (1500, "alarm-ucb", (10364, 102)),
        (7000, "sticky-ranks:gamma=0.2", (1779, 17)),
        (4000, "settlers:bonus=2.5,fade=0.05", (1779, 17)),
        (8000, "ranked-selfish:bonus=1.4", (24.78, 0.25)),
    ]


@pytest.mark.slow
def test_a_path_may_name_the_scenario_and_its_seeds(brief, coopmab):
    for seed in 0, 1:
        NetworkPolicy(POLICY, temperature=1 + seed).save(f"runs/rare/{seed}/policy.npz")
    done = coopmab("benchmark", "--runs=2", "--agent=runs/{scenario}/*/policy.npz", "--out=o")
    assert done.code == 0 and done.err.count("Warning: skipping") == 5
    assert "runs/{scenario}/*/policy.npz (2 seeds)" in done.out


@pytest.mark.slow
def test_the_leaderboard(brief, coopmab):
    done = coopmab(
        "benchmark", "--agent=selective-learning", "--agent=random", "--runs=4", "--out=o"
    )
    assert done.code == 0, done.err
    assert "skipping suite/words-v3" in done.err
    rows = csv.DictReader(Path("o/leaderboard.csv").read_text().splitlines())
    ratios = {(row["policy"], row["scenario"]): float(row["ratio"]) for row in rows}
    assert ratios["random", "score"] == pytest.approx(
        stats.gmean([ratios["random", name] for name in FROZEN_V3])
    )
    assert ratios["paper", "collisions"] == ratios["selective-learning", "collisions"]
    assert ("selective-learning", "score") not in ratios
    assert len({load_result(path).seed for path in Path("o/suite").rglob("*.npz")}) == 6
    assert Path("o/leaderboard.png").read_bytes().startswith(b"\x89PNG")


def test_suite_v3_ranks_only_those_that_keep_to_its_channel(brief):
    def speaker(vocabulary):
        agent = RandomAgent()
        agent.needs = lambda rules: {"vocabulary": vocabulary}
        return {"words": agent}

    entries = {
        "more words": speaker(11),
        "fewer words": speaker(2),
        "numbers": {"words": "discounted-ucb"},
        "inbox": {"alarm": "trust-ucb"},
        "fair": {"groups": "alarm-ucb"},
    }
    board = benchmark(entries, "v3", runs=2)
    unranked = {each["policy"] for each in board.records() if "more communication" in each["marks"]}
    assert unranked == {"numbers", "more words", "inbox", "paper"}
    assert set(board.labels[-5:]) == unranked | {"oracle"}
    assert "communication" in str(board) and board.score("silence", collisions=False).value > 0
    assert len(board.ratios("learned")) == 6


@pytest.mark.slow
def test_overwriting_leaves_no_other_scenarios_results_but_keeps_the_users_files(brief, coopmab):
    coopmab("benchmark", "--runs=2", "--out=o", "--scenario=words")
    Path("o/suite/words-v3/mine.txt").touch()
    coopmab("benchmark", "--runs=2", "--out=o", "--scenario=rare", "--suite=v3", "--overwrite")
    assert [path.name for path in Path("o/suite/words-v3").iterdir()] == ["mine.txt"]
    assert Path("o/suite/rare-v3/report.json").exists()
