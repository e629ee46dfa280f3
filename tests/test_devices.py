"""The tensor game, training and the adapters on a GPU. Those that can also run on the CPU."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import evaluate
from coopmab_env.basics.arrays import as_array
from coopmab_env.learning import JaxPolicy, SB3Policy, TorchPolicy, sb3_env, tensor_game, train
from tests.game.tensors.reference import assert_it_plays_the_references_rounds
from tests.libraries import key_of
from tests.playing import random_scenario, small

TORCH_DEVICES = [
    pytest.param("cpu", marks=pytest.mark.trainers),
    pytest.param("cuda", marks=pytest.mark.gpu),
]
JAX_DEVICES = [
    pytest.param("cpu", marks=pytest.mark.jax),
    pytest.param("gpu", marks=pytest.mark.gpu),
]


@pytest.fixture(params=JAX_DEVICES)
def jax_device(request):
    import jax

    with jax.default_device(device := jax.devices(request.param)[0]):
        yield device


def torch_streams(device):
    import torch

    return [torch.get_rng_state(), *(torch.cuda.get_rng_state_all() if device == "cuda" else [])]


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(40))
def test_pytorchs_game_plays_the_references_rounds(seed):
    assert_it_plays_the_references_rounds("torch", seed, "cuda")


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(40))
def test_jaxs_game_plays_the_references_rounds(seed):
    import jax

    with jax.default_device(jax.devices("gpu")[0]):
        assert_it_plays_the_references_rounds("jax", seed)


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(40))
def test_a_step_in_pytorch_never_waits_for_the_device(seed):
    import torch

    game = tensor_game(random_scenario(seed), "torch", device="cuda")
    generator = key_of("torch", 0, "cuda")
    state = game.reset(generator, 3)
    arms = torch.zeros(state.regret.shape, dtype=torch.int64, device="cuda")
    torch.cuda.set_sync_debug_mode("error")
    try:
        state, _ = game.step(generator, state, arms)
        game.by_arm(game.restart(generator, state, state.step > 1))
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert state.step.tolist() == [1, 1, 1]


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(40))
def test_a_step_in_jax_reads_nothing_back(seed):
    import jax

    with jax.default_device(jax.devices("gpu")[0]):
        game = tensor_game(random_scenario(seed), "jax")
        key = key_of("jax", 0)
        state = game.reset(key, 3)
        arms = jax.numpy.zeros(state.regret.shape, int)
        with jax.transfer_guard_device_to_host("disallow"):
            state, _ = game.step(key, state, arms)
            game.by_arm(game.restart(key, state, state.step > 1))
    assert state.step.tolist() == [1, 1, 1]


@pytest.mark.gpu
def test_a_step_in_a_cuda_graph_plays_as_it_does_outside_one():
    import torch

    game = tensor_game("paper/example1", "torch", device="cuda")
    generator = key_of("torch", 0, "cuda")
    first = game.reset(generator, 64)
    arms = torch.arange(64 * 4, device="cuda").reshape(64, 4) % 10
    game.step(generator, first, arms)  # a capture needs a call before it

    held = type(first)(*(part.clone() for part in first))
    graph = torch.cuda.CUDAGraph()
    graph.register_generator_state(generator)
    with torch.cuda.graph(graph):
        later, _ = game.step(generator, held, arms)
        for part, value in zip(held, later, strict=True):
            part.copy_(value)

    generator.manual_seed(1)
    for _ in range(5):
        graph.replay()
    generator.manual_seed(1)
    expected = first
    for _ in range(5):
        expected, _ = game.step(generator, expected, arms)
    assert held.step.tolist() == [5] * 64
    assert_allclose(as_array(game.observe(held)), as_array(game.observe(expected)), 1e-5)


@pytest.mark.parametrize("device", TORCH_DEVICES)
def test_a_module_that_draws_scores_by_the_seed_and_leaves_the_streams_alone(device):
    import torch

    class Noisy(torch.nn.Linear):
        def forward(self, rows):
            scores = super().forward(rows)
            return scores + torch.randn_like(scores)

    policy = TorchPolicy(Noisy(53, 6).to(device), sample=False)
    before = torch_streams(device)
    once = evaluate(policy, small(), 8).final_regret
    assert all(map(torch.equal, before, torch_streams(device)))
    torch.manual_seed(123)
    assert_array_equal(evaluate(policy, small(), 8).final_regret, once)


@pytest.mark.filterwarnings("ignore:You are trying to run PPO on the GPU")
@pytest.mark.parametrize("device", TORCH_DEVICES)
def test_an_sb3_model_scores_by_the_seed_and_leaves_the_streams_alone(device):
    import torch
    from stable_baselines3 import PPO

    policy = SB3Policy(PPO("MlpPolicy", sb3_env(small(), 1), n_steps=64, device=device))
    before = torch_streams(device)
    once = evaluate(policy, small(), 8).final_regret
    assert all(map(torch.equal, before, torch_streams(device)))
    torch.manual_seed(123)
    assert_array_equal(evaluate(policy, small(), 8).final_regret, once)


@pytest.mark.usefixtures("jax_device")
def test_a_jax_function_plays_as_the_same_one_in_numpy():
    import jax

    def least_tried(observations):
        return np.argmin(observations[..., :6], axis=-1)

    scores = jax.jit(lambda rows: -rows[:, :6] / 1024)
    policy = JaxPolicy(scores, features=False, sample=False)
    scenario = small(dtype="float32")
    expected = evaluate(least_tried, scenario, 8).final_regret
    assert_array_equal(evaluate(policy, scenario, 8).final_regret, expected)


def test_training_names_its_device_and_learns_there(jax_device, caplog):
    with caplog.at_level("INFO", "coopmab"):
        run = train(small(), method="belief:hidden=8,memory=4", steps=200_000)
    is_cpu = jax_device.platform == "cpu"
    assert f"Training belief on {'the CPU' if is_cpu else jax_device.device_kind}" in caplog.text
    assert run.ratio.value < 0.8 * run.curve[0].ratio.value
