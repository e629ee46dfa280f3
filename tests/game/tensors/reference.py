"""Feeding the tensor game the NumPy reference's draws, on any library and device."""

import numpy as np
from numpy.testing import assert_allclose

from coopmab_env import Gaussian
from coopmab_env.basics.arrays import as_array
from coopmab_env.basics.chance import Stream, normal_quantile
from coopmab_env.environments.features import in_form
from coopmab_env.game.dynamics.draws import deal_means, draw_episodes, uniform
from coopmab_env.game.dynamics.game import NumpyBatch
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.tensors.backends import Backend
from coopmab_env.game.tensors.game import TensorGame
from coopmab_env.game.tensors.state import Noise
from coopmab_env.learning import features
from tests.libraries import NumpyBackend, key_of
from tests.playing import random_moves, random_scenario


def jitted(backend, function):
    return __import__("jax").jit(function) if backend == "jax" else function


def as_in_state(scenario, values):
    return values.reshape(-1, *scenario.rules.means_shape) if values.size else values


def references_noise(scenario, draws, step):
    keys = draws.keys
    switched = uniform(keys, Stream.NEW_MEANS, step, scenario.groups * scenario.n_arms)
    fresh = deal_means(scenario, draws.groups, switched)
    n_agents, n_arms, size = scenario.n_agents, scenario.n_arms, scenario.rules.layout.message_width

    def normal(stream, width):
        draws = normal_quantile(uniform(keys, stream, step, n_agents * width))
        return draws.reshape(len(keys), n_agents, width)

    samples = uniform(keys, Stream.SAMPLES, step, n_agents)
    return Noise(
        normal_quantile(samples) if isinstance(scenario.arms, Gaussian) else samples,
        uniform(keys, Stream.AWAKE, step, n_agents),
        uniform(keys, Stream.LINKS, step, len(scenario.topology.edges)),
        normal(Stream.TOTALS_NOISE, n_arms),
        normal(Stream.MESSAGE_NOISE, size),
        uniform(keys, Stream.SWITCHES, step, 1)[:, 0],
        as_in_state(scenario, fresh["means"]),
        as_in_state(scenario, fresh["sources"]),
        0 * samples,
    )


def assert_it_plays_the_references_rounds(backend, seed, device=None):
    scenario, signal = random_scenario(seed), list(SIGNALS)[seed % 5]
    library = NumpyBackend("numpy", None) if backend == "numpy" else Backend.of(backend, device)
    game = TensorGame(scenario, library, signal)
    reference = NumpyBatch(scenario, draws := draw_episodes(scenario, seed, 0, 3))
    tensor, rng = library.constant, np.random.default_rng(seed)
    state = game.reset(key_of(backend, 0, device), 3)._replace(
        means=tensor(as_in_state(scenario, draws.means))
    )
    state = state._replace(bias=tensor(draws.bias)) if scenario.agent_bias else state
    state = state._replace(sources=tensor(as_in_state(scenario, draws.sources)))
    state = state._replace(groups=tensor(draws.groups))
    play, observe, scale = (jitted(backend, f) for f in (game.round, game.observe, game.features))
    shape, by_arm = (3, scenario.n_agents), jitted(backend, game.by_arm)
    for step in range(scenario.horizon):
        moves = random_moves(scenario, 3, rng)
        moves = moves if isinstance(moves, dict) else {"arm": moves}
        arms, talk = moves["arm"], moves.get("talk", np.ones(shape, bool))
        written = shown = moves.get("message", np.zeros((*shape, 0)))
        if scenario.vocabulary:
            shown = np.eye(scenario.vocabulary)[written].reshape(*shape, -1)
        noise = Noise(*map(tensor, references_noise(scenario, draws, step)))
        state, rewards = play(state, noise, *map(tensor, (arms, shown, talk)))
        reference.play(arms, written, talk)
        seen = as_array(observe(state))
        for ours, theirs in [
            (seen, reference.observe()),
            (rewards, reference.signal(signal)),
            (state.regret, reference.state.regret),
            (state.means, as_in_state(scenario, draws.means)),
            (state.messages_sent, reference.state.messages_sent),
            (state.numbers_sent, reference.state.numbers_sent),
            (scale(state), features(seen, scenario.rules)),
            (by_arm(state), in_form("by-arm", seen, scenario.rules)),
        ]:
            assert_allclose(as_array(ours), theirs, 2e-4, 2e-4)
