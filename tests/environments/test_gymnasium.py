import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import parallel_api_test

from coopmab_agents import CoopUCB2
from coopmab_env import Gaussian, batched_env, evaluate, parallel_env
from coopmab_env.learning import (
    SingleSeatEnv,
    features,
    vector_env,
    with_features,
    with_flat_actions,
)
from tests.playing import NETWORK_OPTIONS, sampled_actions, small


def test_features_worked_by_hand():
    rules = small(graph="line:2", arms=Gaussian(n_arms=3, sigma=2), horizon=15).rules
    observation = [*(1.5, 4, 0), *(2, 6, 0), *(1, 0, 0), -2, 0, 3, 1]
    z = 3**0.5 / (1 + 3**0.5)  # a gap of 2 sigma, at 3 pulls, halved
    per_arm = [
        [1 / 2, 3 / 4, 0],
        [-6 / 7, 0, 0],
        [-z, 0, 0],
        [-z, 0, 0],
        [1 / 2, 1 / 3, 1],
        np.log([2.5, 5, 1]) / np.log(16),
        [0, 1, 0],
        [1, 0, 0],
    ]
    expected = [*np.ravel(per_arm), 3 / 15, 1 / 2, 1, 0, -1 / 2]
    assert_allclose(features(observation, rules), expected, rtol=1e-6)


def test_features_are_free_of_the_rewards_units():
    def played(unit):
        env = batched_env(small(arms=Gaussian(n_arms=6, prior=(unit, unit), sigma=2 * unit)), 2)
        env.reset(seed=0)
        return features([env.step(np.full((2, 5), arm))[0] for arm in range(6)], env.rules)

    assert_allclose(played(0.001), played(1000), atol=1e-4)


@pytest.mark.parametrize("options", [*NETWORK_OPTIONS, {"graph": "ring:9"}])
def test_the_wrapper_shows_the_pure_functions_features_inside_its_spaces(options):
    scenario = small(reward_model="split", **options)
    env, raw = with_features(parallel_env(scenario)), parallel_env(scenario)
    env.reset(seed=0)
    raw.reset(seed=0)
    while env.agents:
        actions = sampled_actions(env)
        scaled, plain = env.step(actions)[0]["agent_1"], raw.step(actions)[0]["agent_1"]
        assert_array_equal(scaled, features(plain, raw.rules))
        assert env.observation_spaces["agent_1"].contains(scaled)
        assert env.state_space.contains(env.state())


def test_wrapped_environments_pass_the_api_test_and_can_be_copied():
    env = with_flat_actions(with_features(parallel_env(small(message_size=2))))
    parallel_api_test(env, num_cycles=20)
    assert env.unwrapped.max_cycles == 20
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        assert_array_equal(twin.state(), env.state())


@pytest.mark.parametrize("make", [parallel_env, vector_env, SingleSeatEnv])
def test_a_flat_action_is_arm_scores_and_then_the_message(make):
    env = with_flat_actions(make(small(graph="line:1", message_size=2)))
    env.reset(seed=0)
    flat = np.array([0, 0.2, 0.9, -1, 0, 0, 0.5, -0.25], np.float32)
    action = {parallel_env: {"agent_0": flat}, vector_env: flat[None], SingleSeatEnv: flat}[make]
    seen = env.step(action)[0]
    seen = env.unwrapped.rules.layout.unpack(
        np.ravel(seen["agent_0"] if make is parallel_env else seen)
    )
    assert (seen.last_arm.argmax(), *seen.messages) == (2, 0.5, -0.25)


@pytest.mark.usefixtures("same_episodes")
def test_the_vector_env_is_the_batch_by_rows_and_keeps_the_last_observation():
    scenario = small(horizon=3, message_size=1)
    env, batch = vector_env(scenario, 2), batched_env(scenario, 2)
    assert_array_equal(env.reset(seed=4)[0], batch.reset(seed=4).reshape(10, -1))
    for _ in range(2):
        for _ in range(3):
            actions = env.action_space.sample()
            folded = {key: a.reshape(2, 5, *a.shape[1:]) for key, a in actions.items()}
            ours, expected = env.step(actions), batch.step(folded)
            assert env.observation_space.contains(ours[0])
            for rows, stacked in zip(ours[:4], expected[:4], strict=True):
                assert_array_equal(rows, stacked.reshape(rows.shape))
        observations, rewards, _, truncated, info = env.step(actions)
        assert_array_equal(observations, batch.reset().reshape(10, -1))
        assert_array_equal(info["last_episode_regret"], ours[4]["regret"])
        assert ours[3].all() and not truncated.any() and not rewards.any()


def test_gymnasiums_vector_wrappers_count_whole_episodes():
    env = gymnasium.wrappers.vector.RecordEpisodeStatistics(with_features(vector_env(horizon=4)))
    env.reset(seed=0)
    for _ in range(9):
        *_, info = env.step(env.action_space.sample())
    assert_array_equal(info["episode"]["l"], 4)


@pytest.mark.filterwarnings("ignore::UserWarning")  # advice on unbounded spaces
@pytest.mark.parametrize(
    "arguments", [{}, {"teammates": "random", "message_size": 1}, {"graph": "line:1"}]
)
def test_the_single_seat_passes_check_env(arguments):
    env = gymnasium.make("coopmab/single-seat-v0", **arguments)
    check_env(env.unwrapped)
    assert with_features(env).reset(seed=0)[0].max() <= 1


@pytest.mark.usefixtures("same_episodes")
def test_the_single_seat_is_a_mixed_team():
    env, agent = SingleSeatEnv(small(), seat=2, teammates="greedy"), CoopUCB2()
    agent.reset(env.rules)
    seen, over = env.reset(seed=1)[0], False
    while not over:
        seen, _, _, over, info = env.step(agent.act(seen))
    result = evaluate({"agent_2": agent, "others": "greedy"}, small(), runs=1, seed=1)
    assert info["regret"] == result.agent_regret[2]
    assert info["group_regret"] == pytest.approx(result.final_regret[0])
