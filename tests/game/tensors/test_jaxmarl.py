"""`jaxmarl_env` under the real JaxMARL's wrapper, `JaxPolicy`, and the JAX examples."""

import importlib.util

import numpy as np
import pytest

from coopmab_env import evaluate, learning
from tests.commands import regret_in, run_example
from tests.playing import assert_identical, small

pytestmark = pytest.mark.jax


@pytest.mark.parametrize("features", [True, False])
@pytest.mark.parametrize("changes", [{}, {"talk": "chosen"}, {"message_size": 2, "inbox": True}])
def test_the_log_wrapper_runs_it_under_jit_vmap_and_scan(changes, features):
    import jax
    from jaxmarl.wrappers.baselines import LogWrapper

    env = LogWrapper(learning.jaxmarl_env(small(horizon=4, **changes), features=features))

    def rollout(key):
        def play(state, key):
            keys = jax.random.split(key, 6)
            actions = {
                a: env.action_space(a).sample(k) for a, k in zip(env.agents, keys, strict=False)
            }
            seen, state, _, dones, infos = env.step(keys[5], state, actions)
            return state, (seen["agent_1"], dones["__all__"], infos)

        return jax.lax.scan(play, env.reset(key)[1], jax.random.split(key, 9))[1]

    keys = jax.random.split(jax.random.key(0), 3)
    seen, dones, infos = jax.jit(jax.vmap(rollout))(keys)
    assert dones[0].tolist() == [False, False, False, True] * 2 + [False]
    assert {leaf.shape for leaf in infos.values()} == {(3, 9, 5)}
    space = env.observation_space("agent_1")
    assert seen.shape[2:] == space.shape and space.contains(seen[1, 2])
    returns, regret = infos["returned_episode_returns"][:, 7, 0], infos["regret"][:, 7].sum(-1)
    np.testing.assert_allclose(returns, -regret / 5 / 3, rtol=1e-4)
    assert len(set(regret.tolist())) == 3


def test_step_env_keeps_the_last_observation_and_the_second_n_actions_are_silent():
    import jax

    env, key = (
        learning.jaxmarl_env(small(horizon=1, talk="chosen"), features=False),
        jax.random.key(0),
    )
    actions = dict.fromkeys(env.agents, np.array([6 + 2])) | {"agent_4": 3}
    seen, _, _, dones, infos = env.step_env(key, env.reset(key)[1], actions)
    assert dones["__all__"] and env.rules.layout.unpack(seen["agent_0"]).last_arm[2] == 1
    assert infos["messages_sent"].tolist() == [1, 1, 0, 0, 2]


def test_a_jax_policy_sees_the_features_and_keeps_its_state():
    def recurrent(x, state):
        state = x[:, :6] if state is None else state / 2 + x[:, :6]
        return 3 * (state + x[:, 24:30]), state  # since ties at 1 are broken at random

    class InNumpy:
        def reset(self, rules, seed=None):
            self.rules, self.state = rules, None

        def act(self, seen):
            x = learning.features(seen, self.rules).reshape(-1, 53)
            scores, self.state = recurrent(x, self.state)
            return scores.argmax(-1).reshape(seen.shape[:-1])

    policies = learning.JaxPolicy(recurrent, recurrent=True, sample=False), InNumpy()
    assert_identical(*(evaluate(policy, small(), 5) for policy in policies))


def test_the_ppo_example_learns(tmp_path):
    table = run_example("train_jaxmarl.py", tmp_path, "--steps=2000000", "--runs=64")
    assert regret_in(table, "recurrent PPO") < 0.5 * regret_in(table, "untrained")


@pytest.mark.jax
def test_one_integer_holds_an_arm_and_a_word_and_nan_scores_give_nan():
    import jax

    env, key = learning.jaxmarl_env("words"), jax.random.key(0)
    state = env.step_env(key, env.reset(key)[1], dict.fromkeys(env.agents, 73))[1]
    assert env.action_space().n == 100
    assert state.last_arm[0, 0].argmax() == 3 and state.inbox[0, 0, 0, 0].argmax() == 7
    env = learning.jaxmarl_env(message_size=2)
    actions = dict.fromkeys(env.agents, np.r_[np.nan, np.zeros(11)])
    assert np.isnan(env.step_env(key, env.reset(key)[1], actions)[2]["agent_0"])


@pytest.mark.parametrize("name", ["paper/example1", "alarm"])
def test_a_space_samples_with_a_key_also_without_jaxmarl(name, monkeypatch):
    import jax

    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: x != "jaxmarl" and find(x))
    space = learning.jaxmarl_env(name).action_space()
    assert np.asarray(jax.jit(space.sample)(jax.random.key(0))) in space and space.sample() in space
