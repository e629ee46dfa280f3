"""Arms from data: what they pay, and the files that they come from."""

import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from coopmab_env import (
    Empirical,
    Scenario,
    evaluate,
    load_result,
    load_scenario,
    parallel_env,
    record,
)
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.game.arms.readers import files as reward_files

REWARDS = {"café": [0.5, 1, 1250.25], "tea 2": [0, 3], "tea 10": [-2.5]}
ARMS = Empirical(REWARDS)
WIDE = "café,tea 2,tea 10\n1,3,-2.5\n1250.25,0,\n0.5,,\n"
LOG = "drink,worth\ntea 10,-2.5\ncafé,1\ntea 2,3\ncafé,1250.25\ntea 2,0\ncafé,0.5\n"


def numbered(text, name, first=0):
    header, *rows = text.splitlines()
    return "\n".join([name + header, *(f"{i},{row}" for i, row in enumerate(rows, first))])


AS_SAVED = {
    "plain": lambda text: text.encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "a title": lambda text: f"My drinks,,\r\n\r\n{text}".encode("utf-8-sig"),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "NA": lambda text: text.replace(",\n", ",NA\n").replace(",,", ",NA,").encode(),
    "true and false": lambda text: (
        text.replace(",0\n", ",FALSE\n").replace("\n1,", "\nTRUE,").encode()
    ),
    "thousands": lambda text: text.replace("1250.25", '"1,250.25"').encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").encode(),
    "pandas": lambda text: numbered(text, ",").encode(),
    "R": lambda text: numbered(text, "rownames,", 1).encode(),
    "a header twice": lambda text: text.replace("\n", f"\n{text.splitlines()[0]}\n", 2).encode(),
}


@pytest.fixture
def read(tmp_path):
    def from_text(contents, *columns):
        (tmp_path / "r.csv").write_bytes(
            contents.encode() if isinstance(contents, str) else contents
        )
        return Empirical.from_file(tmp_path / "r.csv", *columns)

    return from_text


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_gives_the_same_arms(read, form):
    with warnings.catch_warnings(action="error"):
        assert read(AS_SAVED[form](WIDE)) == ARMS == read(AS_SAVED[form](LOG), "drink", "worth")


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (LOG, (), "'drink' holds text.*FILE:ARM:REWARD"),
        ("item_id,click\n3,0\n1,1\n", (), "suggests a log"),
        ("a,b\n1,2\n3,oops\n4,5\n", (), r"line 3, column 2 \('b'\) holds 'oops'"),
        (LOG + "tea 2,inf\n", ("drink", "worth"), "line 8, column 2"),
        (LOG, ("drink", "price"), "no column is called 'price'"),
        (LOG + "tea 2,1,5\n", ("drink", "worth"), "line 8 has 3 cells"),
        ('a,b\n"1,250",2\n3,4\n', (), "could be a decimal"),
        ("5,7\n1,2\n3,4\n", (), "only numbers"),
        ("a,,b\n1,7,2\n3,5,4\n", (), "no name"),
        ("a,a\n1,2\n", (), "two columns are called 'a'"),
        ("a,b\n1,\n", (), "'b' has no rewards"),
        ("u,b\n" + "".join(f"{7 * i},{i % 3}\n" for i in range(12)), (), "'u' runs in order"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(read, text, columns, message):
    with pytest.raises(ValueError, match=message):
        read(text, *columns)


@pytest.mark.parametrize("first", ["day\n1\n2\n5", "when\n2024-01-01\n2024-01-02\n2024-01-03"])
def test_a_column_of_times_is_no_arm(read, first):
    text = "\n".join(map(",".join, zip(first.splitlines(), WIDE.splitlines(), strict=True)))
    with pytest.warns(UserWarning, match="not an arm"):
        assert read(text) == ARMS


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(reward_files, "MAX_REWARDS", 10)
    with pytest.raises(ValueError, match="the limit is 10 rewards"):
        read("a\n" + "1\n" * 200)


def test_frames_and_arrays_and_the_exact_moments():
    frame = pd.DataFrame({name: pd.Series(values) for name, values in REWARDS.items()})
    assert Empirical(frame.reset_index()) == ARMS
    assert Empirical(frame.to_numpy()).means == ARMS.means == (417.25, 1.5, -2.5)
    assert ARMS.sigma == pytest.approx(np.std(REWARDS["café"])) and ARMS.names == (*REWARDS,)


@pytest.mark.parametrize("engine", ["batched", "compiled"])
def test_arms_with_one_mean_keep_their_own_rewards_through_shuffles_groups_and_switches(engine):
    arms = Empirical({"steady": [2], "wild": [0, 0, 6]}, shuffle=True)
    batch = BatchedEnv(Scenario("ring:4", arms, 30, groups=2, switch_rate=0.3), 64, engine=engine)
    batch.reset(seed=0)
    paid = {0: [], 1: []}
    for _ in range(30):
        sources = batch._series.engine.drawn("sources")[..., 0]
        rewards = batch.step(np.zeros((64, 4), int))[1]
        for source, some in paid.items():
            some += rewards[sources == source].tolist()
    assert set(paid[0]) == {2} and set(paid[1]) == {0, 6}
    assert np.mean(paid[1]) == pytest.approx(2, abs=0.15)
    assert len(paid[0]) == pytest.approx(len(paid[1]), rel=0.15)


@pytest.mark.parametrize("size", [3, 3000])
def test_scenario_and_result_files_hold_the_rewards(tmp_path, size):
    arms = Empirical({"b": np.random.default_rng(0).random(size), 'a "=1"': [0.1]}, sigma=2)
    scenario = Scenario(arms=arms, horizon=3)
    scenario.save(tmp_path / "s.toml")
    evaluate("greedy", scenario, 2, engine="batched").save(tmp_path / "r.npz")
    assert (
        load_scenario(tmp_path / "s.toml").arms
        == arms
        == load_result(tmp_path / "r.npz").scenario.arms
    )


def test_names_follow_a_shuffle_and_stay_text():
    game = parallel_env(
        arms=Empirical({"$x^\x1b$": [1], "two": [2]}, shuffle=True), render_mode="ansi"
    )
    for seed in range(4):
        game.reset(seed=seed)
        paid = game.step(dict.fromkeys(game.agents, 0))[1]["agent_0"]
        assert ("0 (two)" if paid == 2 else r"0 ($x^\x1b$)") in game.render()
    game.render_mode = "rgb_array"
    assert game.render().shape == (400, 960, 3)


def test_the_commands_take_a_log(coopmab, tmp_path, in_numpy):
    (tmp_path / "my log.csv").write_text(LOG, encoding="utf-8")
    arms = "--arms=my log.csv:drink:worth", "--horizon=9"
    assert (
        "3 Empirical arms"
        in coopmab("sweep", *arms, "--runs=2", "--vary=groups=1,2", "--shuffle").out
    )
    assert "café" in coopmab("rollout", *arms).out
    assert "no file gone.csv" in coopmab("compare", "--arms=gone.csv:a:b").err


@pytest.mark.parametrize(
    ("text", "columns", "means"),
    [
        ("who::film::stars\n1::40::5\n1::41::2\n2::40::4\n", ("film", "stars"), (4.5, 2)),
        ("diet,better\noats,yes\nrye,No\noats,no\n", ("diet", "better"), (0.5, 0)),
        ("diet,better\noats,1\nrye,0\noats,0\n", ("1", "2"), (0.5, 0)),
        ("yes,maybe\n1,4\n3,2\n", (), (2, 3)),
        ("a,b\n1.5%,2%\n3.5%,1%\n", (), (0.025, 0.015)),
        ("a;b\n1,50 €;-2,00 €\n3,50 €;1,00 €\n", (), (2.5, -0.5)),
        ('a,b\n"$1,200.50",-$2\n$0.50,$1\n', (), (600.5, -0.5)),
        ('"","a","b"\n"hill",1,4\n"marsh",3,2\n', (), (2, 3)),
        ("a b\nhill 1 4\nmarsh 3 2\n", (), (2, 3)),
        (",a,b\nhill,NA,NA\nmarsh,2,3\n", (), (2, 3)),
    ],
)
def test_ordinary_forms_are_read_without_a_word(read, text, columns, means):
    with warnings.catch_warnings(action="error"):
        assert read(text, *columns).means == pytest.approx(means, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "columns", "means", "warning"),
    [
        ("1\t71\t5\n2\t72\t3\n3\t71\t2\n", ("2", "3"), (3.5, 3), "line 1 was read as a pull"),
        ("0,1\n0,1\n4,3\n", (), (2, 2), "read as the columns' names"),
        ("0.12345,2\n0.87655,4\n", (), (0.5, 3), "read as rewards, not as names"),
        ("day,a,b\n2031-05-01,3,2\n2031-05-02,1,4\nTotal,4,6\n", (), (2, 3), "'Total'.*line 4"),
        ("a,b\n3,2\n1,4\n4,6\n", (), (8 / 3, 4), "last row is the sum"),
        ("9,8\na,b,c\n1,2,3\n", (), (1, 2, 3), "not read as rewards: 1"),
        ("ad,views,hits\nx,900,45\ny,100,20\n", ("ad", "hits"), (45, 20), "table of counts"),
        ("ad,is,n\nx,hit,1\nx,miss,3\n", ("ad", "n"), (2,), "table of counts"),
    ],
)
def test_what_a_reader_assumes_is_said(read, text, columns, means, warning):
    with pytest.warns(UserWarning) as caught:
        assert read(text, *columns).means == pytest.approx(means)
    assert any(re.search(warning, str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2031-05-01,3,2\n2031-05-02,1,4\n", "only numbers or row labels"),
        ("a,b\n3 kg,2 kg\n1 kg,4 kg\n", "such as '3 kg'"),
        ("a,b\n$3,€2\n", "several currencies"),
        ("day,a\n" + "2031-05-01,1\n" * 1500 + "oops,2\n", "such as 'oops'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_table_that_would_be_misread_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_other_containers_give_what_a_file_would():
    masked = np.ma.masked_equal([[1.0, 99], [3, 4], [99, 6]], 99)
    named = np.array([(1, 4), (3, 6)], [("a", float), ("b", float)])
    assert Empirical(masked).means == Empirical(dict(enumerate(masked.T))).means == (2, 5)
    assert Empirical(named).means == (2, 5)
    frame = pd.DataFrame({"when": pd.date_range("2031", periods=2), "a": [1, 3], "b": [4, 6]})
    with pytest.warns(UserWarning, match="holds times"):
        assert Empirical(frame).means == Empirical(frame.to_dict("list")).means == (2, 5)
    frame = frame.set_index("when")
    frame.loc["Total"] = frame.sum()
    with pytest.warns(UserWarning, match="'Total' sums up"):
        assert Empirical(frame).means == (2, 5)
    with pytest.raises(ValueError, match="sparse"):
        Empirical(sparse.csr_array(np.eye(2)))


def test_a_dict_that_looks_like_a_log_is_warned_of_once(tmp_path):
    with pytest.warns(UserWarning, match="'action' suggests a log"):
        arms = Empirical({"action": [0, 1, 0], "reward": [1, 1, 0]})
    Scenario(arms=arms).save(tmp_path / "s.toml")
    with warnings.catch_warnings(action="error"):
        assert load_scenario(tmp_path / "s.toml").arms == arms


def test_a_small_file_takes_little_memory(read):
    tracemalloc.start()
    read(WIDE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_a_subclass_plays_its_own_samples():
    class WithoutNoise(Empirical):
        def sample(self, means, noise):
            return means + 0.0

    scenario = Scenario(arms=WithoutNoise({"a": [0, 4], "b": [0, 2]}), horizon=9)
    assert set(record("greedy", scenario, 2)["rewards"].ravel()) == {1, 2}


def test_a_total_of_zero_is_told_in_spite_of_rounding():
    with pytest.warns(UserWarning, match="the last row is the sum"):
        Empirical({"a": [0.1, 0.2, -0.3, 0.0], "b": [1.0, 5.0, 2.0, 8.0]})


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("oats,rye\ng,g\n1,5\n3,8\n", ()),
        ("oats;rye\n(kg/ha);[t]\n1;5\n3;8\n", ()),
        ("feed,gain\n,g\noats,1\nrye,5\noats,3\nrye,8\n", ("feed", "gain")),
        ("feed,gain\n,(g)\noats,1\nrye,5\noats,3\nrye,8\n", ("feed", "gain")),
    ],
)
def test_a_line_of_units_is_neither_names_nor_rewards(text, columns, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    samples = Empirical.from_file(tmp_path / "table.csv", *columns).samples
    assert {name: each.tolist() for name, each in samples.items()} == {
        "oats": [1, 3],
        "rye": [5, 8],
    }
