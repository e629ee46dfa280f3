"""Discounted UCB, against a plain transcription and on switching arms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_env import batched_env, compare, evaluate, record
from coopmab_env.learning import NetworkPolicy
from coopmab_env.learning.methods.evolution import as_parameters
from coopmab_env.learning.training.first_weights import starting_point
from coopmab_env.policies.trained.old_formats.weights import IndexWeights
from tests.playing import small


def test_discounted_ucb_is_a_plain_transcription_for_one_agent():
    scenario = small(graph="line:1", switch_rate=0.05, horizon=60)
    env, counts, totals = batched_env(scenario, 8), *np.zeros((2, 8, 6))
    env.reset(seed=0)
    for t in range(60):
        with np.errstate(all="ignore"):
            bonus = 3 * np.sqrt(2 * 0.3 * np.log(counts.sum(1, keepdims=True)) / counts)
            arms = np.full(8, t) if t < 6 else (totals / counts + bonus).argmax(1)
        _, rewards, _, _, info = env.step(arms[:, None])
        counts, totals = 0.9 * counts + np.eye(6)[arms], 0.9 * totals + np.eye(6)[arms] * rewards
    played = evaluate("discounted-ucb:discount=0.9,gamma=0.3", scenario, 8)
    assert_allclose(played.final_regret, info["regret"][:, 0])


def test_on_switching_arms_discounted_ucb_clearly_beats_coop_ucb2():
    assert compare(["discounted-ucb"], "switching-arms", 256)["discounted-ucb"].ratio.high < 0.8


@pytest.mark.parametrize("delay", [0, 2])
def test_discounted_messages_sum_to_the_teams_discounted_pulls(delay):
    """Mixing keeps the sum, so every pull must have faded by exactly its age."""
    scenario = small(switch_rate=0.02, delay=delay, horizon=12, channel="none", message_size=12)
    first = starting_point(scenario.rules, 0)[0]
    trained = NetworkPolicy(IndexWeights(*as_parameters(first), writes=True))
    for agent, discount in ("discounted-ucb:discount=0.9", 0.9), (trained, 1 - 0.02 * 1.4**2):
        written = record(agent, scenario, 1, engine="batched")["messages"][0, :, :, :6]
        expected = [5 * sum(discount**age for age in range(t)) for t in range(12)]
        assert_allclose(written.sum(axis=(1, 2)), expected, 1e-5)
