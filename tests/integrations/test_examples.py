"""Each example really trains, and its policy is evaluated."""

import pytest

from tests.commands import regret_in, run_example


@pytest.mark.parametrize(
    ("example", "length", "label"),
    [
        pytest.param("train_sb3.py", "--steps=600000", "ppo", marks=pytest.mark.trainers),
        pytest.param("train_torchrl.py", "--updates=70", "ppo", marks=pytest.mark.trainers),
        pytest.param("train_skrl.py", "--updates=70", "ppo", marks=pytest.mark.trainers),
        pytest.param("train_benchmarl.py", "--updates=35", "ippo", marks=pytest.mark.benchmarl),
    ],
)
def test_a_few_updates_halve_the_regret_of_random(tmp_path, example, length, label):
    table = run_example(example, tmp_path, length, "--runs=50")
    assert regret_in(table, label) < 0.5 * regret_in(table, "random")


@pytest.mark.benchmarl
def test_benchmarls_copies_play_different_episodes_and_messages_make_actions_flat():
    from coopmab_env.benchmarl_task import BanditTask

    task = BanditTask(horizon=5, message_size=2)
    assert task.supports_continuous_actions() and not task.supports_discrete_actions()
    make = task.get_env_fun(2, continuous_actions=True, seed=0, device="cpu")
    first, second = make().rollout(9), make().rollout(9)
    assert first["agent", "action"].shape == (2, 5, 4, 12)
    assert (first["state"][0, 0, :10] != second["state"][0, 0, :10]).all()


@pytest.mark.rllib
def test_rllibs_wrapper_plays_an_episode_without_starting_ray(monkeypatch):
    monkeypatch.setenv("RAY_ENABLE_AUTO_CONNECT", "0")
    import ray
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

    from coopmab_env import parallel_env
    from coopmab_env.learning import with_features

    env = ParallelPettingZooEnv(with_features(parallel_env(horizon=3)))
    env.reset(seed=0)
    for step in range(3):
        observations, _, terminated, truncated, _ = env.step(env.action_space.sample())
        assert env.observation_space.contains(observations)
        assert (terminated["__all__"], truncated["__all__"]) == (False, step == 2)
    assert not ray.is_initialized()


@pytest.mark.trainers
def test_the_graph_network_learns_and_has_its_hops_counted(tmp_path):
    table = run_example("train_graph_network.py", tmp_path, "--steps=700000", "--runs=32")
    rows = "\n".join(
        line.removeprefix("ring:8").strip() for line in table.splitlines() if "ring:8" in line
    )
    assert regret_in(rows, "graph network") < 0.5 * regret_in(rows, "untrained")
    assert "graph network, untrained reads observations across 1 hop" in table and " !" not in table
