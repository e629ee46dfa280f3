"""Scoring a user's network: rows by arm, sampling, and the compiled games against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_agents import NoChannel, WithConsensus
from coopmab_env import compare, evaluate, load_scenario, record
from coopmab_env.evaluation.engines import NetworkPlayer, choose_engine
from coopmab_env.game.dynamics.encodings import flat_size
from coopmab_env.learning import TorchPolicy, arm_columns, vector_env
from coopmab_env.policies.team import PolicyError, Team
from tests.libraries import NumpyPolicy, constant
from tests.playing import PLAIN, assert_identical, mostly_slow, random_scenario, small

WORDS = small(channel="none", message_size=1, vocabulary=6, inbox=True)


def ucb(rows):
    return rows[..., 0] + 2 * rows[..., 1] + 0.01 * rows[..., 7]


@pytest.mark.parametrize("seed", mostly_slow(range(40), 3))
def test_the_compiled_games_give_the_result_of_numpys(seed):
    scenario, features = random_scenario(seed), ["by-arm", True, False][seed % 3]
    size = flat_size(scenario.rules)

    def network(inputs):
        flat = inputs.reshape(len(inputs), -1)
        return np.sin(flat.cumsum(axis=1)[:, np.arange(-size, 0) % flat.shape[1]] + np.arange(size))

    policy = NumpyPolicy(network, features=features, sample=bool(seed % 2))
    team = policy if seed % 4 or scenario.n_agents < 2 else {"agent_0": "random", "others": policy}
    ours, theirs = (evaluate(team, scenario, 19, seed, engine=e) for e in ("auto", "batched"))
    assert_identical(ours, theirs)


def test_only_auto_plays_networks_on_the_compiled_games():
    team = Team(NumpyPolicy(ucb, features="by-arm", sample=False), range(small().n_agents))
    assert type(choose_engine(team, small(), "auto", 0)[1]) is NetworkPlayer
    assert type(choose_engine(team, small(), "batched", 0)[1]) is not NetworkPlayer


@pytest.mark.usefixtures("same_episodes")
def test_the_regret_is_that_of_driving_the_model_by_hand_and_it_plays_another_graph():
    def speaker(rows):
        return np.stack([ucb(rows) + rows[..., -1], rows[..., 0]], axis=-1)

    for scenario in WORDS, WORDS.replace(graph="grid:2x3"):
        env = vector_env(scenario, 8, features="by-arm")
        rows = env.reset(seed=3)[0]
        for _ in range(scenario.horizon):
            best = speaker(rows).argmax(axis=1)
            rows, *_, info = env.step({"arm": best[:, 0], "message": best[:, 1:]})
        result = evaluate(NumpyPolicy(speaker, features="by-arm", sample=False), scenario, 8, 3)
        assert_allclose(result.final_regret, info["regret"].reshape(8, -1).sum(axis=1))


def test_each_arms_part_of_a_message_goes_to_its_place(in_numpy):
    scores = np.arange(18).reshape(6, 3)
    policy = NumpyPolicy(constant(scores), features="by-arm", sample=False)
    played = record(policy, small(message_size=12), 1)
    assert played["messages"][0, 0, 0].tolist() == [*scores[:, 1], *scores[:, 2]]
    with pytest.raises(PolicyError, match=r"\[B, 6, 2\].*got \[B, 6, 3\]"):
        evaluate(policy, WORDS, 1)
    for shape in (6,), (6, 1):
        silent = NumpyPolicy(constant(np.arange(6).reshape(shape)), features="by-arm", sample=False)
        assert not record(silent, WORDS, 1)["writers"].any()
    quiet = NumpyPolicy(constant([[0, -1]] * 6), features="by-arm", sample=False)
    assert not record(quiet, small(talk="chosen"), 1)["talk"].any()


@pytest.mark.parametrize(("sample", "drawn"), [(True, [1, 1]), ("arms", [1, 0]), ("words", [0, 1])])
def test_what_is_sampled_follows_the_softmax_at_its_temperature(sample, drawn, in_numpy):
    scores = np.zeros((6, 2))
    scores[4] = 2 * np.log(5)  # half of the chance, at a temperature of 2
    policy = NumpyPolicy(constant(scores), features="by-arm", sample=sample, temperature=2)
    played = record(policy, WORDS, 40)
    shares = [(played[part] == 4).mean() for part in ("arms", "messages")]
    assert_allclose(shares, np.where(drawn, 0.5, 1), atol=0.03)


def test_sampling_must_be_stated_and_a_temperature_needs_it():
    with pytest.raises(ValueError, match="pass sample=True"):
        NumpyPolicy(ucb, sample=False, temperature=2)
    with pytest.raises(ValueError, match="needs sample=True if"):
        NumpyPolicy(ucb)


def test_the_wrappers_take_a_list_of_training_seeds(in_numpy):
    seeds = [NumpyPolicy(ucb, features="by-arm", sample=True, temperature=t) for t in (0.1, 1)]
    report = compare({"cut": NoChannel(seeds), "kept": WithConsensus(seeds)}, small(), 4)
    assert report["cut"].training_seeds == report["kept"].training_seeds == 2
    alone = evaluate(NoChannel(seeds[1]), small(), 4)
    assert_array_equal(report["cut"].results[1].final_regret, alone.final_regret)


@pytest.mark.trainers
def test_a_network_by_arm_that_was_trained_on_words_plays_a_grid():
    import torch

    torch.manual_seed(0)
    env = vector_env("words", 16, features="by-arm", horizon=30)
    width = len(arm_columns(env.rules))
    network = torch.nn.Sequential(
        torch.nn.Linear(width, 16), torch.nn.ReLU(), torch.nn.Linear(16, 2)
    )
    optimiser, rows = torch.optim.Adam(network.parameters(), 0.02), env.reset(seed=1)[0]
    for _ in range(150):  # it imitates an index
        scores = network(torch.as_tensor(rows))
        loss = (scores - torch.as_tensor(ucb(rows))[..., None]).square().mean()
        optimiser.zero_grad(), loss.backward(), optimiser.step()
        rows = env.step({"arm": scores[..., 0].argmax(1), "message": scores[..., 1:].argmax(1)})[0]
    policy = TorchPolicy(network, features="by-arm", sample=False)
    report = compare(
        {"mine": policy, "random": "random"}, load_scenario("words", graph="grid:4x5"), 32
    )
    assert report["mine"].regret.high < 0.5 * report["random"].regret.low


@pytest.mark.trainers
@pytest.mark.usefixtures("same_episodes")
def test_an_sb3_model_by_arm_is_given_its_rows():
    from stable_baselines3 import PPO

    from coopmab_env.learning import SB3Policy, sb3_env

    model = PPO("MlpPolicy", env := sb3_env(small(), 4, features="by-arm", stagger=False), seed=0)
    env.seed(5)
    rows = env.reset()
    for _ in range(small().horizon):
        rows, _, _, infos = env.step(model.predict(rows, deterministic=True)[0])
    result = evaluate(SB3Policy(model, sample=False), small(), 4, 5)
    assert_allclose(result.final_regret, [x["group_regret"] for x in infos[:: small().n_agents]])


@pytest.mark.benchmarl
@pytest.mark.parametrize(
    ("algorithm", "model", "continuous"),
    [
        ("Mappo", "Mlp", True),
        ("Mappo", "Gru", False),
        ("Qmix", "Mlp", False),
        ("Ippo", "Lstm", True),
    ],
)
@pytest.mark.usefixtures("same_episodes")
def test_a_stock_benchmarl_experiment_trains_on_words_and_is_scored(
    algorithm, model, continuous, tmp_path
):
    import torch
    from benchmarl import algorithms, experiment, models
    from torchrl.envs import ExplorationType, set_exploration_type

    from coopmab_env.benchmarl_task import BanditTask

    config, scenario = (
        experiment.ExperimentConfig.get_from_yaml(),
        load_scenario("words", horizon=8),
    )
    config.loggers, config.create_json, config.evaluation = [], False, False
    config.max_n_iters, config.max_n_frames, config.save_folder = 2, None, str(tmp_path)
    config.prefer_continuous_actions, config.evaluation_episodes = continuous, 4
    config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 4
    config.on_policy_collected_frames_per_batch = config.off_policy_collected_frames_per_batch = 32
    config.on_policy_minibatch_size = config.off_policy_train_batch_size = 16
    config.on_policy_n_minibatch_iters = config.off_policy_n_optimizer_steps = 2
    config.off_policy_memory_size = 100
    parts = getattr(algorithms, f"{algorithm}Config"), getattr(models, f"{model}Config")
    run = experiment.Experiment(
        BanditTask(scenario), *(x.get_from_yaml() for x in parts), 1, config
    )
    run.run()
    report = compare({"mine": TorchPolicy(run.policy, sample=False)}, scenario, 4, seed=7)

    run.test_env.set_seed(7)
    with set_exploration_type(ExplorationType.DETERMINISTIC), torch.no_grad():
        by_hand = run.test_env.rollout(8, run.policy)["next", "agent", "info", "regret"][:, -1]
    assert_allclose(report["mine"].results[0].final_regret, by_hand.sum((1, 2)), rtol=1e-5)
    sampled = [evaluate(TorchPolicy(run.policy, sample=True), scenario, 4) for _ in range(2)]
    assert_array_equal(sampled[0].final_regret, sampled[1].final_regret)


def test_float64_scores_are_not_rounded(in_numpy):
    policy = NumpyPolicy(constant([1e9, 1e9 + 1, 1e9]), features=False, sample=False)
    assert (record(policy, PLAIN, 1)["arms"] == 1).all()


@pytest.mark.parametrize("layout", ["rows first", "rows second", "preprocess"])
def test_memory_ends_with_each_episode_also_in_staggered_games(layout, in_numpy):
    def counter(inputs, state):
        rounds = np.zeros((1, len(inputs))) if state is None else state["rounds"][0] + 1
        rounds = rounds.reshape((1, -1) if layout == "rows second" else -1)
        return np.eye(6)[rounds.ravel().astype(int)], {"rounds": (rounds,)}

    policy = NumpyPolicy(counter, recurrent=True, sample=False)
    if layout == "preprocess":
        policy = NumpyPolicy(
            lambda x: x, preprocess=lambda x, ranks, memory: counter(x, memory), sample=False
        )
    env = vector_env(small(horizon=4), 4, stagger=True)
    seen = env.reset(seed=0)[0]
    policy.reset(env.rules)
    for _ in range(12):
        arms = policy.act(seen)
        assert_array_equal(arms, env.rules.layout.unpack(seen).step)
        seen = env.step(arms)[0]


@pytest.mark.trainers
def test_frozen_and_exported_modules_and_doubles_play_as_they_are():
    import torch

    net, scenario = torch.nn.Linear(85, 10).eval(), load_scenario(horizon=5)
    any_batch = ({0: torch.export.Dim.DYNAMIC},)
    exported = torch.export.export(net, (torch.zeros(4, 85),), dynamic_shapes=any_batch).module()
    modules = net, torch.jit.freeze(torch.jit.script(net)), exported
    assert (
        len({evaluate(TorchPolicy(each, sample=False), scenario, 2).regret for each in modules})
        == 1
    )
    close = torch.nn.Linear(85, 10).double().requires_grad_(False)
    close.weight.zero_(), close.bias.copy_(1e9 + torch.arange(10.0).double())
    assert (record(TorchPolicy(close, sample=False), scenario, 1)["arms"] == 9).all()


@pytest.mark.trainers
@pytest.mark.parametrize(("frequency", "n_distinct"), [(1, 6), (3, 2), (-1, 1)])
def test_sde_noise_is_each_rows_own_and_is_renewed_as_in_training(frequency, n_distinct):
    from stable_baselines3 import PPO

    from coopmab_env.learning import SB3Policy, sb3_env

    env = sb3_env(small(message_size=1), 2)
    model = PPO("MlpPolicy", env, use_sde=True, sde_sample_freq=frequency, n_steps=8, batch_size=8)
    model.policy.log_std.data.fill_(-3)
    before, policy = model.policy.action_dist.exploration_mat, SB3Policy(model)
    policy.reset(env.rules, 0)
    seen = np.ones((4, env.rules.layout.size), np.float32)
    messages = np.array([policy.act(seen)["message"][:, 0] for _ in range(6)])
    assert len(set(messages[0])) == 4 and len(set(messages[:, 0])) == n_distinct
    assert model.policy.action_dist.exploration_mat is before


@pytest.mark.parametrize("size", [19, 20])
def test_memory_is_cleared_along_the_axis_of_the_batch_whatever_its_other_sizes(size, in_numpy):
    def counter(rows, state):
        state = np.zeros((len(rows) * 6, size)) if state is None else state + 1
        return np.eye(6)[state[::6, -1].astype(int)], state

    policy = NumpyPolicy(counter, features="by-arm", recurrent=True, sample=False)
    env = vector_env(small(horizon=4), 4, stagger=True)
    seen = env.reset(seed=0)[0]
    policy.reset(env.rules)
    for _ in range(8):
        assert_array_equal(arms := policy.act(seen), env.rules.layout.unpack(seen).step)
        seen = env.step(arms)[0]


@pytest.mark.trainers
@pytest.mark.probed
def test_modules_with_only_buffers_or_with_weight_norm_play_on_any_workers():
    import torch

    class Frozen(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.register_buffer("weights", torch.rand(85, 10).double())

        def forward(self, features):
            return features @ self.weights

    normed = torch.nn.utils.parametrizations.weight_norm(torch.nn.Linear(85, 10))
    for module in Frozen(), normed:
        policy, scenario = TorchPolicy(module, sample=True), load_scenario(horizon=9)
        assert_identical(
            one := evaluate(policy, scenario, 8), evaluate(policy, scenario, 8, workers=2)
        )
        assert not one.notes


@pytest.mark.trainers
def test_the_generator_of_a_gpu_is_seeded_and_put_back(monkeypatch):
    import torch

    gpu = torch.Generator()  # which stands in for one
    monkeypatch.setattr(torch.cuda, "default_generators", (gpu,))

    class Noisy(torch.nn.Module):
        def forward(self, features):
            return torch.rand(len(features), 6, generator=torch.cuda.default_generators[0])

    regrets = []
    for users_seed in 1, 2:
        before = gpu.manual_seed(users_seed).get_state()
        regrets.append(evaluate(TorchPolicy(Noisy(), sample=False), small(), 4).regret)
        assert torch.equal(gpu.get_state(), before)
    assert regrets[0] == regrets[1]
