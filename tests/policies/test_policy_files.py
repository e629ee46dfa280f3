import dataclasses
import shutil
import zipfile

import numpy as np
import pytest

from coopmab_env import compare, evaluate, load_scenario
from coopmab_env.learning import NetworkPolicy
from coopmab_env.policies.registry import split_settings
from coopmab_env.policies.trained.old_formats.weights import Weights
from tests.playing import assert_identical, small
from tests.trained import DATA, POLICY, shipped


@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_the_policy_file_of_format_1_still_plays_as_it_did(engine):
    result = evaluate(f"{POLICY}:temperature=0", small(talk="chosen"), 20, engine=engine)
    assert (result.regret.value, result.messages) == pytest.approx((279.027013, 480.0), rel=1e-6)


def test_a_file_round_trips_and_a_path_or_pattern_is_a_policy(tmp_path):
    for seed in 0, 1:
        NetworkPolicy(POLICY, temperature=0.5 + seed).save(
            tmp_path / f"lr=1,seed={seed}" / "policy.npz"
        )
    path = tmp_path / "lr=1,seed=0" / "policy.npz"
    assert_identical(evaluate(path, small(), 8), evaluate(f"{POLICY}:temperature=0.5", small(), 8))
    assert len(compare({"all": f"{tmp_path}/*/policy.npz"}, small(), 2)["all"].results) == 2


@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_arms_follow_the_softmax_and_talk_its_log_odds(engine):
    arm, talk = np.zeros((1, 12)), np.zeros((1, 9))
    arm[0, 7] = 1  # the last arm scores ln 4, so it is kept with a chance of 0.8
    policy = NetworkPolicy(
        Weights(arm, np.zeros((1, 8)), [0], [np.log(2)], talk, [0, -np.log(3) / 2], 0.5)
    )
    scenario = small(graph="line:2", arms={"means": [1, 0]}, horizon=2, talk="chosen")
    result = evaluate(policy, scenario, 4000, engine=engine, per_agent=True)
    assert np.mean(result.part_regret != 1) == pytest.approx(0.8, abs=0.02)
    assert result.messages == pytest.approx(4 * (1 - 0.75**2), abs=0.07)


def test_damaged_newer_and_foreign_files_are_named(tmp_path):
    arrays, path = dict(np.load(POLICY)), tmp_path / "p.npz"
    for changes, message in [
        ({"header": np.frombuffer(b'{"format": 5}', np.uint8)}, "policy format 5.*upgrade"),
        ({"score": arrays["score"][1:]}, "damaged: score must be"),
        ({"bias": arrays["bias"] * np.nan}, "damaged: bias must be finite"),
    ]:
        np.savez(path, **arrays | changes)
        with pytest.raises(ValueError, match=message):
            evaluate(path)
    path.write_bytes(POLICY.read_bytes()[:500])
    with pytest.raises(ValueError, match="truncated, or not a policy file"):
        evaluate(path)
    with pytest.raises(ValueError, match="not a policy file"):
        evaluate(shutil.copy(DATA / "format1.npz", path))


@pytest.mark.parametrize(
    ("text", "target", "settings"),
    [
        ("coop-ucb2:gamma=1,eta=2", "coop-ucb2", {"gamma": 1, "eta": 2}),
        ("runs/lr=0.1,seed=1/a.py:Agent", "runs/lr=0.1,seed=1/a.py:Agent", {}),
        ("runs/a,b=1/a.py:load:path=x=1/w.npz", "runs/a,b=1/a.py:load", {"path": "x=1/w.npz"}),
        ("my.module:load:path=w.npz", "my.module:load", {"path": "w.npz"}),
        ("C:/runs/k=1,s=2/p.npz:temperature=0", "C:/runs/k=1,s=2/p.npz", {"temperature": 0}),
    ],
)
def test_a_path_is_told_from_settings(text, target, settings):
    assert split_settings(text) == (target, settings)


@pytest.mark.usefixtures("in_numpy")
def test_a_policy_in_another_kind_of_game_gets_a_note():
    policy = shipped("words")
    policy.weights.about["scenario"] = small().settings()
    (note,) = evaluate(NetworkPolicy(policy.weights), small(groups=2, horizon=2), 1).notes
    assert "trained without groups" in note


def test_a_note_appears_exactly_where_a_policy_meets_what_it_was_not_trained_on():
    switching, steady = load_scenario("alarm"), load_scenario("alarm", switch_rate=0)

    def notes(trained, played):
        first, *others = (each.settings() for each in trained)
        about = {"scenario": first, "other_scenarios": others}
        return NetworkPolicy(dataclasses.replace(shipped("alarm").weights, about=about)).notes(
            played.rules
        )

    assert "only with switch_rate" in notes([switching], steady)[0]
    assert not notes([switching], switching) and not notes([steady, switching], switching)


def test_another_librarys_checkpoint_gets_advice(tmp_path):
    with zipfile.ZipFile(tmp_path / "net.pt", "w") as archive:
        archive.writestr("net/data.pkl", b"")
    (tmp_path / "net.safetensors").write_bytes(bytes(64))
    np.savez(tmp_path / "mine.npz", layer=np.ones(3))
    np.savez(tmp_path / "objects.npz", layer=np.array([{}]))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"TorchPolicy.*file\.py:name"):
            NetworkPolicy(path)
