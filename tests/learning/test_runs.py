"""Runs of the methods in JAX: killed, diverged, logged, and with several seeds at once."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import Scenario, compare
from coopmab_env.learning import NetworkPolicy, train
from coopmab_env.learning.methods import METHODS, chosen
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.optimiser import Optimiser
from tests.commands import COOPMAB, wait_until

pytestmark = pytest.mark.jax

SMALL = "seats=12,rounds=5,memory=3,hidden=6"
BRIEF = Scenario("line:3", horizon=12)
FLAGS = "--graph=line:3", "--horizon=12", "--runs=4"


def steps_in(path):
    return NetworkPolicy(path).weights.about["steps"] if path.exists() else 0


def test_killed_and_resumed_seeds_have_the_weights_of_unbroken_runs(tmp_path):
    method = f"mappo:{SMALL}"
    command = [*COOPMAB, "train", *FLAGS, f"--method={method}", "--steps=3e5", "--seeds=2"]
    paths = [tmp_path / f"o/seed-{seed}/policy.npz" for seed in (0, 1)]
    with subprocess.Popen([*command, "--out=o"], cwd=tmp_path) as process:
        wait_until(lambda: steps_in(paths[1]) > 20_000)
        process.kill()
    assert NetworkPolicy(paths[1]).is_unfinished
    subprocess.run([*command, "--out=o", "--resume"], cwd=tmp_path, check=True)

    resumed, whole = NetworkPolicy(paths[1]), train(BRIEF, method=method, steps=300_000, seed=1)
    assert resumed.weights.bonus == whole.policy.weights.bonus and not resumed.is_unfinished
    for name, layer in whole.policy.weights.layers.items():
        assert_array_equal(resumed.weights.layers[name], layer)
    steps = np.array([point.steps for point in whole.curve[1:]])
    assert_allclose(steps[1:] / steps[:-1], 500 ** (1 / 11), rtol=0.05)


def test_a_run_that_diverges_keeps_its_last_finite_weights_and_says_so(coopmab, monkeypatch):
    step, met = Optimiser.step, {}

    def failing(optimiser, learner, gradient, number):
        jax.debug.callback(lambda n, w: met.update({int(n): w}), number, learner.weights["gate"])
        gradient = jax.tree.map(lambda each: jnp.where(number == 20, jnp.nan, each), gradient)
        return step(optimiser, learner, gradient, number)

    monkeypatch.setattr(Optimiser, "step", failing)
    done = coopmab("train", *FLAGS, f"--method=belief:{SMALL}", "--steps=6e3", "--out=o")
    assert done.code == 1 and "diverged" in done.err
    policy = NetworkPolicy("o/policy.npz")
    assert_array_equal(policy.weights.layers["gate"], met[20])
    assert (met[20] != met[19]).any()
    assert policy.is_unfinished and "diverged" in str(compare([policy], BRIEF, 2))


def test_the_losses_and_the_curve_go_to_tensorboard(coopmab):
    coopmab("train", *FLAGS, f"--method=ippo:{SMALL}", "--steps=600", "--out=o", "--tensorboard")
    log = next(Path("o/tensorboard").iterdir()).read_bytes()
    assert b"coopmab/ratio_to_coop-ucb2" in log and b"loss/critic" in log
    assert Path("o/learning.png").read_bytes().startswith(b"\x89PNG")


def test_seeds_under_vmap_learn_what_they_would_apart():
    choice = chosen(f"belief:{SMALL}", BRIEF.rules)
    method = METHODS[choice.name]([BRIEF], choice.settings, 6000)
    first = [method.first(seed) for seed in (0, 1)]
    apart, together = method.advanced_apart(first, 4, 1), method.advanced_together(first, 4)
    for one, other in zip(apart, together, strict=True):
        assert one.done == other.done == 4
        assert_array_equal(one.course.key, other.course.key)
        assert method.losses(one) == pytest.approx(method.losses(other), rel=0.05)
    assert method.losses(together[0]) != pytest.approx(method.losses(together[1]), rel=0.05)
