"""The trainers' environments, under each library's own checks and beside the plain game."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import batched_env, evaluate, learning, parallel_env
from coopmab_env.learning import features
from tests.playing import assert_identical, small

pytestmark = [pytest.mark.trainers, pytest.mark.usefixtures("same_episodes")]
SCENARIO = small(horizon=4, dtype="float32")


def test_sb3s_env_hands_over_last_observations_and_whole_episodes_regret():
    env, batch = learning.sb3_env(SCENARIO, 2), batched_env(SCENARIO, 2, signal="team-regret")
    env.seed(3)
    assert_array_equal(env.reset(), features(batch.reset(3), batch.rules).reshape(10, -1))
    for step in range(1, 5):
        arms = np.arange(10) * step % 6
        seen, rewards, dones, infos = env.step(arms)
        last, expected, _, _, info = batch.step(arms.reshape(2, 5))
        assert dones.tolist() == [step == 2] * 5 + [step == 4] * 5
        assert_allclose(rewards[5:], expected[1], atol=1e-6)
        if step == 2:
            assert "episode" not in infos[0] and np.isnan(infos[0]["last_episode_regret"])
            assert infos[0]["TimeLimit.truncated"] and not seen[0, :6].any()
    assert_allclose(infos[7]["terminal_observation"], features(last[1, 2], batch.rules), atol=1e-6)
    assert (infos[7]["last_episode_regret"], infos[7]["TimeLimit.truncated"]) == (
        info["regret"][1, 2],
        False,
    )
    assert infos[7]["episode"]["r"] == pytest.approx(-infos[7]["group_regret"] / 5 / 3)


@pytest.mark.parametrize("options", [{}, {"talk": "chosen"}, {"message_size": 1, "inbox": True}])
def test_sb3s_wrappers_and_algorithms_take_it_and_their_seed_fixes_the_run(options):
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecCheckNan, VecNormalize

    def run(seed):
        env = VecNormalize(
            VecCheckNan(learning.sb3_env(SCENARIO, 2, **options), raise_exception=True)
        )
        model = PPO("MlpPolicy", env, n_steps=8, batch_size=80, n_epochs=1, seed=seed).learn(160)
        assert set(evaluate_policy(model, env, 10, return_episode_rewards=True)[1]) == {4}
        assert evaluate(learning.SB3Policy(model), SCENARIO.replace(**options), 2).marks == []
        return model.rollout_buffer.returns.sum()

    assert run(1) == run(1) != run(2)


@pytest.mark.parametrize("options", [{}, {"talk": "chosen"}, {"message_size": 2}])
def test_torchrls_env_passes_its_checks_and_keeps_last_observations(options):
    import torch
    from torchrl.envs import check_env_specs

    env = learning.torchrl_env(SCENARIO, 2, return_state=True, **options)
    check_env_specs(env)

    def rollout(seed):
        torch.manual_seed(0)
        env.set_seed(seed)
        return env.rollout(7, break_when_any_done=False)

    data = rollout(1)
    assert (data["state"] == rollout(1)["state"]).all() and not (
        data["state"] == rollout(2)["state"]
    ).all()
    assert data["next", "done"].nonzero()[:, :2].tolist() == [[0, 1], [0, 5], [1, 3]]
    assert data["next", "truncated"].nonzero()[:, :2].tolist() == [[0, 1]]
    last, first = data["next", "agent"][1, 3], data["agent"][1, 4]
    assert_array_equal(last["info", "regret"], first["info", "last_episode_regret"])
    is_known = ~data["next", "agent", "info", "last_episode_regret"][:, :, 0, 0].isnan()
    assert is_known.sum(1).tolist() == [2, 4]  # from the end of each game's first whole episode
    assert last["observation"][0, 48] == 1 and first["observation"][0, 48] == 0  # the time


def test_supersuits_tutorial_gives_copies_that_differ_and_its_wrappers_work():
    import supersuit

    env = supersuit.black_death_v3(parallel_env(SCENARIO, features=True))
    env.reset(seed=0)
    vec = supersuit.concat_vec_envs_v1(
        supersuit.pettingzoo_env_to_vec_env_v1(env), 3, base_class="stable_baselines3"
    )
    vec.reset()
    rewards = np.array([vec.step(np.zeros(15, int))[1][::5] for _ in range(10)])
    assert len(set(rewards[rewards != 0])) == 3 * 8  # black_death adds a step to each episode
    skipping = supersuit.frame_skip_v0(parallel_env(SCENARIO), (1, 2))
    skipping.reset(seed=0)
    assert skipping.step(dict.fromkeys(skipping.agents, 0))[0]["agent_0"][-2] in (1, 2)


def test_skrl_sees_the_features_spaces():
    import torch
    from skrl.envs.wrappers.torch import wrap_env

    env = wrap_env(parallel_env(SCENARIO, features=True), "pettingzoo", verbose=False)
    env.reset()
    seen = env.step({name: torch.zeros((1, 1), dtype=int) for name in env.possible_agents})[0]
    assert seen["agent_0"].shape[1:] == env.observation_spaces["agent_0"].shape == (53,)


@pytest.mark.parametrize("talk", ["always", "chosen"])
def test_one_network_plays_any_size_and_its_copy_makes_the_same_choices(talk):
    import torch

    torch.manual_seed(0)
    network = learning.ArmNetwork(talk=talk == "chosen")
    for parameter in network.parameters():
        parameter.data.normal_()
    for changes in {"reward_model": "constrained"}, {"graph": "ring:3", "arms": {"n_arms": 9}}:
        scenario = small(talk=talk, horizon=12, **changes)
        ours = evaluate(network.policy(temperature=0), scenario, 40, engine="compiled")
        theirs = evaluate(learning.TorchPolicy(network, sample=False), scenario, 40)
        assert np.mean(ours.final_regret == theirs.final_regret) > 0.9
        assert ours.messages == pytest.approx(theirs.messages, rel=0.02)
    with pytest.raises(ValueError, match="features=True"):
        network(torch.zeros(2, 34))


@pytest.mark.parametrize("talk", ["always", "chosen"])
def test_the_sb3_policys_shortcuts_are_sb3s_own_distribution(talk, tmp_path):
    import torch
    from stable_baselines3 import PPO

    model = PPO(learning.SB3ArmPolicy, learning.sb3_env(SCENARIO, 2, talk=talk), seed=0)
    for parameter in model.policy.parameters():
        parameter.data.normal_(0, 0.3)
    seen = torch.rand(model.observation_space.shape).expand(20_000, -1)
    actions, values, log_chances = model.policy(seen)
    theirs = model.policy.get_distribution(seen)
    for ours, expected in zip(
        [log_chances, *model.policy.evaluate_actions(seen, actions)],
        [theirs.log_prob(actions), values, log_chances, theirs.entropy()],
        strict=True,
    ):
        assert_allclose(ours.detach(), expected.detach(), atol=1e-5)
    _, first, counts = np.unique(actions, axis=0, return_index=True, return_counts=True)
    assert_allclose(counts / 20_000, log_chances.detach().exp()[first], atol=0.012)
    model.save(tmp_path / "model")
    both = model, PPO.load(tmp_path / "model")
    assert_identical(
        *(evaluate(learning.SB3Policy(m), SCENARIO.replace(talk=talk), 9) for m in both)
    )
