"""A training run's folder: locks, finished and stopped runs, and what counts as a seed."""

import dataclasses
import json
from pathlib import Path

import pytest

from coopmab_env import ArmFamily, Scenario, compare
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.learning import NetworkPolicy, train
from coopmab_env.learning.methods import evolution
from coopmab_env.learning.training import run

pytestmark = pytest.mark.usefixtures("in_numpy")
TINY, HOW = Scenario("line:2", horizon=3), {"steps": 300, "workers": 1}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("coopmab_env.basics.drawing.write_picture", lambda *_: None)


def stopped(monkeypatch, scenario, **how):
    update = evolution.Evolution.updated

    def interrupted(method, search, players):
        if search.done:
            raise KeyboardInterrupt
        return update(method, search, players)

    with monkeypatch.context() as patch:
        patch.setattr(evolution.Evolution, "updated", interrupted)
        assert train(scenario, **HOW, **how).interrupted


def test_a_live_runs_folder_is_refused(tmp_path):
    with (
        RunFolder(tmp_path, []).claimed(),
        pytest.raises(ValueError, match="another command is writing"),
    ):
        train(TINY, out=tmp_path, overwrite=True, **HOW)


def test_resuming_a_finished_run_says_so_and_succeeds(coopmab, tmp_path):
    command = "train", "--horizon=3", "--steps=300", "--runs=2", "--out=o", "--resume"
    first, saved = coopmab(*command), (tmp_path / "o/policy.npz").read_bytes()
    again = coopmab(*command)
    assert again.code == 0 and "already finished" in again.err and again.out == first.out
    assert "seed was 0" in coopmab(*command, "--seed=1").err
    assert not train(Scenario(horizon=3), steps=300, out="o", resume=True).interrupted
    assert (tmp_path / "o/policy.npz").read_bytes() == saved


def test_a_run_may_end_between_two_ticks_of_the_coarse_clock_of_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 1.0)
    run = train(Scenario(horizon=3), steps=300, out=tmp_path / "o")
    assert 0 < run.curve[0].seconds < run.curve[-1].seconds


def test_only_finished_runs_that_differ_count_as_seeds(tmp_path, monkeypatch):
    folder, scenario = tmp_path / "lr[0.1]", TINY.replace(horizon=30)
    weights = train(TINY, out=folder / "seed-0", **HOW).policy.weights
    NetworkPolicy(weights, temperature=1).save(folder / "seed-1/policy.npz")
    NetworkPolicy(dataclasses.replace(weights, about={})).save(folder / "seed-3/policy.npz")
    stopped(monkeypatch, TINY, seed=2, out=folder / "seed-2")
    with pytest.warns(UserWarning, match="seed-2.*stopped before"):
        report = compare({"mine": str(folder / "seed-*/policy.npz")}, scenario, 20)
    two = compare({"mine": [folder / f"seed-{seed}/policy.npz" for seed in (0, 1)]}, scenario, 20)[
        "mine"
    ]
    assert report["mine"].regret == two.regret and report["mine"].ratio == two.ratio
    assert "mine (2 seeds)" in str(report) and "count as one" in str(report["mine"].notes)
    assert "stopped before" in str(compare([folder / "seed-2/policy.npz"], TINY, 2))


def test_it_does_not_resume_on_arms_that_changed_inside(tmp_path, monkeypatch):
    class Scaled(ArmFamily):
        n_arms, sigma, scale = 3, 1, 1
        draw_means, sample = (
            (lambda self, u: self.scale * u),
            (lambda self, means, u: means + u - 0.5),
        )

    stopped(monkeypatch, TINY.replace(arms=Scaled()), out=tmp_path)
    Scaled.scale = 2
    with pytest.raises(ValueError, match="the arms' draws was"):
        train(TINY.replace(arms=Scaled()), out=tmp_path, resume=True, **HOW)


def test_a_checkpoint_that_fails_does_not_end_the_run(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError("held open")

    monkeypatch.setattr(run, "write_arrays", refuse)
    with pytest.warns(UserWarning, match="training goes on"):
        assert not train(TINY, out=tmp_path, **HOW).interrupted


def test_a_large_budget_makes_more_updates_and_not_larger_ones():
    plan = evolution.Plan.of([evolution.population_of(TINY, writes=False)], 10**12)
    assert plan.pairs < 10**5 and plan.updates * plan.pulls == pytest.approx(1e12, rel=1e-3)


BRIEF = "train", "--graph=line:2", "--horizon=30", "--steps=2000", "--runs=8", "--workers=1"


def test_seeds_train_as_they_would_alone_and_share_one_row(coopmab):
    done = coopmab(*BRIEF, "--seed=4", "--seeds=2", "--out=both", "--json")
    coopmab(*BRIEF, "--seed=5", "--out=alone")
    assert sorted(path.name for path in Path("both").iterdir()) == ["seed-4", "seed-5"]
    first, second, alone = (
        NetworkPolicy(f"{name}/policy.npz").weights.arm
        for name in ("both/seed-4", "both/seed-5", "alone")
    )
    assert (second == alone).all() and (first != alone).any()
    flags = "--graph=line:2", "--horizon=30", "--runs=8", "--json"
    again = coopmab("compare", *flags, "--agent=both/seed-*/policy.npz")
    rows = [json.loads(each.out)["policies"][0] for each in (done, again)]
    assert rows[0]["policy"] == "trained" and rows[0]["regret"] == rows[1]["regret"]


def test_a_finished_run_is_not_trained_over_and_is_scored_as_asked(coopmab):
    coopmab(*BRIEF, "--seeds=2", "--out=o")
    saved = Path("o/seed-1/policy.npz").read_bytes()
    assert "--overwrite" in coopmab(*BRIEF, "--seeds=2", "--out=o").err
    assert "steps was" in coopmab(*BRIEF, "--seeds=2", "--out=o", "--resume", "--steps=9e3").err
    assert "5 paired runs" in coopmab(*BRIEF, "--seeds=2", "--out=o", "--resume", "--runs=5").out
    assert Path("o/seed-1/policy.npz").read_bytes() == saved


def test_another_runs_curve_is_not_replaced_unasked(tmp_path):
    (tmp_path / "learning.csv").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        train(TINY, out=tmp_path, **HOW)
    assert (tmp_path / "learning.csv").read_text() == "mine"


def test_a_tilde_is_the_home_folder_for_every_file(coopmab, monkeypatch, tmp_path):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    coopmab(*BRIEF, "--seeds=1", "--out=~/run")
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert written == {"home/run/seed-0/policy.npz", "home/run/seed-0/learning.csv"}


def test_the_progress_line_names_what_its_ratio_divides_by(coopmab, monkeypatch):
    monkeypatch.setattr("coopmab_env.basics.progress._SECONDS_BETWEEN_LINES", 0)
    assert "times coop-ucb2's regret" in coopmab(*BRIEF).err
