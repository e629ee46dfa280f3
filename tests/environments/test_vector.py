"""The vector env's two engines against each other and against plain episodes."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import batched_env, parallel_env
from coopmab_env.environments.features import by_reference
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.learning import SingleSeatEnv, features, vector_env, with_features
from tests.playing import MESSAGE_OPTIONS, NETWORK_OPTIONS, TALK_OPTIONS, mostly_slow, small

COMPILED = [o for o in NETWORK_OPTIONS + TALK_OPTIONS if "message_size" not in o]


def play_both(scenario, steps, **arguments):
    envs = [vector_env(scenario, 19, engine=e, **arguments) for e in ("compiled", "batched")]
    envs[0].action_space.seed(0)
    assert_allclose(*(env.reset(seed=3)[0] for env in envs), atol=1e-6)
    for _ in range(steps):
        actions = envs[0].action_space.sample()
        yield [env.step(actions) for env in envs]


@pytest.mark.parametrize("stagger", [False, True])
@pytest.mark.parametrize("options", mostly_slow(COMPILED, 6))
def test_the_compiled_step_is_the_numpy_one_bit_for_bit(options, stagger):
    scenario = small(
        horizon=9,
        **{"reward_model": "unconstrained" if "agent_bias" in options else "split", **options},
    )
    for ours, theirs in play_both(scenario, 24, stagger=stagger):
        assert data_equivalence(ours, theirs, exact=True)


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize(
    "options",
    mostly_slow([{"reward_model": "constrained"}, {"agent_bias": 1}, {"reward_model": "split"}], 1),
)
def test_compiled_signals_and_features_are_numpys(signal, options):
    scenario = small(
        horizon=9, talk="chosen", talk_price=0.1, mix_every=2, dtype="float32", **options
    )
    for ours, theirs in play_both(scenario, 12, stagger=True, signal=signal, features=True):
        assert_allclose(ours[0], theirs[0], atol=1e-6)
        assert_allclose(ours[1], theirs[1], atol=1e-12)


@pytest.mark.parametrize(
    "options", [{"graph": "line:9", "reward_model": "split"}, *MESSAGE_OPTIONS[2:]]
)
def test_compiled_features_of_any_number_of_rows_are_numpys(options):
    env = vector_env(small(**options), 7, engine="batched")
    env.reset(seed=0)
    for rows in range(1, 36, 3):
        seen = env.step(env.action_space.sample())[0][:rows]
        assert_allclose(features(seen, env.rules), by_reference(True, seen, env.rules), atol=1e-6)


@pytest.mark.parametrize("options", [{"link_failure": 0.3, "mix_every": 2}, *MESSAGE_OPTIONS[2:]])
@pytest.mark.usefixtures("same_episodes")
def test_staggered_games_are_cut_at_even_rounds_and_then_play_whole_episodes(options):
    scenario = small(horizon=8, **options)
    env, alone = vector_env(scenario, 4, stagger=True), [batched_env(scenario) for _ in range(4)]
    env.reset(seed=5)
    for game, batch in enumerate(alone):
        batch.reset(5, episode=game)
    ends, over = [[] for _ in alone], np.zeros(20, bool)
    for step in range(1, 21):
        actions, ended = env.action_space.sample(), over[::5]
        seen, rewards, _, over, info = env.step(actions)
        for game, batch in enumerate(alone):
            rows = slice(5 * game, 5 * game + 5)
            own = (
                {k: a[None, rows] for k, a in actions.items()}
                if options.get("talk")
                else actions[None, rows]
            )
            if ended[game]:
                expected = batch.reset(episode=game + 4 * len(ends[game])), np.zeros((1, 5))
            else:
                expected = batch.step(own)
            assert_array_equal(seen[rows], expected[0][0])
            assert_array_equal(rewards[rows], expected[1][0])
            assert_array_equal(info["last_episode_regret"][rows], batch.last_episode_regret[0])
            ends[game] += [step] * int(over[rows].all())
    assert ends == [[2, 11, 20], [4, 13], [6, 15], [8, 17]]
    env.reset()
    alone[0].reset(episode=12)
    assert_array_equal(env.arm_means[0], alone[0].arm_means[0])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_compiled_games_carries_on(clone):
    env = vector_env(small(horizon=5), 3, stagger=True, engine="compiled")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    twin = clone(env)
    for _ in range(12):
        actions = env.action_space.sample()
        assert data_equivalence(env.step(actions), twin.step(actions), exact=True)


@pytest.mark.parametrize("make", [parallel_env, vector_env, SingleSeatEnv])
def test_copies_of_an_env_that_was_only_reset_play_different_episodes(make):
    env = make(small())
    env.reset(seed=0)
    first, second, checkpoint = (pickle.loads(pickle.dumps(env)) for _ in range(3))

    def next_sample(env):
        env.reset()
        names = getattr(env, "agents", None)
        action = dict.fromkeys(names, 0) if names else np.zeros(env.action_space.shape, int)
        reward = env.step(action)[1]
        return reward["agent_0"] if names else np.ravel(reward)[0]

    checkpoint.reset(seed=0)
    assert next_sample(checkpoint) == next_sample(env) != next_sample(first) != next_sample(second)
    assert next_sample(copy.deepcopy(first)) == next_sample(
        first
    )  # it has played, so it carries on


@pytest.mark.parametrize("make", [parallel_env, vector_env, SingleSeatEnv])
def test_features_and_flat_actions_as_arguments_need_no_wrapper(make):
    env = make(
        small(graph="line:1", talk="chosen", message_size=1), features=True, flat_actions=True
    )
    assert env.unwrapped is env
    env.reset(seed=0)
    flat = np.float32([0, 0, 1, 0, 0, 0, 0.5, -1])  # arm 2, a message, and silence
    action = {parallel_env: {"agent_0": flat}, vector_env: flat[None], SingleSeatEnv: flat}[make]
    seen = env.step(action)[0]
    seen, space = (
        (seen["agent_0"], env.observation_space("agent_0"))
        if make is parallel_env
        else (seen, env.observation_space)
    )
    assert space.contains(seen)
    assert_allclose(seen.ravel()[-7:], [1 / 3, 0, 0, 0.5, 0, 0, 0])
    with pytest.raises(ValueError, match="needs no wrapper"):
        with_features(env)


def test_the_registry_passes_the_arguments_on():
    env = gymnasium.make("coopmab/single-seat-v0", features=True, flat_actions=True).unwrapped
    assert (env.observation_space.shape, env.action_space.shape) == ((85,), (10,))


@pytest.mark.usefixtures("same_episodes")
def test_each_row_is_rendered_as_its_own_game_as_gymnasiums_video_recorder_expects():
    env, alone = (
        make(small(), render_mode="ansi", **own)
        for make, own in [(vector_env, {"n_envs": 2, "stagger": True}), (parallel_env, {})]
    )
    env.reset(seed=0)
    alone.reset(seed=0, options={"episode": 1})
    env.step(np.arange(10) % 6)
    alone.step(dict(zip(alone.agents, [5, 0, 1, 2, 3], strict=True)))
    assert env.render()[5:] == (alone.render(),) * 5 != env.render()[:5]
    assert env.render_mode in env.metadata["render_modes"] and env.metadata["render_fps"] > 0


@pytest.mark.parametrize("bound", [1, -1])
def test_scores_that_were_clipped_to_a_tie_favour_no_arm_and_follow_the_seed(bound):
    def pulled():
        env = vector_env(small(), 600, flat_actions=True)
        env.reset(seed=0)
        return env.step(np.full((3000, 6), bound))[0][:, 12:18]

    assert pulled().mean(axis=0) == pytest.approx([1 / 6] * 6, abs=0.025)
    np.testing.assert_array_equal(pulled(), pulled())


def test_a_column_of_arms_is_taken_and_another_shape_is_named_as_the_user_sees_it(in_numpy):
    env = vector_env(small(graph="line:2"), 4)
    env.reset(seed=0)
    assert env.rules.layout.unpack(env.step(np.full((8, 1), 3))[0]).last_arm[:, 3].all()
    with pytest.raises(ValueError, match=r"\(8,\), got \(8, 2\)"):
        env.step(np.zeros((8, 2), int))


def test_the_last_episodes_regret_is_masked_until_there_is_one(in_numpy):
    env = vector_env(small(graph="line:2", horizon=4), 2, stagger=True)
    masks = [env.reset(seed=0)[1]["_last_episode_regret"]]
    masks += [env.step(np.zeros(4, int))[-1]["_last_episode_regret"] for _ in range(7)]
    assert np.sum(masks, axis=1).tolist() == [0, 0, 0, 0, 2, 2, 2, 4]


def test_the_limit_of_memory_holds_for_a_list_as_a_whole():
    with pytest.raises(ValueError, match="the limit is 8 GiB"):
        vector_env(["words"] * 10, 200_000)
