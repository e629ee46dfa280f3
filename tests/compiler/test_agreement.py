"""The compiled round against the NumPy reference, on random scenarios that cover every field."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from coopmab_env import Gaussian, Scenario, evaluate, parallel_env
from coopmab_env.authoring import FormulaAgent
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.environments.engines import NumpyEngine
from coopmab_env.game.dynamics import links
from coopmab_env.game.dynamics.signals import SIGNALS
from tests.playing import (
    assert_identical,
    mostly_slow,
    random_moves,
    random_scenario,
    sampled_actions,
    small,
)

SEEDS = mostly_slow(range(60), 16)


@dataclasses.dataclass
class Chatty(FormulaAgent):
    """Reads, remembers and writes whatever the scenario offers."""

    weight: float

    def choose(self, seat):
        rules, index = seat.rules, seat.means + 2 / np.sqrt(seat.counts + 0.1)
        if rules.inbox:
            neighbours = seat.neighbours
            first = neighbours.messages[..., :1]
            memory = 0.5 * seat.recall("memory", 0 * first * index) + first * (seat.arms == 1)
            seat.keep("memory", memory.astype(index.dtype))
            index = index + self.weight * neighbours.total(memory * neighbours.heard)
            index = index - neighbours.best(first, by=neighbours.heard) * (seat.arms == 2)
        elif rules.layout.message_size:
            index = index + self.weight * seat.messages[..., :1] * (seat.arms == 0)
        action = {"arm": seat.highest(index)}
        if size := rules.layout.message_size:
            entry = seat.highest(-index) if rules.vocabulary else seat.last_sample - 3
            action["message"] = np.concatenate([entry] * size, -1)
        if rules.talk == "chosen":
            action["talk"] = seat.total(seat.unsent) > seat.rank
        return action


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mixed_team_has_the_same_episodes(seed):
    scenario, team = random_scenario(seed), {"agent_0": Chatty(0.5), "others": Chatty(-0.25)}
    if scenario.n_agents > 2:
        team["agent_2"] = "coop-ucb2"
    if scenario.groups > 1 and scenario.rules.collisions:
        scenario = scenario.replace(switch_rate=0)  # which the compiled engine declines
    compiled = evaluate(team, scenario, 19, seed, engine="compiled")
    assert_identical(compiled, evaluate(team, scenario, 19, seed, engine="batched"))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_environment_shows_the_same_rounds(seed):
    scenario, signal, n_envs = random_scenario(seed), list(SIGNALS)[seed % 5], [1, 3, 18][seed % 3]
    if scenario.groups > 1 and scenario.rules.collisions:
        scenario = scenario.replace(switch_rate=0)
    ours, theirs = (BatchedEnv(scenario, n_envs, signal, e) for e in ("compiled", "batched"))
    rng = np.random.default_rng(seed)
    assert_array_equal(ours.reset(seed), theirs.reset(seed))
    for _ in range(scenario.horizon):
        moves = random_moves(scenario, n_envs, rng)
        (seen, rewards, *_, info), expected = ours.step(moves), theirs.step(moves)
        assert_array_equal(seen, expected[0])
        assert_allclose(rewards, expected[1], 1e-12, 1e-12)
        for key, values in expected[-1].items():
            assert_array_equal(info[key], values, key)
        assert_array_equal(ours.arm_means, theirs.arm_means)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_compiled_environments_copy_goes_on_by_itself(duplicate):
    env = parallel_env(small(delay=1))
    env.reset(seed=0)
    env.step(sampled_actions(env))
    twin, actions = duplicate(env), sampled_actions(env)
    assert not isinstance(twin.batch.engine, NumpyEngine)
    first = twin.step(actions)
    twin.step(actions)
    second = env.step(actions)
    assert_array_equal(first[0]["agent_3"], second[0]["agent_3"])
    assert first[1:] == second[1:]


@pytest.mark.parametrize("n_arms", [1, 2, 5, 16, 37, 3000])
def test_a_switch_shuffles_any_number_of_arms_alike(n_arms):
    arms = Gaussian(np.arange(n_arms) // 2 + 1.0, shuffle=True)
    scenario = Scenario("line:2", arms, 3, "split", switch_rate=1)
    envs = [BatchedEnv(scenario, 5, engine=engine) for engine in ("compiled", "batched")]
    for env in envs:
        env.reset(seed=0)
        for _ in range(2):
            env.step(np.zeros((5, 2), int))
    assert_array_equal(envs[0].arm_means, envs[1].arm_means)
    assert_array_equal(envs[0].info()["regret"], envs[1].info()["regret"])


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
def test_where_scipy_fuses_each_term_is_still_rounded_alone(form, monkeypatch):
    monkeypatch.setattr(links, "_scipy_fuses", lambda: True)
    rng = np.random.default_rng(0)
    matrix, values = rng.random((5, 7)) * (rng.random((5, 7)) < 0.6), rng.random((7, 3))
    in_order = (matrix[..., None] * values).cumsum(axis=1)[:, -1]
    assert_array_equal(links._product(form(matrix), values), in_order)


def test_games_that_are_unpickled_over_read_only_memory_play_on():
    engine, buffers = BatchedEnv(small(), 2), []
    engine.reset(seed=0)
    data = pickle.dumps(engine._series.engine, 5, buffer_callback=buffers.append)
    frozen = [bytes(each.raw()) for each in buffers]
    twin = pickle.loads(data, buffers=frozen)
    assert twin.regret.flags.writeable and twin._state.regret.flags.writeable
