"""A training run's folder: locks, finished and stopped runs, and what counts as a seed."""

import dataclasses

import pytest

from coopmab_env import ArmFamily, Scenario, compare
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.learning import NetworkPolicy, train
from coopmab_env.learning.training import checkpoints, evolution
from coopmab_env.learning.training.evolution import Plan, population_of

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


def test_only_finished_runs_that_differ_count_as_seeds(tmp_path, monkeypatch):
    folder, scenario = tmp_path / "lr[0.1]", TINY.replace(horizon=30)
    weights = train(TINY, out=folder / "seed-0", **HOW).policy.weights
    NetworkPolicy(weights, temperature=1).save(folder / "seed-1/policy.npz")
    NetworkPolicy(dataclasses.replace(weights, about={})).save(folder / "seed-3/policy.npz")
    stopped(monkeypatch, TINY, seed=2, out=folder / "seed-2")
    with pytest.warns(UserWarning, match="seed-2.*stopped before"):
        report = compare({"mine": str(folder / "seed-*/policy.npz")}, scenario, 20)
    two = compare({"mine": str(folder / "seed-[01]/policy.npz")}, scenario, 20)["mine"]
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

    monkeypatch.setattr(checkpoints, "write_arrays", refuse)
    with pytest.warns(UserWarning, match="training goes on"):
        assert not train(TINY, out=tmp_path, **HOW).interrupted


def test_a_large_budget_makes_more_updates_and_not_larger_ones():
    plan = Plan.of([population_of(TINY, writes=False)], 10**12)
    assert plan.pairs < 10**5 and plan.updates * plan.pulls == pytest.approx(1e12, rel=1e-3)
