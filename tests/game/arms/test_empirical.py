"""Arms from data: what they pay, and the files that they come from."""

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
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "old line ends": lambda text: text.replace("\n", "\r").encode(),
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
    def from_text(contents, *log, **named):
        (tmp_path / "r.csv").write_bytes(
            contents.encode() if isinstance(contents, str) else contents
        )
        return Empirical.from_file(tmp_path / "r.csv", *log, **named)

    return from_text


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_gives_the_same_arms(read, form):
    with warnings.catch_warnings(action="error"):
        assert read(AS_SAVED[form](WIDE)) == ARMS == read(AS_SAVED[form](LOG), "drink", "worth")


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (LOG, (), "'drink', holds 'tea 10'.*FILE:ARM:REWARD"),
        ("item_id,click\n3,0\n1,1\n", (), "column of a log"),
        ("a,b\n1,2\n3,oops\n4,5\n", (), "line 3, column 'b', holds 'oops'"),
        (LOG + "tea 2,inf\n", ("drink", "worth"), "line 8, column 'worth'"),
        (LOG, ("drink", "price"), "no line names a column 'price'"),
        (LOG + "tea 2,1,5\n", ("drink", "worth"), "line 8 has 3 cells"),
        ('a,b\n"1,250",2\n3,4\n', (), "could be a decimal"),
        ("5,7\n1,2\n3,4\n", (), "holds numbers"),
        ("0.0001,0.001\n81.5,80.2\n79,83\n", (), "holds numbers"),
        ("2031-05-01,3,2\n2031-05-02,1,4\n", (), "holds numbers"),
        ("a,b\n3 kg,2 kg\n1 kg,4 kg\n", (), "holds '3 kg'"),
        ("a,b\ng,g\n1,5\n3,8\n", (), "line 2, column 'a', holds 'g'"),
        ("a,b\n$3,€2\n", (), "several currencies"),
        ("day,a,b\n2031-05-01,3,2\n2031-05-02,1,4\nTotal,4,6\n", (), r"line 4 \('Total'\) sums up"),
        ("a,b\n3,2\n1,4\n4,6\n", (), "line 4 is the sum"),
        ("a,b\n0.1,1\n0.2,5\n-0.3,2\n0,8\n", (), "line 5 is the sum"),
        ("a,b,both\n3,2,5\n1,9,10\n7,1,8\n", (), "'both' is the sum of the others"),
        ("machine,win\n" + "1,0\n2,1\n3,0\n" * 4, (), "'machine' repeats a few whole numbers"),
        ("ad,views,hits\n" + "x,900,45\ny,100,20\n" * 30, ("ad", "hits"), "table of counts"),
        ("ad,hits\nx,45\ny,20\n", ("ad", "hits"), "each arm has one line"),
        (LOG + ",5\n", ("drink", "worth"), "line 8 has a reward, but names no arm"),
        (LOG + "Total,5\n", ("drink", "worth"), "line 8 .* may sum up"),
        (LOG + "Café,5\n", ("drink", "worth"), "'café' and 'Café' look alike"),
        (WIDE.encode("cp1252"), (), "save it as CSV UTF-8"),
        (WIDE.encode("utf-16"), (), "save it as CSV UTF-8"),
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
def test_a_column_of_times_is_refused_until_the_arms_are_named(read, first):
    text = "\n".join(map(",".join, zip(first.splitlines(), WIDE.splitlines(), strict=True)))
    with pytest.raises(ValueError, match="Name the columns that are arms"):
        read(text)
    assert read(text, columns=REWARDS) == read(text, columns=[2, 3, 4]) == ARMS


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(reward_files, "MAX_REWARDS", 10)
    with pytest.raises(ValueError, match="the limit is 10 rewards"):
        read("a,b\n" + "1,2\n" * 300)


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
    (tmp_path / "ids.csv").write_text("512007,498113,7\n41.5,60,1\n44,52.5,2\n")
    assert (
        "2 Empirical arms"
        in coopmab("compare", "--arms=ids.csv:512007,498113", "--runs=2", "--horizon=9").out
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
        ("1\t71\t5\n2\t72\t3\n3\t71\t2\n", ("2", "3"), (3.5, 3)),
        ("Yields, by plot\nas of May\na,b,c\n1,4,0\n3,2,1\n", (), (2, 3, 0.5)),
        ("Our trial; second year\nFeed Gain\nx 1\nx 2\ny 3\n", ("feed", "gain"), (1.5, 3)),
        (",a,b\nhill,NA,NA\nmarsh,2,3\n", (), (2, 3)),
    ],
)
def test_ordinary_forms_are_read_without_a_word(read, text, columns, means):
    with warnings.catch_warnings(action="error"):
        assert read(text, *columns).means == pytest.approx(means, rel=1e-15)


def test_other_containers_give_what_a_file_would():
    masked = np.ma.masked_equal([[1.0, 99], [3, 4], [99, 6]], 99)
    named = np.array([(1, 4), (3, 6)], [("a", float), ("b", float)])
    assert Empirical(masked).means == Empirical(dict(enumerate(masked.T))).means == (2, 5)
    assert Empirical(named).means == (2, 5)
    frame = pd.DataFrame({"when": pd.date_range("2031", periods=2), "a": [1, 3], "b": [4, 6]})
    for table in frame, frame.to_dict("list"):
        with pytest.raises(ValueError, match=r"'when'.*columns=\[...\]"):
            Empirical(table)
        assert Empirical(table, columns=["a", "b"]).means == (2, 5)
    frame = frame.set_index("when")
    frame.loc["Total"] = frame.sum()
    for table in frame, {"a": [0, 1], "b": [1, 1], "Total": [3]}, np.c_[range(4), [0, 1, 1, 0]]:
        with pytest.raises(ValueError, match=r"Total|counts up"):
            Empirical(table)
    with pytest.raises(ValueError, match="sparse"):
        Empirical(sparse.csr_array(np.eye(2)))


def test_a_dict_that_looks_like_a_log_plays_once_named_and_is_stored_so(tmp_path):
    table = {"action": [3, 1, 2], "reward": [1, 1, 0]}
    with pytest.raises(ValueError, match="column of a log"):
        Empirical(table)
    arms = Empirical(table, columns=table)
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
