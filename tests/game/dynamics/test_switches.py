"""Arms whose means switch."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from coopmab_env import Gaussian, batched_env
from tests.playing import small


@pytest.mark.parametrize("model", ["unconstrained", "constrained"])
def test_regret_and_signals_follow_the_current_means(model):
    arms = Gaussian([9, 7, 4, 3, 2, 1], shuffle=True)
    env = batched_env(
        small(arms=arms, switch_rate=0.25, reward_model=model), 200, signal="expected"
    )
    env.reset(seed=0)
    regret, switches, pulled = 0, [], np.tile(np.arange(5), (200, 1))
    for _ in range(40):
        means = env.arm_means
        _, rewards, _, _, info = env.step(pulled)
        regret += (9 if model == "unconstrained" else np.array(arms.means[:5])) - means[:, :5]
        assert_array_equal(rewards, means[:, :5])
        assert_array_equal(info["regret"], regret)
        assert (np.sort(env.arm_means) == [1, 2, 3, 4, 7, 9]).all()
        switches.append((env.arm_means != means).any(axis=1))
    assert np.mean(switches) == pytest.approx(0.25, abs=0.015)
