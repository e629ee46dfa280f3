import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import Gaussian, batched_env
from tests.playing import NETWORK_OPTIONS, REWARD_MODELS, irregular_graph, random_rounds, small

pytestmark = pytest.mark.usefixtures("in_numpy")


def one_round(arms, means=(9, 6, 3), messages=None, **changes):
    """Three agents on a line, without noise: P = [[2, 1, 0], [1, 1, 1], [0, 1, 2]] / 3."""
    env = batched_env(graph="line:3", arms=Gaussian(means, sigma=0), dtype="float64", **changes)
    env.reset(seed=0)
    actions = [arms] if messages is None else {"arm": [arms], "message": [messages]}
    observations, rewards, _, _, info = env.step(actions)
    return env.rules.layout.unpack(observations[0]), rewards[0], info


@pytest.mark.parametrize(
    ("model", "rewards", "regret", "collided"),
    [
        ("unconstrained", [6, 6, 9], [3, 3, 0], [0, 0, 0]),
        ("constrained", [0, 0, 9], [9, 6, -6], [1, 1, 0]),
        ("split", [3, 3, 9], [6, 3, -6], [1, 1, 0]),
    ],
)
def test_a_round_worked_by_hand(model, rewards, regret, collided):
    seen, paid, info = one_round([1, 1, 0], reward_model=model)
    assert_array_equal(paid, rewards)
    assert_array_equal(info["regret"][0], regret)
    assert_array_equal(info["messages_sent"][0], [1, 2, 1])
    assert_array_equal(seen.collided, collided)
    assert_array_equal(seen.last_sample, [6, 6, 9])
    assert_array_equal(seen.last_arm, [[0, 1, 0], [0, 1, 0], [1, 0, 0]])
    assert_array_equal([seen.step, seen.rank], [[1, 1, 1], [0, 1, 2]])
    assert_allclose(seen.counts * 3, [[0, 3, 0], [1, 2, 0], [2, 1, 0]])
    assert_allclose(seen.means, [[0, 6, 0], [9, 6, 0], [9, 6, 0]])


def test_without_sensing_a_collision_reveals_nothing():
    seen, _, _ = one_round([1, 1, 0], reward_model="constrained", sensing=False)
    assert_array_equal([seen.last_sample, seen.collided], [[0, 0, 9], [1, 1, 0]])
    assert_allclose(seen.counts * 3, [[0, 0, 0], [1, 0, 0], [2, 0, 0]])


@pytest.mark.parametrize("channel", ["consensus", "none"])
def test_written_messages_are_averaged_by_p(channel):
    sent = [[3, 30], [6, 0], [0, -3]]
    seen, _, _ = one_round([0, 0, 0], messages=sent, message_size=2, channel=channel)
    assert_allclose(seen.messages, [[4, 20], [3, 9], [2, -2]])


@pytest.mark.parametrize(
    ("signal", "rewards"), [("sample", [3, 3, 9]), ("team", [5, 5, 5]), ("expected", [3, 3, 9])]
)
def test_signals_worked_by_hand(signal, rewards):
    assert_array_equal(one_round([1, 1, 0], reward_model="split", signal=signal)[1], rewards)


def test_the_expected_signal_is_free_of_noise_and_changes_nothing_else():
    env = batched_env(small(), 3, signal="expected")
    for ours, plain in zip(random_rounds(env), random_rounds(batched_env(small(), 3)), strict=True):
        assert_array_equal(ours[2], np.take_along_axis(env.arm_means, ours[0], 1))
        assert_array_equal(ours[1].means, plain[1].means)
        assert_array_equal(ours[3]["regret"], plain[3]["regret"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "options", [{}, {"link_failure": 0.5}, {"mix_every": 3}, {"weights": "metropolis"}]
)
def test_consensus_conserves_counts_and_totals(seed, options):
    env = batched_env(small(graph=irregular_graph(seed), **options), 3)
    counts = totals = 0
    for arms, seen, rewards, _ in random_rounds(env, seed):
        counts += np.eye(6)[arms].sum(axis=1)
        totals += (np.eye(6)[arms] * rewards[..., None]).sum(axis=1)
        assert_allclose(seen.counts.sum(axis=1), counts, atol=1e-9)
        assert_allclose((seen.counts * seen.means).sum(axis=1), totals, atol=1e-8)


@pytest.mark.parametrize("options", [{"link_failure": 1}, {"channel": "none"}, {"mix_every": 41}])
def test_cut_off_agents_hold_exactly_their_own_samples(options):
    counts = totals = 0
    for arms, seen, rewards, info in random_rounds(batched_env(small(**options), 3)):
        counts += np.eye(6)[arms]
        totals += np.eye(6)[arms] * rewards[..., None]
        assert_array_equal(seen.counts, counts)
        assert_array_equal(seen.means, totals / np.maximum(counts, 1))
        assert not info["messages_sent"].any()


def test_a_failed_link_returns_its_weight_to_both_ends():
    env = batched_env(small(graph="line:2", link_failure=0.3, kappa=0.4), 4000)
    env.reset(seed=0)
    observations, *_, info = env.step(np.tile([0, 1], (4000, 1)))
    up = info["messages_sent"][:, 0] == 1
    expected = np.where(up[:, None, None], [[0.6, 0.4], [0.4, 0.6]], np.eye(2))
    assert_allclose(env.rules.layout.unpack(observations).counts[..., :2], expected)
    assert up.mean() == pytest.approx(0.7, abs=0.025)


def test_exchange_comes_every_kth_round():
    rounds = itertools.islice(random_rounds(batched_env(small(mix_every=3))), 7)
    assert [info["messages_sent"].sum() for *_, info in rounds] == [0, 0, 12, 12, 12, 24, 24]


def test_message_noise_falls_on_what_neighbours_send():
    quiet = Gaussian([5], sigma=0)
    env = batched_env(small(graph="line:2", arms=quiet, message_noise=2, message_size=1), 5000)
    env.reset(seed=0)
    seen = env.rules.layout.unpack(env.step(np.zeros((5000, 2), int))[0])
    assert_array_equal(seen.counts, 1)
    noise = np.concatenate([seen.means[..., 0] - 5, seen.messages[..., 0]], axis=1)
    assert_allclose(noise.T @ noise / 5000, np.eye(4), atol=0.07)  # sd 2, at a weight of 1/2


@pytest.mark.parametrize("options", NETWORK_OPTIONS)
def test_network_options_leave_the_arms_noise_alone(options):
    on, off = (random_rounds(batched_env(small(**o), 3)) for o in (options, {}))
    assert_array_equal([rewards for _, _, rewards, _ in on], [rewards for _, _, rewards, _ in off])


@pytest.mark.parametrize("model", REWARD_MODELS)
@pytest.mark.parametrize("n_arms", [1, 3, 5, 8])
def test_group_regret_never_falls(model, n_arms):
    env = batched_env(small(reward_model=model, arms=Gaussian(n_arms=n_arms, prior=(10, 2))), 50)
    regret = [info["regret"].sum(axis=1) for *_, info in random_rounds(env)]
    assert np.diff(regret, axis=0, prepend=0).min() > -1e-9


@pytest.mark.parametrize("model", REWARD_MODELS)
@pytest.mark.parametrize("n_arms", [2, 3, 4])
def test_the_best_joint_choice_by_brute_force_scores_zero(model, n_arms):
    means = [4.0, 7.0, 1.0, 2.5][:n_arms]
    joint = np.array(list(itertools.product(range(n_arms), repeat=3)))
    env = batched_env(
        small(graph="line:3", reward_model=model, arms=Gaussian(means, 0)), len(joint)
    )
    env.reset(seed=0)
    _, rewards, _, _, info = env.step(joint)
    assert_allclose(info["regret"].sum(axis=1), rewards.sum(axis=1).max() - rewards.sum(axis=1))


@pytest.mark.parametrize("model", REWARD_MODELS)
def test_always_playing_the_optimum_gives_each_agent_zero(model):
    env = batched_env(small(reward_model=model), 20)
    env.reset(seed=3)
    places = [0] * 5 if model == "unconstrained" else range(5)
    for _ in range(40):
        *_, info = env.step(np.argsort(-env.arm_means)[:, places])
    assert_array_equal(info["regret"], 0)
