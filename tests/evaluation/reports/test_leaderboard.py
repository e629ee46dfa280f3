"""Ratios over any row, parts of a suite, and what the board says of an entry."""

import csv

import numpy as np
import pytest

from coopmab_agents import SilentUCB
from coopmab_env import Leaderboard, benchmark, compare
from coopmab_env.evaluation.results.statistics import Estimate
from tests.playing import PLAIN, always, small

T_29, T_2 = 2.04523, 4.30265  # Student's 97.5% quantiles


def test_a_ratio_over_another_row_is_paired_and_counts_that_rows_seeds():
    seeds = [SilentUCB(bonus) for bonus in (0.5, 1, 2)]
    report = compare({"mine": "greedy", "one": seeds[0], "three": seeds}, small(), 30)
    board, mine = Leaderboard({"a": report}), report["mine"].results[0].final_regret
    for over, quantile in ("one", 0), ("three", T_2):
        theirs = np.array([result.final_regret for result in report[over].results])
        ratio = mine.mean() / theirs.mean()
        by_episode = T_29 * (mine - ratio * theirs.mean(0)).std(ddof=1) / 30**0.5
        by_seed = quantile * ratio * theirs.mean(1).std() / 2**0.5
        expected = ratio, np.hypot(by_episode, by_seed) / theirs.mean()
        assert board.ratios("mine", over=over)["a"] == pytest.approx(expected, rel=1e-5)
        assert board.score("mine", over=over) == pytest.approx(expected, rel=1e-5)
    assert board.ratios("three", over="three")["a"] == (1, 0)
    with pytest.raises(ValueError, match="Did you mean 'three'"):
        board.score("mine", over="thre")


def test_a_ratio_to_a_regret_that_was_measured_once_has_that_ones_error():
    report = compare({"worst": always(2), "middle": always(1)}, PLAIN, 5, reference="middle")
    board = Leaderboard({"a": report}, measured={"oracle": {"a": Estimate(10, 1)}})
    assert board.ratios("worst", over="oracle")["a"] == pytest.approx((6, 0.6))
    assert board.ratios("oracle")["a"] == pytest.approx((0.5, 0.05))
    assert board.labels == ["middle", "worst", "oracle"] and "oracle *" in str(board)


def test_some_scenarios_play_the_episodes_of_the_whole_suite(brief):
    whole = benchmark(["greedy"], "v3", runs=2)
    part = benchmark(["greedy"], "v3", runs=2, scenarios=["hidden", "suite/rare-v3", "channel"])
    assert list(part.reports) == list(whole.reports)[3:]
    for label in whole.labels:
        assert part.score(label, collisions=True) == whole.score(label, collisions=True)
        assert part.score(label) is None and part.score(label, collisions=False) is None
    assert benchmark(["greedy"], "v3", 2, scenarios=["rare"]).score("greedy", True) is None
    assert whole.ratios("silence", over="hand-made")["suite/hidden-v3"] == (1, 0)
    assert max(map(len, str(whole).splitlines())) <= 100
    for name in "score", "communication", "collisions", "hidden":
        assert name in whole.to_latex() and name in whole._repr_html_()
    with pytest.raises(ValueError, match="suite v2 is retired"):
        benchmark(suite="v2")


def test_the_command_says_where_an_entry_stands(brief, coopmab):
    done = coopmab("benchmark", "--scenario=words", "--agent=random", "--runs=20")
    said = " ".join(done.out.split())
    assert "On words, random loses to hand-made" in said and "random loses to silence" in said
    assert "oracle (which sees every sample)" in said and "groups" not in said


def test_an_entry_keeps_a_label_that_the_suite_took_later(brief, tmp_path):
    entries = {"oracle": ["greedy", "random"], "hand-made": "greedy", "silence": "greedy"}
    board = benchmark(entries, "v3", runs=3, scenarios=["words"])
    report = board.reports["suite/words-v3"]
    assert report["hand-made"].results[0].policy["name"] == "Greedy"
    assert {"oracle (suite)", "hand-made (suite)", "silence (yours)"} <= set(board.labels)
    assert board.ratios("oracle")["suite/words-v3"] == report["oracle"].ratio
    board.save(tmp_path)
    for name in "leaderboard.csv", "suite/words-v3/summary.csv":
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        cell = next(row["seed_regrets"] for row in rows if row["policy"] == "oracle")
        regrets = [result.final_regret.mean() for result in report["oracle"].results]
        assert [*map(float, cell.split(";"))] == pytest.approx(regrets)


def verdict_of(board):
    return " ".join(str(board).split()).partition(", mine ")[2].partition(" hand-made")[0]


def test_the_board_claims_a_win_only_where_the_whole_interval_shows_one():
    def board_of(mine, theirs):
        rows = {"mine": mine, "hand-made": theirs, "random": "random"}
        report = compare(rows, small(), 30, reference="random")
        return Leaderboard({"a": report}, standings={"mine": ["hand-made"]})

    assert verdict_of(board_of("silent-ucb", "random")) == "beats"
    close = board_of("silent-ucb:bonus=1.8", "silent-ucb:bonus=1.9")
    if close.score("mine", over="hand-made").value > 1:
        close = board_of("silent-ucb:bonus=1.9", "silent-ucb:bonus=1.8")
    assert close.score("mine", over="hand-made").value < 1
    assert verdict_of(close) == "is too close to tell from"


def test_the_errors_of_a_score_add_up_in_full_if_the_other_row_has_training_seeds():
    report = compare({"mine": "greedy", "seeds": [SilentUCB(1), SilentUCB(2)]}, small(), 30)
    board = Leaderboard({"a": report, "b": report})
    assert board.score("mine", over="seeds") == pytest.approx(board.ratios("mine", "seeds")["a"])


def test_a_label_shows_a_scenario_with_fewer_seeds_and_latex_holds_no_verdicts(brief):
    seeds = [f"silent-ucb:bonus={bonus}" for bonus in (1, 2, 3)]
    entry = {"words": seeds, "groups": seeds[:1]}
    board = benchmark({"mine": entry}, runs=4, scenarios=["words", "groups"])
    assert "mine (1 to 3 seeds)" in str(board) and "times its regret" in " ".join(
        str(board).split()
    )
    assert "oracle (which" not in board.to_latex()


def test_resuming_other_scenarios_is_refused_and_keeps_the_work(brief, tmp_path):
    benchmark(runs=2, scenarios=["words"], resume=tmp_path)
    kept = sorted(tmp_path.rglob("finished.npz"))
    with pytest.raises(ValueError, match="scenarios was"):
        benchmark(runs=2, seed=5, scenarios=["channel"], resume=tmp_path)
    assert kept and sorted(tmp_path.rglob("finished.npz")) == kept
