"""The state that a centralised critic reads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_env.learning import vector_env
from tests.playing import small


@pytest.mark.parametrize("engine", ["compiled", "batched"])
@pytest.mark.parametrize("switch_rate", [0, 0.3])
def test_the_state_follows_the_means_through_restarts_switches_and_resets(engine, switch_rate):
    scenario = small(horizon=4, switch_rate=switch_rate)
    env = vector_env(scenario, 5, features=True, stagger=True, engine=engine)
    for seed in range(2):
        env.reset(seed=seed)
        for _ in range(9):
            means = env.arm_means / scenario.rules.sigma
            assert_allclose(env.state()[:, :6], means / (1 + abs(means)), rtol=1e-6)
            env.step(np.zeros(25, int))
