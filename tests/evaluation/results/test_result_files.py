import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from coopmab_env import __version__, evaluate, load_result
from tests.playing import small

DATA = Path(__file__).parents[2] / "data"  # files of released formats: never regenerate them


def test_a_result_of_format_1_gains_the_numbers_that_its_messages_held():
    stored = load_result(DATA / "format1.npz")
    assert (stored.numbers_sent, stored.needs, stored.marks) == (stored.messages * 9, {}, [])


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
