import numpy as np
import pytest

from coopmab_env import Gaussian, Scenario, compare, evaluate
from coopmab_env.learning import (
    SB3Policy,
    SingleSeatEnv,
    TorchPolicy,
    with_features,
    with_flat_actions,
)
from tests.playing import assert_identical

pytestmark = pytest.mark.trainers
PLAIN = Scenario("line:2", Gaussian([3, 2, 0], sigma=1), horizon=4)  # 13 values, or 29 features


def scoring(scores, inputs=29):
    import torch

    layer = torch.nn.Linear(inputs, len(scores))
    layer.load_state_dict({"weight": 0 * layer.weight, "bias": torch.tensor(scores, dtype=float)})
    return layer


def test_a_module_runs_in_eval_mode_and_is_left_as_it_was():
    import torch

    module = torch.nn.Sequential(scoring([0, 1, 0]), torch.nn.Dropout(0.9))
    assert evaluate(TorchPolicy(module), PLAIN, 5).agent_regret.tolist() == [4, 4]
    assert module[1].training


def test_a_policy_per_agent_on_features_or_raw_observations():
    raw = TorchPolicy(scoring([0, 0, 1], 13).double(), features=False)
    team = {"agent_0": TorchPolicy(scoring([0, 1, 0])), "agent_1": raw}
    assert evaluate(team, PLAIN, 5).agent_regret.tolist() == [4, 12]


def test_sampling_follows_the_softmax_and_the_seed():
    policy = TorchPolicy(scoring(np.log([0.5, 0.25, 0.25])), sample=True)
    result = evaluate(policy, PLAIN, 3000)
    assert result.regret.value == pytest.approx(8, abs=0.25)
    assert_identical(result, evaluate(policy, PLAIN, 3000, workers=2))


@pytest.mark.parametrize("engine", ["step", "batched"])
def test_recurrent_state_is_carried_through_an_episode_and_cleared_after_it(engine):
    import torch

    class Cycling(torch.nn.Module):
        def forward(self, inputs, state):
            state = torch.zeros(len(inputs), dtype=int) if state is None else state + 1
            return torch.eye(3)[state % 3], state

    result = evaluate(TorchPolicy(Cycling(), recurrent=True), PLAIN, 3, engine=engine)
    assert result.final_regret.tolist() == [2 * (0 + 1 + 3 + 0)] * 3


def test_a_module_of_the_wrong_shape_or_without_its_adapter_is_named():
    with pytest.raises(ValueError, match=r"'net'.*output must have shape \[..., 3\]"):
        compare({"net": TorchPolicy(scoring([0, 1]))}, PLAIN, 2)
    with pytest.raises(ValueError, match="TorchPolicy"):
        evaluate(scoring([0, 1, 0]), PLAIN)


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("scaled", [False, True])
def test_an_sb3_model_plays_as_it_does_in_its_own_environment(flat, scaled):
    from stable_baselines3 import PPO

    scenario = PLAIN.replace(message_size=2 * flat, horizon=30)
    env = SingleSeatEnv(scenario, teammates="greedy")
    env = with_features(env) if scaled else env
    env = with_flat_actions(env) if flat else env
    model = PPO("MlpPolicy", env, n_steps=64, seed=1, device="cpu").learn(64)
    seen, over = env.reset(seed=0)[0], False
    while not over:
        seen, _, _, over, info = env.step(model.predict(seen, deterministic=True)[0])
    team = {"agent_0": SB3Policy(model, sample=False), "others": "greedy"}
    assert evaluate(team, scenario, 1).agent_regret[0] == info["regret"]
    assert_identical(*(evaluate(SB3Policy(model), scenario, 1100, workers=n) for n in (1, 2)))
    with pytest.raises(ValueError, match="the model takes inputs of shape"):
        evaluate(SB3Policy(model), "paper/example1")
