"""PettingZoo's own tests, and what trainers need beyond them."""

import copy
import dataclasses
import functools
import pickle
from types import SimpleNamespace

import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import test as official

import coopmab_env
from coopmab_env import batched_env, env, parallel_env
from tests.playing import (
    MESSAGE_OPTIONS,
    NETWORK_OPTIONS,
    REWARD_MODELS,
    TALK_OPTIONS,
    mostly_slow,
    sampled_actions,
    small,
)


@pytest.mark.filterwarnings("ignore::UserWarning")  # advice, such as on unbounded spaces
@pytest.mark.parametrize("model", mostly_slow(REWARD_MODELS, 1))
@pytest.mark.parametrize("channel", ["consensus", "none"])
@pytest.mark.parametrize("message_size", [0, 2])
def test_official_suite(model, channel, message_size):
    scenario = small(
        reward_model=model, channel=channel, message_size=message_size, dtype="float32"
    )
    aec = functools.partial(coopmab_env.env, scenario)
    parallel = functools.partial(parallel_env, scenario)
    official.api_test(aec(), num_cycles=50)
    official.parallel_api_test(parallel(), num_cycles=50)
    official.seed_test(aec)
    official.parallel_seed_test(parallel)
    official.state_test(aec(), parallel())
    official.render_test(aec)
    official.max_cycles_test(SimpleNamespace(env=aec, parallel_env=parallel))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", mostly_slow([*MESSAGE_OPTIONS[::-1], *TALK_OPTIONS], 4))
@pytest.mark.parametrize("flat", [False, True])
def test_official_suite_on_chosen_talk_the_inbox_and_private_means(options, flat):
    arguments = {
        "features": flat,
        "flat_actions": flat,
        "horizon": 6,
        "dtype": "float32",
        **options,
    }
    aec, parallel = (
        functools.partial(make, small(), **arguments) for make in (coopmab_env.env, parallel_env)
    )
    official.api_test(aec(), num_cycles=10)
    official.parallel_api_test(parallel(), num_cycles=10)
    official.parallel_seed_test(parallel)
    official.state_test(aec(), parallel())
    env = parallel()
    env.reset(seed=0)
    while env.agents:
        seen = env.step(sampled_actions(env))[0]["agent_1"]
        assert env.observation_space("agent_1").contains(seen) and env.state_space.contains(
            env.state()
        )


@pytest.mark.skipif(
    not hasattr(pettingzoo, "make"), reason="the registry came with PettingZoo 1.27"
)
def test_both_forms_are_registered():
    made = pettingzoo.make(
        "parallel", "coopmab/bandit-v0", graph="ring:3", max_cycles=7, features=True
    )
    assert made.unwrapped.observation_space("agent_0").shape == (85,)
    assert (made.max_num_agents, made.max_cycles) == (3, 7)
    assert isinstance(pettingzoo.make("aec", "coopmab/bandit-v0"), pettingzoo.AECEnv)


def test_default_spaces_are_flat_float32_and_discrete():
    env = parallel_env()
    assert env.possible_agents == ["agent_0", "agent_1", "agent_2", "agent_3"]
    assert env.render_mode is None
    for name in env.possible_agents:
        assert env.observation_space(name) is env.observation_spaces[name]
        assert env.action_space(name) is env.action_spaces[name]
        assert env.action_space(name) == spaces.Discrete(10)
    for space, size in (env.observation_space("agent_0"), 34), (env.state_space, 10 + 4 * 34):
        assert (type(space), space.shape, space.dtype) == (spaces.Box, (size,), np.float32)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("options", [*NETWORK_OPTIONS, {"graph": "line:1"}, {"graph": "line:40"}])
def test_observations_state_and_infos_are_true_at_reset_and_every_step(dtype, options):
    env = parallel_env(small(reward_model="split", dtype=dtype, **options))
    observations, infos = env.reset(seed=0)
    for step in range(41):
        assert env.state().dtype == dtype
        assert env.state_space.contains(env.state())
        for name, seen in observations.items():
            assert seen.dtype == dtype
            assert np.isfinite(seen).all()
            assert env.observation_spaces[name].contains(seen)
            assert env.rules.layout.unpack(seen).step == step
            types = {key: type(value) for key, value in infos[name].items()}
            assert types == {"regret": float, "messages_sent": int, "last_episode_regret": float}
        if env.agents:
            observations, _, terminations, truncations, infos = env.step(sampled_actions(env))
            assert not any(terminations.values())
            assert set(truncations.values()) == {step == 39}
    with pytest.raises(RuntimeError, match="reset"):
        env.step({"agent_0": 0})
    assert env.step({}) == ({},) * 5  # as SuperSuit's black_death sends


def test_only_the_state_holds_the_true_means():
    env = parallel_env(small())
    assert not np.ravel([seen[:-1] for seen in env.reset(seed=0)[0].values()]).any()
    observations = env.step(sampled_actions(env))[0]
    np.testing.assert_array_equal(
        env.state(), np.concatenate([env.arm_means, *observations.values()])
    )
    known = "n_agents n_arms horizon sigma reward_model channel layout sensing collision_flag talk"
    known += " talk_price inbox max_degree delay switch_rate activity mix_every private_means"
    known += " prior groups message_noise"
    assert [field.name for field in dataclasses.fields(env.rules)] == known.split()


def test_the_finished_episodes_regret_survives_the_next_reset():
    env = parallel_env(horizon=3)
    env.reset(seed=0)
    while env.agents:
        final = env.step(dict.fromkeys(env.agents, 1))[4]["agent_2"]["regret"]
    info = env.reset()[1]["agent_2"]
    assert info["last_episode_regret"] == final > 0 == info["regret"]


def test_max_cycles_is_writable_and_unknown_options_are_ignored():
    env = parallel_env(max_cycles=9)
    env.reset(seed=0, options={"unheard of": 1})
    env.max_cycles = 2
    assert [any(env.step(sampled_actions(env))[3].values()) for _ in range(2)] == [False, True]
    assert env.rules.horizon == 2


def test_reset_without_a_seed_continues_with_the_batchs_next_episode():
    env, batch = parallel_env(), batched_env(n_envs=3)
    batch.reset(seed=5)
    for episode, means in enumerate(batch.arm_means):
        env.reset(seed=None if episode else 5)
        np.testing.assert_array_equal(env.arm_means, means)
    batch.reset()
    env.reset(options={"episode": 4})
    np.testing.assert_array_equal(env.arm_means, batch.arm_means[1])


def test_copies_made_before_the_first_reset_play_different_episodes():
    first, second = (pickle.loads(packed) for packed in [pickle.dumps(parallel_env())] * 2)
    first.reset()
    second.reset()
    assert (first.arm_means != second.arm_means).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_mid_episode(clone):
    env = parallel_env(small(link_failure=0.5, message_size=1), render_mode="rgb_array")
    env.reset(seed=0)
    env.step(sampled_actions(env))
    env.render()
    twin = clone(env)
    while env.agents:
        actions = sampled_actions(env)
        assert data_equivalence(env.step(actions), twin.step(actions), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_a_seed_fixes_the_whole_episode():
    first, second = (parallel_env(small(link_failure=0.5, horizon=600)) for _ in range(2))
    first.reset(seed=8)
    second.reset(seed=8)
    while first.agents:
        actions = sampled_actions(first)
        assert data_equivalence(first.step(actions), second.step(actions), exact=True)


def test_what_was_handed_out_is_never_written_again():
    env, batch = parallel_env(small(message_size=1)), batched_env(small(message_size=1), 2)
    handed, copies = [env.reset(seed=0), batch.reset(seed=0)], []
    for _ in range(40):
        copies += copy.deepcopy(handed[len(copies) :])
        handed += [env.step(sampled_actions(env)), env.state(), batch.step(np.ones((2, 5), int))]
    env.reset()
    batch.reset()
    assert data_equivalence(handed[: len(copies)], copies, exact=True)


def test_writing_into_what_was_handed_out_does_not_reach_the_environment():
    env, clean, arms = batched_env(small(), 2), batched_env(small(), 2), np.ones((2, 5), int)
    env.reset(seed=0)
    clean.reset(seed=0)
    clean.step(arms)
    observations, rewards, _, _, info = env.step(arms)
    for array in observations, rewards, env.arm_means, *info.values():
        array[...] = 99
    assert data_equivalence((env.state(), env.step(arms)), (clean.state(), clean.step(arms)))


@pytest.mark.parametrize("arm", [2, np.int8(2), np.uint64(2), np.array(2), np.array([[2]])])
def test_any_single_integer_is_an_arm(arm):
    env = parallel_env()
    env.reset(seed=0)
    seen = env.step(dict.fromkeys(env.agents, arm))[0]["agent_0"]
    assert env.rules.layout.unpack(seen).last_arm.argmax() == 2


BAD_MESSAGES = [{"arm": 0, "message": m} for m in ([np.nan], [np.inf], [1e39], [1, 2], "hi")]


@pytest.mark.parametrize(
    "action", ["missing", -1, 6, 2**70, 1.0, True, "1", None, [1, 2], {"arm": 1}, *BAD_MESSAGES]
)
def test_a_bad_action_names_the_agent_and_changes_nothing(action):
    env = parallel_env(small(message_size=1))
    env.reset(seed=0)
    twin, good = copy.deepcopy(env), sampled_actions(env)
    bad = {name: a for name, a in (good | {"agent_3": action}).items() if a != "missing"}
    with pytest.raises(ValueError, match="agent_3"):
        env.step(bad)
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


def test_a_stranger_among_the_actions_is_named():
    env = parallel_env()
    env.reset(seed=0)
    with pytest.raises(ValueError, match="'agent_9'"):
        env.step(sampled_actions(env) | {"agent_9": 0})


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([[0, 0]], r"shape \(2, 2\)"),
        ([[0, 0], [0, 6]], "agent_1 chose arm 6"),
        (np.zeros((2, 2)), "integers"),
        ({"arm": [[0, 0]] * 2, "message": [[[0], [np.nan]]] * 2}, "agent_1 holds nan"),
    ],
)
def test_bad_batched_actions(actions, message):
    env = batched_env(small(graph="line:2", message_size=1), 2)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(actions)


@pytest.mark.usefixtures("in_numpy")
def test_an_action_is_taken_as_it_was_in_its_turn():
    game, arm = env(small()), np.array(0)
    game.reset(seed=0)
    for turn in range(5):
        arm[...] = turn
        game.step(arm)
    assert [game.observe(name)[12:18].argmax() for name in game.agents] == [0, 1, 2, 3, 4]
