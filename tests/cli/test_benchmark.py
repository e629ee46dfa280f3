import csv
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from coopmab_agents import RandomAgent
from coopmab_env import benchmark, load_result, load_scenario
from coopmab_env.evaluation.suites import FROZEN_V2, FROZEN_V3
from coopmab_env.game.problem.catalog import SUITE, SUITE_V2
from coopmab_env.learning import NetworkPolicy
from tests.trained import POLICY

FROZEN = {
    "suite/paw-v1": "5d4b87e4c9ff",
    "suite/line-v1": "937ea063434d",
    "suite/close-gaps-v1": "39f81a0cc993",
    "suite/bernoulli-v1": "f48b813abf9b",
    "suite/lossy-links-v1": "d8d4d947ac6a",
    "suite/rare-exchange-v1": "56cd56038237",
    "suite/hundred-agents-v1": "38a500c26e62",
    "suite/collisions-v1": "158728339c34",
    "suite/no-sensing-v1": "8bd31a23225b",
    "suite/example1-v2": "5d4b87e4c9ff",
    "suite/long-ring-v2": "86b3207a9cdb",
    "suite/karate-v2": "7c1d0face8d4",
    "suite/priced-v2": "692114b0baf5",
    "suite/private-v2": "6433e0284137",
    "suite/channel-v2": "158728339c34",
    "suite/rare-v2": "8f37454e9c2d",
    "suite/hidden-v2": "2d82f01d97e6",
}


def test_a_suite_scenario_never_changes_under_its_name():
    def digest(name):
        settings = json.dumps(load_scenario(name).settings(), sort_keys=True)
        return hashlib.sha256(settings.encode()).hexdigest()[:12]

    assert {name: digest(name) for name in SUITE | SUITE_V2} == FROZEN


@pytest.mark.slow
def test_suite_v2_takes_a_policy_for_each_scenario_and_several_seeds(brief, tmp_path):
    def first(seen):
        return np.zeros(seen.shape[:-1], int)

    entries = {
        "mine": {"priced": ["greedy", "coop-moss"], "suite/hidden-v2": first, "others": "greedy"},
        "paper": "dpe2",
    }
    with pytest.warns(UserWarning, match="skipping suite/hidden-v2.*needs a channel"):
        board = benchmark(entries, "v2", runs=3, resume=tmp_path)
    names = {
        name: [r.policy["name"] for r in report["mine"].results]
        for name, report in board.reports.items()
    }
    assert names == {name: ["Greedy"] for name in SUITE_V2} | {
        "suite/priced-v2": ["Greedy", "CoopMOSS"],
        "suite/hidden-v2": ["first"],
    }
    assert board.score("reference").value == 1 and board.score("paper (yours)") is None
    assert board.labels[-1] == "centre" and board.score("learned") and board.score("paper")
    assert max(map(len, str(board).splitlines())) <= 100
    with pytest.raises(ValueError, match="Did you mean 'priced'"):
        benchmark({"mine": {"price": "greedy"}}, "v2")


def test_the_references_of_the_suites_never_change():
    assert hashlib.sha256(json.dumps(FROZEN_V2).encode()).hexdigest()[:12] == "6193b8f48f60"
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
        NetworkPolicy(POLICY, temperature=1 + seed).save(f"runs/karate/{seed}/policy.npz")
    done = coopmab(
        "benchmark", "--suite=v2", "--runs=2", "--agent=runs/{scenario}/*/policy.npz", "--out=o"
    )
    assert done.code == 0 and done.err.count("Warning: skipping") == 7
    assert "runs/{scenario}/*/policy.npz (2 seeds)" in done.out


@pytest.mark.slow
def test_the_leaderboard(brief, coopmab):
    done = coopmab("benchmark", "--agent=selective-learning", "--runs=4", "--out=o")
    assert done.code == 0, done.err
    assert "skipping suite/hundred-agents-v1" in done.err
    rows = csv.DictReader(Path("o/leaderboard.csv").read_text().splitlines())
    ratios = {(row["policy"], row["scenario"]): float(row["ratio"]) for row in rows}
    assert ratios["random", "score"] == pytest.approx(
        stats.gmean([ratios["random", name] for name in SUITE])
    )
    assert ratios["paper", "score"] == ratios["selective-learning", "collisions"] == 1
    assert ("selective-learning", "score") not in ratios
    assert len({load_result(path).seed for path in Path("o/suite").rglob("*.npz")}) == len(SUITE)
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
def test_the_command_points_to_v3_and_overwriting_leaves_no_other_suites_folders(brief, coopmab):
    assert "suite to report is v3" in coopmab("benchmark", "--runs=2", "--out=o").err
    Path("o/suite/paw-v1/mine.txt").touch()
    assert (
        "to report"
        not in coopmab("benchmark", "--runs=2", "--out=o", "--suite=v2", "--overwrite").err
    )
    assert [path.name for path in Path("o/suite").glob("*-v1/*")] == ["mine.txt"]
    assert len(list(Path("o/suite").iterdir())) == 8 + 1
