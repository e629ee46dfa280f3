import json
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from coopmab_env import Gaussian, Scenario, compare, evaluate, learning
from coopmab_env.environments.series import Seeds
from tests.commands import COOPMAB, heed_ctrl_c
from tests.playing import small

pytestmark = pytest.mark.trainers


@pytest.mark.parametrize(
    ("model", "steps"), [("unconstrained", 400_000), ("constrained", 1_200_000)]
)
def test_a_short_run_beats_the_papers_agent(model, steps):
    scenario = Scenario("line:3", Gaussian(n_arms=5, prior=(3, 0.7)), 100, model)
    training = learning.train(scenario, steps=steps, seed=0, method="ppo")
    assert training.curve[0].ratio.low > 1
    assert compare({"it": training.policy}, scenario, 2000)["it"].ratio.high < 0.9


def test_the_same_seed_gives_the_same_policy_and_other_streams_are_left_alone():
    import torch

    before = torch.get_rng_state()
    scores = [
        learning.train(small(), steps=30_000, seed=seed, method="ppo").policy.weights.score
        for seed in (1, 1, 2)
    ]
    assert (scores[0] == scores[1]).all() and (scores[0] != scores[2]).all()
    assert (torch.get_rng_state() == before).all()


@pytest.mark.parametrize("method", ["ppo", "evolution"])
def test_the_command_saves_a_policy_that_plays_as_its_table_says(coopmab, method):
    flags = ["--scenario=priced-talk", "--horizon=30", "--runs=50", "--json"]
    done = coopmab("train", *flags, f"--method={method}", "--steps=4e4", "--out=o", "--tensorboard")
    trained = json.loads(done.out)["policies"][0]
    again = json.loads(coopmab("compare", *flags, "--agent=o/policy.npz").out)["policies"][0]
    assert trained["regret"] == again["regret"] and trained["messages"] < 30 * 16
    assert b"coopmab/ratio" in next(Path("o/tensorboard").iterdir()).read_bytes()
    assert Path("o/learning.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in coopmab("train", "--out=o").err


def test_ctrl_c_keeps_the_policy_so_far(tmp_path):
    command = [*COOPMAB, "train", "--method=ppo", "--horizon=20", "--steps=1e9", "--out=o"]
    how = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "preexec_fn": heed_ctrl_c}
    with subprocess.Popen(command, **how) as process:
        done = (re.search(r"([\d,]+) of [\d,]+ steps", line) for line in process.stderr)
        assert any(int(steps[1].replace(",", "")) > 150_000 for steps in done if steps)
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert process.returncode == 130 and "Stopped after" in said and "Traceback" not in said
    kept = evaluate(tmp_path / "o/policy.npz", Scenario(horizon=20), 4000)
    assert kept.regret.high < evaluate("random", Scenario(horizon=20), 4000).regret.low


def test_the_callback_follows_a_users_own_run_without_changing_it():
    from stable_baselines3 import PPO

    def run(callback):
        env = learning.SingleSeatEnv(small(), features=True)
        return PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=1).learn(192, callback)

    callback = learning.RatioCallback(small(), every=64, runs=20)
    watched, alone = run(callback), run(None)
    assert [point.steps for point in callback.curve] == [64, 128, 192]
    assert callback.curve[-1].ratio == callback.ratio_of(learning.SB3Policy(alone))
    np.testing.assert_array_equal(watched.rollout_buffer.actions, alone.rollout_buffer.actions)
    assert watched.policy.training and alone.policy.training


def test_training_never_meets_the_episodes_of_its_own_seed(monkeypatch):
    seeds, take = [], Seeds.take
    monkeypatch.setattr(Seeds, "take", lambda *given: seeds.append(given[2]) or take(*given))
    learning.train(small(), steps=1, seed=3, method="ppo")
    assert seeds == [2**66 + 3]
