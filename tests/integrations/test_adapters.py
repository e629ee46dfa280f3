import numpy as np
import pytest

from coopmab_env import (
    Gaussian,
    Scenario,
    compare,
    evaluate,
    learning,
    load_scenario,
    parallel_env,
    record,
)
from coopmab_env.learning import (
    SB3Policy,
    SingleSeatEnv,
    TorchPolicy,
    sb3_env,
    with_features,
    with_flat_actions,
)
from tests.playing import assert_identical, small

pytestmark = [pytest.mark.trainers, pytest.mark.usefixtures("same_episodes")]
PLAIN = Scenario(
    "line:2", Gaussian([3, 2, 0], sigma=1, shuffle=False), horizon=4
)  # 13 values, or 29 features


def scoring(scores, inputs=29):
    import torch

    layer = torch.nn.Linear(inputs, len(scores))
    layer.load_state_dict({"weight": 0 * layer.weight, "bias": torch.tensor(scores, dtype=float)})
    return layer


def test_a_module_runs_in_eval_mode_and_is_left_as_it_was():
    import torch

    module = torch.nn.Sequential(scoring([0, 1, 0]), torch.nn.Dropout(0.9))
    assert evaluate(TorchPolicy(module, sample=False), PLAIN, 5).agent_regret.tolist() == [4, 4]
    assert module[1].training


def test_a_policy_per_agent_on_features_or_raw_observations():
    raw = TorchPolicy(scoring([0, 0, 1], 13).double(), features=False, sample=False)
    team = {"agent_0": TorchPolicy(scoring([0, 1, 0]), sample=False), "agent_1": raw}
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

    result = evaluate(TorchPolicy(Cycling(), recurrent=True, sample=False), PLAIN, 3, engine=engine)
    assert result.final_regret.tolist() == [2 * (0 + 1 + 3 + 0)] * 3


def test_a_module_of_the_wrong_shape_or_without_its_adapter_is_named():
    with pytest.raises(ValueError, match=r"'net'.*output must have shape \[..., 3\]"):
        compare({"net": TorchPolicy(scoring([0, 1]), sample=False)}, PLAIN, 2)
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


@pytest.mark.filterwarnings("error")
def test_an_sb3_model_is_played_with_its_normalisation_live_or_saved(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    scenario = PLAIN.replace(horizon=30)
    env = VecNormalize(sb3_env(scenario, 1, features=False, stagger=False))
    model = PPO("MlpPolicy", env, n_steps=64, batch_size=64, seed=1, device="cpu").learn(256)
    model.save(tmp_path / "model")
    env.save(tmp_path / "statistics.pkl")
    env.training = False
    env.seed(0)
    seen = env.reset()
    for _ in range(30):
        seen, _, _, infos = env.step(model.predict(seen, deterministic=True)[0])
    loaded = PPO.load(tmp_path / "model")
    saved = SB3Policy(loaded, sample=False, normalize=tmp_path / "statistics.pkl")
    for policy in SB3Policy(model, sample=False), saved:
        assert evaluate(policy, scenario, 1).final_regret[0] == infos[0]["group_regret"]
    with pytest.raises(ValueError, match="trained on normalised observations"):
        evaluate(SB3Policy(loaded, sample=False), scenario, 20)
    bare = evaluate(SB3Policy(loaded, sample=False, normalize=False), scenario, 20)
    assert bare.regret != evaluate(saved, scenario, 20).regret


def test_a_model_whose_input_size_fits_by_chance_is_refused():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", SingleSeatEnv(features=True), device="cpu")
    with pytest.raises(ValueError, match="trained on features"):
        evaluate(SB3Policy(model), Scenario(arms=Gaussian(n_arms=27), horizon=3), 2)


@pytest.mark.filterwarnings("error")
def test_dqn_explores_in_each_row_apart():
    from stable_baselines3 import DQN

    scenario = Scenario("line:1", Gaussian([1, 0], sigma=0, shuffle=False), horizon=1)
    model = DQN("MlpPolicy", SingleSeatEnv(scenario), buffer_size=10, seed=0, device="cpu")
    model.exploration_rate = 0.5
    greedy = evaluate(SB3Policy(model, sample=False), scenario, 1).regret.value
    assert np.mean(
        evaluate(SB3Policy(model), scenario, 1000).final_regret != greedy
    ) == pytest.approx(0.25, abs=0.04)


@pytest.mark.probed
def test_a_network_that_attends_over_its_batch_plays_apart():
    import torch

    class Attending(torch.nn.Module):
        def forward(self, inputs):
            return (inputs @ inputs.T / 9).softmax(-1) @ inputs[:, :3] * 50

    with pytest.warns(UserWarning, match="other rows"):
        evaluate(
            TorchPolicy(Attending(), sample=True),
            PLAIN.replace(horizon=30, arms=Gaussian(n_arms=3)),
            2,
        )


@pytest.mark.parametrize("engine", ["step", "batched"])
def test_a_tuple_is_taken_and_preprocessing_has_ranks_and_memory(engine):
    import torch

    class AsTianshous(torch.nn.Module):
        def forward(self, inputs):
            return torch.eye(3)[inputs[:, 0].long() % 3], None

    def count_from_the_rank(inputs, ranks, memory):
        count = ranks if memory is None else memory + 1
        return count[:, None], count

    result = evaluate(
        TorchPolicy(AsTianshous(), preprocess=count_from_the_rank, sample=False),
        PLAIN,
        3,
        engine=engine,
    )
    assert result.agent_regret.tolist() == [0 + 1 + 3 + 0, 1 + 3 + 0 + 1]


def test_an_sb3_model_on_stacked_frames_plays_as_in_training():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecFrameStack

    def two_frames(inputs, ranks, last):
        return np.hstack([0 * inputs if last is None else last, inputs]), inputs

    scenario = PLAIN.replace(horizon=30)
    env = VecFrameStack(sb3_env(scenario, 1), 2)
    model = PPO("MlpPolicy", env, seed=0, device="cpu")
    seen = env.reset()
    for _ in range(30):
        seen, _, _, infos = env.step(model.predict(seen, deterministic=True)[0])
    policy = SB3Policy(model, sample=False, preprocess=two_frames)
    assert evaluate(policy, scenario, 1).final_regret[0] == infos[0]["group_regret"]


def test_tensors_are_taken_as_means_and_as_messages_that_track_gradients():
    import torch

    env = parallel_env(
        PLAIN, arms=Gaussian(torch.tensor([1.0, 0.5], requires_grad=True)), message_size=1
    )
    env.reset(seed=0)
    action = {"arm": torch.tensor(1), "message": torch.ones(1, requires_grad=True) * 2}
    assert env.step(dict.fromkeys(env.agents, action))[0]["agent_0"][-1] == 2
    assert env.arm_means.tolist() == [1, 0.5]


def test_seats_called_in_turn_have_their_own_memory_which_each_episode_clears():
    import torch

    def rounds_counted(inputs, ranks, memory):
        count = 0 if memory is None else memory + 1
        return np.float32(np.eye(3)[[count % 3]]), count

    env, policy = (
        parallel_env(PLAIN),
        TorchPolicy(torch.nn.Identity(), preprocess=rounds_counted, sample=False),
    )
    policy.reset(env.rules)
    for _ in range(2):
        seen = env.reset()[0]
        for step in range(4):
            actions = {name: policy.act(seen[name]) for name in env.agents}
            assert list(actions.values()) == [step % 3] * 2
            seen = env.step(actions)[0]


def test_sampled_talk_follows_its_log_odds():
    policy = TorchPolicy(scoring([0, 0, 0, -np.log(3)], 32), sample=True)
    result = evaluate(policy, PLAIN.replace(talk="chosen"), 1000)
    assert result.messages == pytest.approx(8 * (1 - 0.75**2), abs=0.2)


def test_an_sb3_model_draws_anew_in_each_round_and_its_inputs_are_clipped_as_in_training():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    scenario = Scenario("line:1", Gaussian([1, 0], sigma=0, shuffle=False), horizon=40)
    env = VecNormalize(sb3_env(scenario, 1, features=False), clip_obs=1e-6)
    model = PPO("MlpPolicy", env, seed=0, device="cpu")
    model.policy.action_net.weight.data *= 1000  # any input that is not clipped would decide
    regret = evaluate(SB3Policy(model), scenario, 500).final_regret
    assert (regret.mean(), regret.var()) == pytest.approx((20, 10), abs=2)  # of 40 fair coins


@pytest.mark.trainers
def test_a_stock_ppo_trains_on_words_and_is_scored_with_its_words():
    from stable_baselines3 import PPO

    from coopmab_env.learning import sb3_env, torchrl_env

    scenario = load_scenario("words", horizon=5, groups=2)
    model = PPO("MlpPolicy", sb3_env(scenario, 2), n_steps=8, batch_size=64, seed=0).learn(200)
    assert model.action_space.nvec.tolist() == [10, 10]
    assert len(np.unique(record(SB3Policy(model), scenario, 4)["messages"])) == 10
    rollout = torchrl_env(scenario, 2, return_state=True).rollout(3)
    assert rollout["agent", "action", "message"].shape == (2, 3, 12, 1)


@pytest.mark.trainers
def test_distributions_lazy_layers_saturated_scores_and_joint_choices():
    import torch

    class Fixed(torch.nn.Module):
        def __init__(self, scores, wrap=lambda scores: scores):
            super().__init__()
            self.scores, self.wrap = torch.tensor(scores, dtype=torch.float32), wrap

        def forward(self, x):
            return self.wrap(self.scores.repeat(len(x), 1))

    def played(module, **changes):
        return record(TorchPolicy(module, sample=False), Scenario(horizon=9, **changes), 4)

    categorical = Fixed(
        np.eye(10)[3], lambda scores: torch.distributions.Categorical(logits=scores)
    )
    assert set(played(categorical)["arms"].ravel()) == {3}
    assert set(played(Fixed([1, 0, 1] + [-1] * 7))["arms"].ravel()) == {0, 2}
    joint = played(Fixed(np.eye(30)[24]), message_size=1, vocabulary=3)
    assert (joint["arms"] == 4).all() and (joint["messages"] == 2).all()
    lazy = torch.nn.LazyLinear(10)
    TorchPolicy(lazy, sample=False).reset(Scenario().rules)
    assert lazy.weight.shape == (10, 85)


@pytest.mark.trainers
def test_a_torch_policy_with_hops_gets_the_team_and_the_graph():
    import torch

    class Neighbourly(torch.nn.Module):
        def forward(self, x, edge_index):
            assert x.shape[1:] == (5, 53) and edge_index.shape == (2, 12)
            return x[..., :6].index_add(1, edge_index[1], x[:, edge_index[0], :6])

    row = compare({"it": learning.TorchPolicy(Neighbourly(), hops=1, sample=False)}, small(), 3)[
        "it"
    ]
    assert not row.marks and row.numbers_sent == 40 * 12 * (12 + 22)
