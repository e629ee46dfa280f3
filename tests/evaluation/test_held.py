"""The curves and the scores that the package holds of its training methods."""

import json

import numpy as np
import pytest

from coopmab_env import benchmark, evaluate
from coopmab_env.evaluation import held
from coopmab_env.evaluation.suites import LEARNED_V3
from coopmab_env.learning import Curve
from tests.commands import ROOT
from tests.playing import small

WORDS, RARE = "suite/words-v3", "suite/rare-v3"
BELIEF = held.FOLDER / "words" / "belief"
MANUAL, README = ROOT / "docs" / "training.md", ROOT / "README.md"


def test_the_board_shows_a_method_as_a_ranked_row_with_each_seed(brief):
    stored = json.loads((BELIEF / "scores.json").read_text())["seed_regrets"]
    board = benchmark(["greedy"], runs=4, scenarios=["words"])
    reference = board.reports[WORDS]["reference"].regret.value
    assert board.ratios("belief")[WORDS].value == pytest.approx(np.mean(stored) / reference)
    record = next(each for each in board.records() if each["policy"] == "belief")
    assert [*map(float, record["seed_regrets"].split(";"))] == pytest.approx(stored)
    assert record["marks"] == "" and "belief (3 seeds)" in str(board)
    assert "belief" not in board.reports[WORDS]
    assert "belief" not in benchmark(runs=2, scenarios=["rare"]).labels


def test_a_long_run_has_a_row_of_its_own(brief):
    stored = json.loads((BELIEF.with_name("belief-100M") / "scores.json").read_text())
    board = benchmark(runs=4, scenarios=["words"])
    record = next(each for each in board.records() if each["policy"] == "belief-100M")
    assert record["regret"] == pytest.approx(np.mean(stored["seed_regrets"]))
    assert "belief-100M (5 seeds)" in str(board) and "belief (3 seeds)" in str(board)


@pytest.mark.parametrize("place", sorted(held.FOLDER.glob("*/*-100M")), ids=lambda p: p.parent.name)
def test_a_long_run_is_of_the_games_best_method_with_new_seeds(place):
    long = held.Scores.load(place)
    others = [held.Scores.load(each) for each in place.parent.iterdir() if each != place]
    assert long.method == min(others, key=lambda scores: scores.regret.value).method
    assert long.steps >= 100_000_000 and len(set(long.seeds)) == 5
    assert not any(set(long.seeds) & set(each.seeds) for each in others)


def test_learned_is_held_where_it_is_slow_unless_the_user_enters_it(brief):
    board = benchmark(runs=4, scenarios=["words", "rare"])
    assert "learned" in board.reports[WORDS] and "learned" not in board.reports[RARE]
    reference = board.reports[RARE]["reference"].regret.value
    ratios = board.ratios("learned")
    assert ratios[RARE].value == pytest.approx(LEARNED_V3[RARE].value / reference)
    assert ratios[WORDS] == board.reports[WORDS]["learned"].ratio
    assert "The regret of learned on rare was measured once" in " ".join(str(board).split())
    alone = benchmark(runs=4, scenarios=["rare"]).records()
    assert [each["marks"] for each in alone if each["policy"] == "learned"] == [""]
    entered = benchmark(["learned"], runs=4, scenarios=["rare"])
    assert entered.ratios("learned")[RARE] == entered.reports[RARE]["learned"].ratio


@pytest.mark.slow
@pytest.mark.parametrize("name", LEARNED_V3)
def test_the_held_regret_of_learned_is_that_of_todays_weights(name):
    played = evaluate("learned", name, 600, seed=7).regret
    assert played.value == pytest.approx(LEARNED_V3[name].value, abs=1.5 * played.margin)


def test_an_entry_with_a_methods_name_keeps_it(brief):
    board = benchmark({"belief": "random"}, runs=4, scenarios=["words"])
    assert board.ratios("belief")[WORDS] == board.reports[WORDS]["belief"].ratio
    assert board.ratios("belief (suite)")[WORDS] != board.ratios("belief")[WORDS]


def test_a_methods_name_draws_its_curves_on_the_scenario_of_the_others(in_numpy):
    mine = Curve("words", runs=2)
    mine.add(1000, "random")
    theirs, own = Curve.plot_together({"theirs": "belief", "mine": mine}).axes[0].lines[:2]
    last = [path.read_text().splitlines()[-1].split(",") for path in BELIEF.glob("seed-*.csv")]
    assert theirs.get_ydata()[-1] == pytest.approx(np.mean([float(cells[2]) for cells in last]))
    assert own.get_label().startswith("mine")


def test_curves_that_the_package_lacks_are_refused_with_a_cure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mine = Curve(small(), runs=2)
    mine.add(1000, "random")
    with pytest.raises(ValueError, match=r"only on .*words.* coopmab train --method belief"):
        Curve.plot_together({"mine": mine, "theirs": "belief"})
    with pytest.raises(ValueError, match="coopmab train --method belief --steps 100000000,"):
        Curve.plot_together({"mine": mine, "theirs": "belief-100M"})
    with pytest.raises(ValueError, match="at least one curve"):
        Curve.plot_together({"theirs": "belief"})
    mine.save("belief")
    assert Curve.plot_together({"mine": "belief"}).axes[0].lines[0].get_xdata().tolist() == [1000]


@pytest.mark.parametrize("scores", held.held_scores(), ids=lambda s: f"{s.scenario}-{s.label}")
def test_the_manual_gives_each_held_seed(scores):
    each_seed = "; ".join(f"{regret:,.0f}" for regret in scores.seed_regrets)
    cells = f"`{scores.label}` | {scores.over_hand_made} | {each_seed} |"
    assert cells in MANUAL.read_text("utf-8")


@pytest.mark.parametrize("game", sorted(path.name for path in held.FOLDER.iterdir()))
def test_the_readme_gives_the_best_held_method_of_each_game(game):
    methods = map(held.Scores.load, (held.FOLDER / game).iterdir())
    best = min(methods, key=lambda scores: (scores.steps < held.LONG_STEPS, scores.regret.value))
    lines = README.read_text("utf-8").splitlines()
    [row] = [line for line in lines if line.startswith(f"| `{game}` |")]
    assert row.endswith(f"| `{best.label}` | {best.over_hand_made} |")
