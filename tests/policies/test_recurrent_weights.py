"""Policy format 4, and the `weights.npz` of version 0.4 that migrate to it."""

import dataclasses
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import evaluate, load_scenario
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.learning import NetworkPolicy
from coopmab_env.learning.methods import METHODS, chosen
from coopmab_env.learning.training.libraries import jax
from coopmab_env.policies.trained.recurrent_rules import optimistic_scores
from tests.playing import assert_identical
from tests.releases.programs import BASELINES
from tests.trained import DATA

WORDS = load_scenario("words", horizon=8)


@pytest.mark.jax
@pytest.mark.parametrize(
    ("text", "game", "changes"),
    [
        ("belief:seats=24000", "words", {}),
        ("belief", "groups", {"message_size": 3, "link_failure": 0.3}),
        ("dial", "alarm", {"delay": 1}),
        ("vdn", "words", {"vocabulary": 4, "message_size": 2, "inbox": False}),
        ("mappo", "channel-access", {}),
        ("ippo:network=flat", "words", {}),
    ],
)
def test_a_file_chooses_in_numpy_as_its_network_does_in_jax(text, game, changes, tmp_path):
    scenario = load_scenario(game, **changes)
    choice = chosen(text, scenario.rules)
    method = METHODS[choice.name]([scenario], choice.settings, 1)
    state, games = method.first(0), method._games[0]
    NetworkPolicy(method.weights(state, {})).save(tmp_path / "policy.npz")
    stored = dataclasses.replace(NetworkPolicy(tmp_path / "policy.npz").weights, draws_words=False)
    table, memory = state.turns[0][0].table._replace(bonus=stored.bonus), {}
    table = table._replace(state=table.state._replace(step=0 * table.state.step))

    @jax.jit
    def played(table, key):
        thought = games.think(state.course.learner.weights, table)
        heads, message = thought.outputs
        scores = 6 * heads[0]
        if choice.name == "belief":
            scores = optimistic_scores(heads, thought.columns, table.bonus, jax.numpy)
        arms = jax.random.randint(key, scores.shape[1:], 0, scenario.n_arms)
        return scores, message, games.play(table, thought, arms, message, key)[0]

    for step in range(12):
        seen = np.asarray(games.game.observe(table.state))
        action = stored.choose(Seat(seen, scenario.rules, np.random.default_rng(0), memory), 0)
        scores, message, table = played(table, jax.random.key(step))
        arms = action["arm"] if scenario.message_size else action
        assert_highest(np.asarray(scores), arms.ravel())
        if scenario.vocabulary:
            for part, words in enumerate(action["message"].reshape(-1, scenario.message_size).T):
                assert_highest(np.asarray(message[part]), words)
        elif scenario.message_size:
            assert_allclose(action["message"].reshape(message.T.shape), message.T, atol=1e-3)


def assert_highest(scores, chosen):
    """Scores that differ only by rounding may go either way."""
    assert_allclose(scores[chosen, np.arange(len(chosen))], scores.max(axis=0), atol=1e-4)


def test_the_file_of_format_4_plays_as_it_did_without_jax_or_pytorch(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    monkeypatch.setitem(sys.modules, "torch", None)
    policy = NetworkPolicy(DATA / "policy-format4.npz")
    about = policy.weights.about
    assert about["method"] == "belief" and about["settings"]["hidden"] == 32
    result = evaluate(policy, load_scenario("words", vocabulary=4), 24)
    assert result.regret.high < 7000  # where silence has 10,470


def test_a_codebook_refuses_another_number_of_arms():
    with pytest.raises(ValueError, match="codebook is for 10 arms, and not 7"):
        evaluate(DATA / "policy-format4.npz", WORDS.replace(arms={"n_arms": 7}), 2)


def test_a_baselines_weights_become_a_policy_file_that_plays_alike(tmp_path):
    NetworkPolicy.load(BASELINES / "words-ippo.npz", method="ippo").save(tmp_path / "policy.npz")
    named = evaluate(f"{BASELINES / 'words-ippo.npz'}:method=ippo", WORDS, 3)
    assert_identical(named, evaluate(tmp_path / "policy.npz", WORDS, 3))
    stored, migrated = np.load(BASELINES / "words-ippo.npz"), np.load(tmp_path / "policy.npz")
    for name in set(stored) - {"columns", "has_words", "is_finished"}:
        assert_array_equal(migrated[name], stored[name])


@pytest.mark.parametrize(
    ("path", "method", "said"),
    [
        (BASELINES / "words-belief.npz", None, "does not name its method"),
        (BASELINES / "rare-mappo.npz", "ippo", "not from ippo"),
        (BASELINES / "words-ippo.npz", "mappo", "not from mappo"),
        (BASELINES / "alarm-belief.npz", "vdn", "not from vdn"),
        (DATA / "policy-format4.npz", "ippo", "trained by belief"),
    ],
)
def test_one_methods_weights_are_not_played_as_anothers(path, method, said):
    with pytest.raises(ValueError, match=said):
        NetworkPolicy.load(path, method=method)
