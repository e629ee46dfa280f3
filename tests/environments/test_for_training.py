"""What the environments for training keep a learner from: the test episodes, and fixed places."""

import json

import numpy as np
import pytest

from coopmab_env import Empirical, Gaussian, Scenario, evaluate, load_scenario, parallel_env, record
from coopmab_env.learning import SingleSeatEnv, vector_env
from tests.libraries import NumpyPolicy, constant, on_any

pytestmark = pytest.mark.usefixtures("in_numpy")


def test_seed_0_plays_none_of_the_default_test_episodes():
    scenario = load_scenario("paper/example1", horizon=2)
    tested = set(record("random", scenario, 300)["means"].ravel())
    env, seat = vector_env(scenario, 128), SingleSeatEnv(scenario)
    env.reset(seed=0), seat.reset(seed=0)
    assert not tested & {*env.arm_means.ravel(), *seat._env.arm_means}
    plain = parallel_env(scenario)
    plain.reset(seed=0)
    assert set(plain.arm_means) <= tested


USES = [
    vector_env,
    SingleSeatEnv,
    lambda scenario: on_any("numpy", scenario),
    lambda scenario: evaluate(NumpyPolicy(constant([1, 0]), sample=False), scenario, 2),
]


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "arms", [lambda **k: Gaussian([1, 0], **k), lambda **k: Empirical({"a": [1, 2], "b": [0]}, **k)]
)
def test_a_model_meets_fixed_means_only_if_their_order_is_stated(use, arms, tmp_path):
    unstated = Scenario("line:2", arms(), 5)
    with pytest.raises(ValueError, match=r"shuffle=True.*shuffle=False"):
        use(unstated)
    assert parallel_env(unstated) and evaluate("coop-ucb2", unstated, 2)
    for shuffle in True, False:
        unstated.replace(arms=arms(shuffle=shuffle)).save(path := tmp_path / f"{shuffle}.toml")
        assert use(load_scenario(path))


def test_the_command_line_states_the_order_and_asks_for_a_sigma_with_means(coopmab):
    def arms(*flags):
        done = coopmab("compare", "--agent=greedy", "--runs=2", "--horizon=5", "--json", *flags)
        return json.loads(done.out)["scenario"]["arms"] if done.out else done.err

    assert "--sigma" in arms("--arms=1,0.5")
    assert "shuffle" not in arms("--arms=1,0.5", "--sigma=1")
    assert arms("--arms=1,0.5", "--sigma=1", "--no-shuffle")["shuffle"] is False
    assert arms("--arms=7", "--reward-model=split")["prior"] == [75, 25]


def test_the_tensor_game_refuses_what_float32_cannot_hold():
    far = Scenario(arms=Gaussian(1e7 + np.arange(3) / 4, 0.01, shuffle=True), dtype="float64")
    for scenario in far, Scenario(horizon=100_001):
        with pytest.raises(ValueError, match="float32"):
            on_any("numpy", scenario)


def test_rows_past_the_memory_limit_are_refused():
    scenario = Scenario(arms=Gaussian(n_arms=1000), channel="none", message_size=1, vocabulary=999)
    with pytest.raises(ValueError, match="1,000 rows"):
        vector_env(scenario, 1024, features="by-arm")
