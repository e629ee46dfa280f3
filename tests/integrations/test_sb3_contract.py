"""Each method of SB3's `VecEnv`, and each usual wrapper, works or refuses."""

import pickle

import numpy as np
import pytest

from coopmab_env import evaluate, learning
from tests.playing import small

pytestmark = [pytest.mark.trainers, pytest.mark.usefixtures("same_episodes")]


def ppo(env, policy="MlpPolicy", **settings):
    from stable_baselines3 import PPO

    return PPO(policy, env, n_steps=8, batch_size=8 * env.num_envs, seed=1, **settings)


def test_clipped_scores_favour_no_arm_in_training_or_in_evaluation():
    scenario = small(
        message_size=2, arms={"means": [5, 4, 3, 2, 1, 0], "shuffle": False}, horizon=1
    )
    env = learning.sb3_env(scenario, 2000, features=False, stagger=False)
    model = ppo(env)
    model.policy.log_std.data += 1
    infos = env.step(model.predict(env.reset())[0])[3]
    shares = np.mean([info["terminal_observation"][12:18] for info in infos], axis=0)
    assert shares == pytest.approx([1 / 6] * 6, abs=0.015)
    regret = evaluate(learning.SB3Policy(model), scenario, 2000).regret.value
    assert regret == pytest.approx(5 * 2.5, abs=0.4)


def test_the_arm_policy_refuses_observations_that_only_look_like_features():
    with pytest.raises(ValueError, match=r"93 features of 11 arms.*features=True"):
        ppo(learning.sb3_env(arms={"n_arms": 11}, n_envs=1, features=False), learning.SB3ArmPolicy)


def test_attributes_are_each_rows_own_and_the_games_cannot_be_changed():
    env = learning.sb3_env(small(), 2)
    env.reset()
    for name in "scenario", "horizon", "render_mode":
        with pytest.raises(ValueError, match=f"{name} is fixed"):
            env.set_attr(name, 10)
    env.set_attr("tag", 3, indices=[1])
    assert env.get_attr("tag", 1) == [3] and not env.has_attr("tag")
    np.testing.assert_array_equal(env.get_attr("arm_means", [4, 5]), env.env.arm_means)
    assert env.env_method("get_wrapper_attr", "action_space", indices=0) == [env.action_space]


def test_a_reset_through_env_method_is_for_all_rows_and_starts_their_returns_afresh():
    env, arms = learning.sb3_env(small(), 2, stagger=False), np.zeros(10, int)
    env.reset()
    env.step(arms)
    with pytest.raises(ValueError, match="single rows"):
        env.env_method("reset", indices=[0])
    env.env_method("reset")
    info = [env.step(arms)[3][7] for _ in range(40)][-1]
    assert info["episode"]["r"] == pytest.approx(-info["group_regret"] / 5 / 3)


def test_vec_monitor_counts_whole_episodes_alone_and_finds_its_keywords():
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecMonitor

    model = ppo(learning.sb3_env(small(), 1))
    envs = [learning.sb3_env(small(), 8) for _ in range(2)]
    for env in envs:
        env.seed(0)
    with pytest.warns(UserWarning, match="Monitor"):
        watched = VecMonitor(envs[1], info_keywords=("group_regret", "last_episode_regret"))
    plain, monitored = (evaluate_policy(model, env, 40)[0] for env in (envs[0], watched))
    assert monitored == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize("normalise_first", [True, False])
def test_stacked_and_normalised_frames_play_as_they_were_trained_in_either_order(normalise_first):
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    def stack(rows, ranks, before):
        return np.concatenate([0 * rows if before is None else before, rows], 1), rows

    games = learning.sb3_env(small(), 1, stagger=False)
    env = (
        VecFrameStack(VecNormalize(games), 2)
        if normalise_first
        else VecNormalize(VecFrameStack(games, 2))
    )
    model = ppo(env).learn(400)
    model.get_vec_normalize_env().training = False
    env.seed(5)
    seen = env.reset()
    for _ in range(40):
        seen, _, _, infos = env.step(model.predict(seen, deterministic=True)[0])
    played = evaluate(learning.SB3Policy(model, sample=False, preprocess=stack), small(), 1, 5)
    assert played.regret.value == pytest.approx(infos[0]["group_regret"])


def test_adapters_get_the_communication_that_they_need():
    import torch

    needs = {"channel": "none", "message_size": 2}
    model = ppo(learning.sb3_env(small(**needs), 1))
    for policy in (
        learning.SB3Policy(model, needs=needs),
        learning.TorchPolicy(torch.nn.Linear(55, 8), needs=lambda rules: needs, sample=False),
    ):
        result = evaluate(policy, small(), 2)
        assert result.needs == needs and result.numbers_sent == 40 * 12 * 2


def test_the_file_of_a_monitor_holds_only_whole_episodes(tmp_path):
    from stable_baselines3.common.vec_env import VecMonitor

    env = VecMonitor(learning.sb3_env(small(horizon=8), 4), str(tmp_path / "a"))
    env.reset()
    for _ in range(16):
        env.step(np.zeros(env.num_envs, int))
    env.close()
    lengths = np.loadtxt(tmp_path / "a.monitor.csv", delimiter=",", skiprows=2)[:, 1]
    assert lengths.tolist() == [8] * 25


def test_a_file_of_statistics_runs_no_code(tmp_path):
    from stable_baselines3 import PPO

    class Touches:
        def __reduce__(self):
            return type(tmp_path).touch, (tmp_path / "marker",)

    (tmp_path / "it.pkl").write_bytes(pickle.dumps(Touches()))
    model = PPO("MlpPolicy", learning.sb3_env(small(), 1), n_steps=64)
    with pytest.raises(ValueError, match="not a file from VecNormalize"):
        evaluate(learning.SB3Policy(model, normalize=tmp_path / "it.pkl"), small(), 2)
    assert not (tmp_path / "marker").exists()
