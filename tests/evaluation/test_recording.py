"""A recording holds the episodes that an evaluation plays."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_agents import CoopUCB2
from coopmab_env import batched_env, compare, evaluate, record
from tests.playing import small


def replayed_regret(arrays, scenario, seed):
    env = batched_env(scenario, len(arrays["arms"]))
    assert_array_equal(env.reset(seed), arrays["observations"][:, 0])
    for step in range(scenario.horizon):
        parts = {"arm": "arms", "message": "messages", "talk": "talk"}
        action = {key: arrays[name][:, step] for key, name in parts.items() if name in arrays}
        seen, rewards, _, _, info = env.step(action if len(action) > 1 else action["arm"])
        assert_array_equal(seen, arrays["observations"][:, step + 1])
        assert_array_equal(rewards, arrays["rewards"][:, step])
    return info["regret"].sum(axis=1)


@pytest.mark.parametrize("engine", ["auto", "batched"])
@pytest.mark.parametrize("policy", ["coop-thompson", "talk-on-news", "gossip-ucb", "dpe2"])
def test_a_recording_is_of_the_episodes_that_evaluate_plays(policy, engine):
    result = evaluate(policy, small(horizon=12), 20, 3, engine=engine)
    arrays = record(policy, small(horizon=12), 20, 3, engine=engine)
    assert_allclose(
        replayed_regret(arrays, small(horizon=12, **result.needs), 3), result.final_regret
    )


def test_coop_ucb2_can_be_cloned_from_a_recording():
    scenario, agent = small(), CoopUCB2()
    arrays = record(agent, scenario, 1100)
    assert {k: v.shape for k, v in arrays.items()} == {
        "observations": (1100, 41, 5, 22), "arms": (1100, 40, 5), "rewards": (1100, 40, 5),
        "regret": (1100, 40, 5), "means": (1100, 40, 6),
    }  # fmt: skip
    assert_allclose(
        replayed_regret(arrays, scenario, 0), evaluate(agent, scenario, 1100).final_regret
    )

    def clone(seen, weight):
        counts, means, step = np.maximum(seen[..., :6], 1e-9), seen[..., 6:12], seen[..., 20:21]
        log_t = np.log(np.maximum(step, 1))
        arm = (means + weight * np.sqrt(log_t * (counts + np.sqrt(log_t))) / counts).argmax(-1)
        return np.where(step[..., 0] < 6, step[..., 0].astype(int), arm)

    seen, arms = arrays["observations"][:50, :-1], arrays["arms"][:50]
    weight = max(np.arange(0, 4, 0.02), key=lambda w: np.mean(clone(seen, w) == arms))
    assert weight == pytest.approx(3 * np.sqrt(2 * 1.1 / (1 - 0.25 / 16) / 5), abs=0.02)
    report = compare({"clone": lambda seen: clone(seen, weight)}, scenario, 200, seed=1)
    assert report["clone"].ratio.value == pytest.approx(1, abs=0.02)


def test_a_recording_past_the_memory_limit_is_refused_at_once():
    with pytest.raises(ValueError, match=r"recording of 100,000 runs would need about 5\d\.\d GiB"):
        record(lambda seen: pytest.fail("it played"), runs=100_000)


@pytest.mark.parametrize("signal", ["expected", "team-regret"])
def test_a_recording_holds_the_signal_that_was_asked_for(signal):
    arrays = record(
        "greedy", small(arms={"means": [1, 7], "sigma": 2}, horizon=2), 1, signal=signal
    )
    expected = {"expected": [1, 7], "team-regret": [-3, 0]}[signal]  # the opening pulls each arm
    assert_allclose(arrays["rewards"][0, :, 0], expected)


def test_no_word_is_recorded_as_minus_one(in_numpy):
    scenario = small(channel="none", message_size=1, vocabulary=6, inbox=True, horizon=2)
    for team in "greedy", {"agent_0": "greedy", "others": "word-ucb"}:
        with warnings.catch_warnings(action="ignore"):
            assert (record(team, scenario, 1)["messages"][:, :, 0] == -1).all()


@pytest.mark.parametrize("engine", ["auto", "batched"])
@pytest.mark.parametrize("policy", ["coop-thompson", "coop-ucb2"])
def test_the_worst_episode_is_named_and_can_be_replayed(policy, engine):
    scenario = small(horizon=8)
    report = compare([policy], scenario, 1100, 3, engine=engine)
    regrets, worst = report[policy].results[0].final_regret, report[policy].worst_episode
    assert worst == (regrets.argmax(), regrets.max(), 0)
    assert f"{policy} {worst.episode} (" in " ".join(report.details().split())
    assert ("--engine batched" in " ".join(report.details().split())) == (engine == "batched")
    wanted = [1099, worst.episode, 1030, 1099]
    arrays = record(policy, scenario, 1100, 3, episodes=wanted, engine=engine)
    assert_allclose(arrays["regret"][:, -1].sum(axis=1), regrets[wanted])


def test_a_replay_asks_for_the_runs_only_where_they_matter():
    with pytest.raises(ValueError, match="Give the runs"):
        record("coop-thompson", small(horizon=8), episodes=[3], engine="batched")
    with warnings.catch_warnings(action="error"):
        record("coop-thompson", small(horizon=8), episodes=[3000])
        record("coop-ucb2", small(horizon=8), episodes=[3], engine="batched")


@pytest.mark.parametrize("episodes", [35, [], [-1], [10], [1.5]])
def test_episodes_that_do_not_exist_are_refused(episodes):
    with pytest.raises(ValueError, match="episode"):
        record("greedy", small(), 10, episodes=episodes)


@pytest.mark.parametrize("groups", [1, 2])
def test_the_recorded_means_are_those_that_each_pull_met(groups):
    arrays = record("greedy", small(groups=groups, switch_rate=0.2), 5)
    means = arrays["means"] if groups > 1 else arrays["means"][:, :, None]
    pulled = np.take_along_axis(means, arrays["arms"][..., None], axis=-1)[..., 0]
    assert_allclose((means.max(axis=-1) - pulled).cumsum(axis=1), arrays["regret"])
    if groups > 1:
        are_fellows = arrays["groups"] == arrays["groups"][:, :1]
        assert_array_equal((means[:, 0] == means[:, 0, :1]).all(axis=-1), are_fellows)
