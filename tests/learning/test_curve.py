"""A learning curve gives the ratio that a comparison does, and its files can be drawn together."""

import csv
import random

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from coopmab_agents import CoopUCB2
from coopmab_env import Gaussian, Scenario, compare, evaluate, learning, load_scenario
from coopmab_env.evaluation.tuning import hand_made_by_merit
from coopmab_env.learning import Curve, train
from tests.playing import small
from tests.releases.programs import BASELINES

pytestmark = pytest.mark.usefixtures("in_numpy")
TUNING = 2**64
TINY = small(graph="line:2", horizon=8)
WORDS = TINY.replace(channel="none", message_size=1, vocabulary=6, inbox=True)


def compared(policy, scenarios, runs):
    rows = [compare({"it": policy}, each, runs, TUNING)["it"] for each in scenarios]
    return stats.gmean([row.ratio.value for row in rows])


def curve_of(gammas, scenario=TINY):
    curve = Curve(scenario, runs=4)
    for step, gamma in enumerate(gammas):
        curve.add(step * 10**6, CoopUCB2(gamma))
    return curve


def test_a_point_is_a_comparison_on_tuning_episodes():
    ratio = Curve(WORDS, runs=9).add(0, "silent-ucb")
    assert ratio == compare(["silent-ucb"], WORDS, 9, TUNING)["silent-ucb"].ratio
    both = Curve([TINY, WORDS], runs=9).add(0, "silent-ucb")
    assert both.value == pytest.approx(compared("silent-ucb", [TINY, WORDS], 9))


def test_the_best_hand_made_team_has_no_channel_that_the_game_lacks():
    assert set(hand_made_by_merit(WORDS)) == {"word-ucb", "word-ucb-tuned", "silent-ucb"}


def test_every_point_leaves_the_callers_random_streams_alone():
    rng, curve, before = np.random.default_rng(0), Curve(TINY, runs=2), random.getstate()
    for steps in range(3):  # only the first is probed
        curve.add(steps, lambda seen: rng.integers(6, size=seen.shape[:-1]))
    assert rng.random() == np.random.default_rng(0).random()
    assert random.getstate() == before


@pytest.mark.parametrize(
    "method",
    [
        "evolution",
        pytest.param("gradients", marks=pytest.mark.jax),
        pytest.param("belief:seats=8", marks=pytest.mark.jax),
    ],
)
def test_training_gives_the_ratio_of_a_comparison(method):
    scenarios = [WORDS, WORDS.replace(horizon=5, link_failure=0.5)]
    run = train(scenarios, method=method, steps=2000, workers=1)
    assert run.ratio.value == pytest.approx(compared(run.policy, scenarios, run._data.runs))


def test_files_are_drawn_with_their_lines_and_a_band_over_the_seeds(tmp_path):
    seeds = [curve_of([9, 5, 0]), curve_of([9, 0])]
    for seed, curve in enumerate(seeds):
        curve.save(tmp_path / f"run-{seed}")
    axes = Figure().subplots()
    Curve.plot_together({"$a$": tmp_path / "run-*/learning.csv", "b": seeds[0]}, axes)
    mean, own, paper, tuned, best = (line.get_ydata() for line in axes.lines)
    longer, shorter = ([point.ratio.value for point in each.points[1:]] for each in seeds)
    np.testing.assert_allclose(mean, [(longer[0] + shorter[0]) / 2, longer[1]])
    assert axes.get_xscale() == "log" and axes.get_ylabel() == "regret over coop-ucb2's"
    band = axes.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 1e6, 1]) == {longer[0], shorter[0]} and len(own) == 2
    expected = [evaluate(x, TINY, 4, TUNING).regret.value for x in ("coop-ucb2-tuned", "coop-ucb2")]
    assert paper[0] == 1 and tuned[0] == pytest.approx(expected[0] / expected[1]) and best[0] < 1
    with pytest.raises(ValueError, match="different scenarios"):
        Curve.plot_together({"a": seeds[0], "b": curve_of([1], TINY.replace(horizon=9))})


@pytest.mark.parametrize(("n_seeds", "title"), [(2, "mean and range of 2 seeds"), (1, "")])
def test_a_legend_explains_each_band_and_stays_inside_the_figure(n_seeds, title):
    curve = curve_of([9, 0])
    methods = {"ippo without its bonus": [curve] * 2, "ippo with a noisy reward": [curve] * 2}
    figure = Curve.plot_together(methods | {"a third method of ours": [curve] * n_seeds})
    figure.draw_without_rendering()
    legend = figure.axes[0].get_legend()
    assert legend.get_title().get_text() == title
    assert ("2 seeds" in legend.get_texts()[0].get_text()) == (not title)
    assert legend.get_window_extent().width < figure.bbox.width


def test_the_lines_are_those_of_the_most_episodes_in_any_order():
    few, many = curve_of([9, 0]), Curve(TINY, runs=12)
    many.add(10, "greedy")

    def lines(**methods):
        return [line.get_ydata()[0] for line in Curve.plot_together(methods).axes[0].lines[-3:]]

    assert lines(a=few, b=many) == lines(b=many, a=few) == lines(b=many) != lines(a=few)


def test_the_curve_of_a_baseline_of_version_0_4_is_drawn():
    with (BASELINES / "learning.csv").open(encoding="utf-8-sig") as file:
        stored = [[float(row["steps"]), float(row["ratio"])] for row in csv.DictReader(file)]
    line = Curve.plot_together({"old": BASELINES}).axes[0].lines[0]
    assert line.get_xydata().tolist() == stored[1:]


def test_a_curve_replaces_its_own_files_and_no_others(tmp_path):
    curve = curve_of([1])
    curve.save(tmp_path)
    curve.add(5, "greedy")
    curve.save(tmp_path)
    assert len((tmp_path / "learning.csv").read_text().splitlines()) == 3
    with pytest.raises(FileExistsError, match="overwrite=True"):
        curve_of([2]).save(tmp_path)


def test_an_older_file_that_a_spreadsheet_saved_again_is_drawn(tmp_path):
    text = "steps;seconds;ratio;low;high\r\n0;0,1;2,5;2;3\r\n2000000;9;0,5;0,4;0,6\r\n"
    (tmp_path / "learning.csv").write_bytes(text.encode("utf-8-sig"))
    line = Curve.plot_together({"old": tmp_path}).axes[0].lines[0]
    assert line.get_xydata().tolist() == [[2e6, 0.5]]
    (tmp_path / "learning.csv").write_text("steps,seconds,ratio,low,high\n0,1,2")
    with pytest.raises(ValueError, match="not as long as the header"):
        Curve.plot_together({"cut": tmp_path})


@pytest.mark.trainers
def test_the_callback_follows_a_users_own_run_without_changing_it():
    from stable_baselines3 import PPO

    def run(callback):
        env = learning.SingleSeatEnv(small(), features=True)
        return PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=1).learn(192, callback)

    callback = learning.RatioCallback(small(), every=64, runs=20)
    watched, alone = run(callback), run(None)
    assert [point.steps for point in callback.curve] == [64, 128, 192]
    assert callback.curve[-1].ratio == callback.ratio_of(learning.SB3Policy(alone))
    np.testing.assert_array_equal(watched.rollout_buffer.actions, alone.rollout_buffer.actions)
    assert watched.policy.training and alone.policy.training


@pytest.mark.usefixtures("in_numpy")
def test_the_hand_made_line_is_a_team_that_plays_the_game_as_it_is_given(tmp_path):
    def curve_of(scenario):
        curve = Curve(scenario, 8)
        curve.add(0, "silent-ucb")
        return curve, curve.data(curve.points)

    _, few_words = curve_of(load_scenario("words", horizon=30, vocabulary=4))
    assert few_words.reference == "coop-ucb2-consensus"
    assert few_words.hand_made == few_words.points[0].ratio.value
    crowded = Scenario(
        "ring:7", Gaussian(n_arms=5), 9, "constrained", "none", message_size=5, collision_flag=False
    )
    curve, without_rivals = curve_of(crowded)
    curve.save(tmp_path / "lr[0.1]/seed-0")
    assert np.isnan(without_rivals.hand_made)
    assert Curve.plot_together({"mine": tmp_path / "lr[0.1]/seed-*"}).axes[0].lines
