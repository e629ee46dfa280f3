"""Arms from data: what they pay, and the files that they come from."""

import warnings

import numpy as np
import pandas as pd
import pytest

from coopmab_env import Empirical, Scenario, evaluate, load_result, load_scenario, parallel_env
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.game.arms import reward_files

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
        sources = batch.games.drawn("sources")[..., 0]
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
