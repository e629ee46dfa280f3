"""How fast the tensor game and training run on a GPU. Without one, it runs small sizes on the CPU.

The game is played with its rows by arm, which is what a network reads. Each figure leaves out the
time to compile. PyTorch and JAX must both be installed.
"""

import argparse
import os
import time

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # PyTorch needs room too

import jax
import torch

from coopmab_env import load_scenario
from coopmab_env.learning import tensor_game
from coopmab_env.learning.methods import METHODS, chosen

ROUNDS, UPDATES, TURNS = 100, 10, 3


def best_seconds(work):
    """Return the least time of some calls, after one that compiles."""
    work()
    times = []
    for _ in range(TURNS):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def played(game, key, state):
    """Play a round in which the pull depends on every column of the rows."""
    return game.step(key, state, game.by_arm(state).sum(-1).argmax(-1))[0]


def game_in_jax(scenario, n_games):
    game = tensor_game(scenario, "jax")
    key = jax.random.key(0)
    first = game.reset(key, n_games)

    @jax.jit
    def rounds(state):
        return jax.lax.fori_loop(0, ROUNDS, lambda _, state: played(game, key, state), state)

    return best_seconds(lambda: jax.block_until_ready(rounds(first)))


def game_in_pytorch(scenario, n_games):
    device = "cuda" if torch.cuda.is_available() else "cpu"
    game = tensor_game(scenario, "torch", device=device)
    generator = torch.Generator(device).manual_seed(0)
    first = game.reset(generator, n_games)

    def rounds():
        state = first
        for _ in range(ROUNDS):
            state = played(game, generator, state)
        return state.regret.sum().item()  # which waits for the device

    return best_seconds(rounds)


def training(scenario, text, n_seeds):
    """Return the agent-steps of some updates of all the seeds together, and their seconds."""
    choice = chosen(text, scenario.rules)
    method = METHODS[choice.name]([scenario], choice.settings, 10**9)
    states = [method.first(seed) for seed in range(n_seeds)]
    if n_seeds == 1:
        seconds = best_seconds(lambda: method.advanced_apart(states, UPDATES, 1))
    else:
        seconds = best_seconds(lambda: method.advanced_together(states, UPDATES))
    return n_seeds * UPDATES * method.pulls, seconds


if __name__ == "__main__":
    has_gpu = jax.default_backend() != "cpu"
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--scenario", default="groups")
    parser.add_argument("--games", type=int, default=65_536 if has_gpu else 64)
    parser.add_argument("--method", default="belief:seats=6144" if has_gpu else "belief:seats=32")
    flags = parser.parse_args()

    scenario = load_scenario(flags.scenario)
    torch_device = torch.cuda.get_device_name() if torch.cuda.is_available() else "cpu"
    print(f"JAX is on {jax.devices()[0].device_kind}, and PyTorch on {torch_device}")
    steps = flags.games * scenario.n_agents * ROUNDS
    for library, timed in ("JAX", game_in_jax), ("PyTorch", game_in_pytorch):
        rate = steps / timed(scenario, flags.games)
        print(f"{flags.games:,} games in {library}: {rate / 1e6:,.2f} million agent-steps a second")

    steps, alone = training(scenario, flags.method, 1)
    print(f"{flags.method}, one seed: {steps / alone / 1e6:,.2f} million agent-steps a second")
    _, together = training(scenario, flags.method, 16)
    print(f"16 seeds together take {together / alone:.1f} times as long as one")
