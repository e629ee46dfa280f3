import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats

from coopmab_agents import CoopUCB2
from coopmab_env import Leaderboard, compare, load_scenario
from coopmab_env.basics.drawing import png
from tests.playing import PLAIN, always, small

NASTY = "<script>a_b & 5% $x$ \\input{c}"


@pytest.fixture(scope="module")
def report():
    return compare({NASTY: always(2), "random": "random", "centre": "fusion-centre"}, PLAIN, 30)


def test_a_report_lists_its_labels(report):
    assert list(report) == [NASTY, "random", "centre", "coop-ucb2"]
    assert "random" in report and "other" not in report and len(report) == 4


def test_labels_stay_text_in_html_and_latex(report):
    for shown in report, Leaderboard({"suite/a-v1": report}):
        page, tabular = shown._repr_html_(), shown.to_latex()
        assert "<script>" not in page and "&lt;script&gt;a_b &amp; 5%" in page
        assert (
            r"\textless{}script\textgreater{}a\_b \& 5\% \$x\$ \textbackslash{}input\{c\}"
            in tabular
        )
        assert (
            len(
                {
                    len(re.findall(r"(?<!\\)&", line))
                    for line in tabular.splitlines()
                    if " & " in line
                }
            )
            == 1
        )


def test_frames(report):
    frame = report.to_pandas()
    assert frame.loc[NASTY, ["regret", "worst_agent_regret", "numbers_sent"]].tolist() == [
        60,
        30,
        120,
    ]
    assert frame.loc["random", "ratio_high"] == report["random"].ratio.high
    board = Leaderboard({"suite/a-v1": report}).to_pandas().set_index(["policy", "scenario"])
    assert board.loc[("random", "score"), "ratio"] == pytest.approx(report["random"].ratio.value)


def test_the_band_on_the_callers_axes_is_the_95_percent_interval(report):
    result, row = report["random"].results[0], report["random"]
    low, high = stats.ttest_1samp(result.final_regret, 0).confidence_interval()
    for drawn, index in (report, 1), (result, 0):
        figure = Figure()
        assert drawn.plot(figure.subplots()) is figure
        corners = figure.axes[0].collections[index].get_paths()[0].vertices
        at_the_end = corners[corners[:, 0] == 10, 1]
        assert (at_the_end.min(), at_the_end.max()) == pytest.approx((low, high))
    assert (row.regret.low, row.regret.high) == pytest.approx((low, high))


def test_the_band_of_several_seeds_ends_on_the_tables_interval():
    row = compare({"seeds": [CoopUCB2(g) for g in (0.1, 0.2, 0.3)]}, small(), 60)["seeds"]
    assert row.curve_margin[-1] == pytest.approx(row.regret.margin)
    finals = np.array([result.final_regret for result in row.results])
    by_hand = (
        2.001**2 * finals.var(axis=1, ddof=1).mean() / 60
        + 4.3027**2 * finals.mean(axis=1).var(ddof=1) / 3
    )
    assert row.regret.margin == pytest.approx(by_hand**0.5, rel=1e-4)


@pytest.mark.parametrize(("n_seeds", "share"), [(1, 0.5**0.5), (2, 1)])
def test_a_score_adds_errors_as_independent_unless_training_seeds_are_shared(n_seeds, share):
    report = compare({"mine": [CoopUCB2(0.1), CoopUCB2(0.2)][:n_seeds]}, small(), 30)
    score = Leaderboard({"a": report, "b": report}).score("mine")
    assert score.margin == pytest.approx(share * report["mine"].ratio.margin)


def test_a_centralised_policy_is_marked_and_not_ranked(report):
    board = Leaderboard({"suite/a-v1": report})
    assert report["centre"].ratio.value < report["random"].ratio.value
    assert board.labels == ["coop-ucb2", "random", NASTY, "centre"]
    assert "centre *" in str(board)


@pytest.mark.parametrize("name", ["priced-talk", "channel-access"])
def test_the_table_fits_100_columns(name):
    policies = [
        "selective-learning-no-channel",
        "talk-on-news",
        "coop-ucb2:gamma=0.123456789,eta=0.123456789,f=0.12345",
    ]
    assert max(map(len, str(compare(policies, load_scenario(name), 16)).splitlines())) <= 100


def test_overwriting_removes_the_earlier_reports_results_and_nothing_else(tmp_path):
    compare(["random", "greedy"], PLAIN, 2).save(tmp_path)
    (tmp_path / "7-mine.npz").write_text("precious")
    compare(["coop-moss"], PLAIN, 2).save(tmp_path, overwrite=True)
    assert sorted(p.name for p in tmp_path.glob("*.npz")) == [
        "1-coop-moss.npz",
        "2-coop-ucb2.npz",
        "7-mine.npz",
    ]


def test_a_picture_holds_all_its_text(in_numpy):
    report = compare({"a long name " * 9: "greedy"}, load_scenario("words", horizon=2), 2)
    pixels = np.asarray(Image.open(io.BytesIO(png(report.figure()))).convert("L"))
    assert pixels[:, [0, 1, -2, -1]].min() > 200
