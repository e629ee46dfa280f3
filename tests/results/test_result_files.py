import csv
import dataclasses
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from coopmab_env import Bernoulli, Scenario, __version__, evaluate, load_result, load_scenario
from tests.playing import assert_identical, small

DATA = Path(__file__).parents[1] / "data"  # files of released formats: never regenerate them
FORMAT_1 = Scenario(
    graph=nx.path_graph(["Å", "b 2", "b 10"]),
    arms=Bernoulli([0.9, 0.6, 0.5, 0.1]),
    horizon=30,
    reward_model="split",
    message_size=1,
    dtype="float64",
    link_failure=0.25,
    mix_every=2,
    message_noise=0.1,
    weights=[[0.7, 0.3, 0], [0.3, 0.2, 0.5], [0, 0.5, 0.5]],
    sensing=False,
)
TEAM = {"agent_1": "greedy", "others": "selective-learning:gamma=0.5"}


def test_the_scenario_file_of_format_1_opens():
    assert load_scenario(DATA / "format1.toml") == FORMAT_1


def test_the_result_file_of_format_1_opens_and_its_seed_still_means_the_same():
    stored = load_result(DATA / "format1.npz")
    assert (stored.scenario, stored.seed, stored.runs, stored.version) == (FORMAT_1, 7, 20, "0.1.0")
    assert stored.policy["settings"]["members"][0]["settings"]["gamma"] == 0.5
    assert [part["seats"] for part in stored.parts] == [[0, 2], [1]]
    # Its release also counted the one number in nine that these agents do not write.
    corrected = dataclasses.replace(stored, numbers_sent=stored.messages * 8)
    assert_identical(corrected, evaluate(TEAM, stored.scenario, stored.runs, stored.seed))


def test_a_result_of_format_1_gains_the_numbers_that_its_messages_held():
    stored = load_result(DATA / "format1.npz")
    assert (stored.numbers_sent, stored.needs, stored.marks) == (stored.messages * 9, {}, [])


def test_the_files_of_format_2_open_and_their_seed_still_means_the_same():
    scenario, stored = load_scenario(DATA / "format2.toml"), load_result(DATA / "format2.npz")
    assert (stored.scenario, scenario.agent_bias, scenario.arms.shuffle) == (scenario, 0.5, True)
    assert stored.needs == {"channel": "none"}
    assert_identical(stored, evaluate("dpe2", scenario, stored.runs, stored.seed))


def test_a_scenario_of_format_3_opens():
    scenario = load_scenario(DATA / "format3.toml")
    assert (scenario.n_agents, scenario.delay, scenario.switch_rate) == (4, 2, 0.1)
    assert list(scenario.activity) == [1, 0.5, 0.25, 1]


def test_round_trip_without_pickle(tmp_path):
    result = evaluate("coop-ucb2:gamma=2", small(), 5, seed=2**70, per_agent=True)
    result.save(tmp_path / "any.name")
    loaded = load_result(tmp_path / "any.name")
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(result))
    settings = {"gamma": 2, "eta": 0.5, "sigma": None, "f": "sqrt_log"}
    assert (loaded.policy, loaded.version) == (
        {"name": "CoopUCB2", "settings": settings},
        __version__,
    )
    np.testing.assert_allclose(loaded.part_regret.sum(axis=1), loaded.final_regret)
    with pytest.raises(FileExistsError):
        result.save(tmp_path / "any.name")


def test_export(tmp_path):
    result = load_result(DATA / "format1.npz")
    result.export(tmp_path / "r.json")
    result.export(tmp_path / "r.CSV")
    assert (
        json.loads((tmp_path / "r.json").read_text())["final_regret"]
        == result.final_regret.tolist()
    )
    rows = list(csv.DictReader((tmp_path / "r.CSV").read_text().splitlines()))
    assert len(rows) == 30 * 4
    assert (rows[-1]["round"], rows[-1]["agent"], float(rows[-1]["regret"])) == (
        "30",
        "group",
        result.curve[-1],
    )


@pytest.mark.parametrize("kept", [0, 3, 1000, -1])
def test_a_truncated_file_says_so(tmp_path, kept):
    (tmp_path / "r.npz").write_bytes((DATA / "format1.npz").read_bytes()[:kept])
    with pytest.raises(ValueError, match="truncated"):
        load_result(tmp_path / "r.npz")


def test_a_flipped_bit_is_noticed(tmp_path):
    contents = bytearray((DATA / "format1.npz").read_bytes())
    contents[500] ^= 1
    (tmp_path / "r.npz").write_bytes(contents)
    with pytest.raises(ValueError, match="damaged"):
        load_result(tmp_path / "r.npz")


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"header": np.frombuffer(b'{"format": 3}', np.uint8)}, "format 3.*newer.*upgrade"),
        ({"header": np.frombuffer(b'{"format": 1}', np.uint8)}, "missing"),
        ({"other": np.zeros(3)}, "not a result file"),
        ({"header": np.array([{}])}, "not a result file"),
    ],
)
def test_newer_and_foreign_files(tmp_path, arrays, message):
    np.savez(tmp_path / "r.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        load_result(tmp_path / "r.npz")


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError("no space left")

    (tmp_path / "r.npz").write_text("earlier")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="no space"):
        load_result(DATA / "format1.npz").save(tmp_path / "r.npz", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
