"""The tensor game against the NumPy reference, on both libraries and on NumPy's arrays."""

import dataclasses
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_env import ArmFamily, Empirical, Gaussian, Scenario, evaluate, learning
from coopmab_env.game.problem.fields import changed_fields
from coopmab_env.game.tensors.game import TensorGame
from coopmab_env.learning import tensor_game
from tests.game.tensors.reference import (
    assert_it_plays_the_references_rounds,
    jitted,
)
from tests.libraries import LIBRARIES, NumpyBackend, key_of, on_any
from tests.playing import random_scenario, small

SEEDS = range(40)


@pytest.fixture(params=LIBRARIES)
def backend(request):
    return request.param


def test_the_random_scenarios_cover_every_field():
    covered = {name for seed in SEEDS for name in changed_fields(random_scenario(seed))}
    assert covered == {field.name for field in dataclasses.fields(Scenario)}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("backend", ["numpy", *LIBRARIES])
def test_fed_the_references_draws_it_plays_the_same_rounds(backend, seed):
    assert_it_plays_the_references_rounds(backend, seed)


def ucb(seen):
    counts, means = seen[..., :6], seen[..., 6:12]
    return (means + 2 / (counts + 1e-6) ** 0.5).argmax(-1)


@pytest.mark.parametrize(
    "changes",
    [
        {"link_failure": 0.8, "message_noise": 0.5, "agent_bias": 2, "talk_price": 0.01},
        {"arms": {"family": "bernoulli", "n_arms": 6}, "reward_model": "split"},
        {"arms": Gaussian([1, 2, 3, 4, 5, 9], shuffle=True), "switch_rate": 0.1, "activity": 0.5},
        {
            "arms": {
                "family": "uniform",
                "means": [1, 2, 3, 4, 5, 6],
                "width": 9,
                "shuffle": False,
            },
            "delay": 2,
        },
        {"groups": 2, "switch_rate": 0.1},
        {"groups": 3, "reward_model": "constrained"},
        {"arms": Empirical({i: [0, i, 9] for i in range(6)}, shuffle=True), "groups": 2},
    ],
)
def test_with_its_own_draws_regret_agrees_within_monte_carlo_error(backend, changes):
    game = tensor_game(small(**changes), backend)
    play = jitted(backend, lambda key, state: game.step(key, state, ucb(game.observe(state)))[0])
    state = game.reset(key_of(backend, 0), 2000)
    for step in range(40):
        state = play(key_of(backend, step + 1), state)
    ours = np.asarray(state.regret).sum(1)
    theirs = evaluate(ucb, game.scenario, 2000).final_regret
    assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(ours.std(), theirs.std()) / 2000**0.5
    assert ours.std() == pytest.approx(theirs.std(), rel=0.12)


def jacobian(backend, game, field, *, rounds=1, talk=None, show="observe"):
    """Return d(a field of each agent) / d(each agent's first message), as agents relay it."""
    tensor, at = game._backend.constant, game.rules.layout.places
    arms, talk = tensor(np.zeros((1, 5), int)), talk and tensor([talk])

    def heard(sent):
        state, sent = game.reset(key_of(backend, 0), 1), sent[None, :, None]
        for step in range(rounds):
            state, _ = game.step(key_of(backend, step), state, arms, sent, talk)
            sent = game.observe(state)[..., at["messages"]]
        return getattr(game, show)(state)[0, :, at.get(field, field)]

    if backend == "jax":
        return np.asarray(__import__("jax").jacobian(heard)(tensor(np.ones(5))))
    return __import__("torch").autograd.functional.jacobian(heard, tensor(np.ones(5))).numpy()


def test_the_gradient_through_two_hops_is_p_p(backend):
    game = tensor_game(small(message_size=1), backend)
    mixing = game.scenario.mixing.toarray()
    assert_allclose(jacobian(backend, game, "messages", rounds=2)[:, 0], mixing @ mixing, atol=1e-6)
    assert_allclose(jacobian(backend, game, -1, show="features"), mixing / 4, atol=1e-6)  # squashed


def test_gradients_follow_the_live_links_alone(backend):
    line = small(graph="line:5", message_size=1)
    failed = tensor_game(line, backend, link_failure=1)
    assert_allclose(jacobian(backend, failed, "messages")[:, 0], np.eye(5))
    lossy = jacobian(backend, tensor_game(line, backend, link_failure=0.5), "messages")[:, 0]
    assert_allclose(lossy, lossy.T, atol=1e-6)
    assert set(np.round(3 * np.diag(lossy, 1), 4)) == {0, 1} and np.allclose(lossy.sum(0), 1)

    talk, expected = [True, False, False, False, False], np.eye(5)
    expected[:2, :2] = [[2 / 3, 1 / 3], [1 / 3, 2 / 3]]
    chosen = tensor_game(line, backend, talk="chosen")
    assert_allclose(jacobian(backend, chosen, "messages", talk=talk)[:, 0], expected, atol=1e-6)
    inbox = jacobian(
        backend, tensor_game(line, backend, talk="chosen", inbox=True), "inbox", talk=talk
    )
    assert np.argwhere(inbox).tolist() == [[1, 0, 0]] and inbox.sum() == 1


def test_a_step_changes_no_argument_and_restart_replaces_only_the_games_named(backend):
    game, arms = tensor_game(small(delay=1), backend), np.ones((2, 5), int)
    first = game.reset(key_of(backend, 0), 2)
    played, _ = game.step(key_of(backend, 1), first, arms)
    assert not np.asarray(first.counts).any() and np.asarray(played.counts).any()
    again = game.restart(key_of(backend, 2), played, np.array([True, False]))
    for fresh, old, now in zip(game.reset(key_of(backend, 2), 2), played, again, strict=True):
        assert fresh.dtype == old.dtype == now.dtype
        np.testing.assert_array_equal(now, [fresh[0], old[1]])


def test_mistakes_are_named_and_a_bad_arm_gives_nan(backend):
    class Mine(ArmFamily):
        n_arms, sigma = 2, 1
        draw_means, sample = (lambda self, uniform: uniform), (lambda self, means, noise: means + 0)

    with pytest.raises(ValueError, match="does not cover arms=Mine"):
        tensor_game(Scenario(arms=Mine()), backend)
    game, key = tensor_game(small(), backend), key_of(backend, 0)
    state, arms = game.reset(key, 1), np.array([[0, 6, -1, 5, 1]])
    assert np.isnan(np.asarray(game.step(key, state, arms)[0].regret)).sum() == 2
    for moves, message in [
        ((arms[0],), r"arms must have shape \(1, 5\)"),
        ((arms / 2,), "must be integers"),
        ((arms, np.ones((1, 5, 2))), r"messages must have shape \(1, 5, 0\)"),
        ((arms, None, arms > 0), "talk is 'always'"),
    ]:
        with pytest.raises(ValueError, match=message):
            game.step(key, state, *moves)


@pytest.mark.trainers
@pytest.mark.parametrize("seed", range(8))
def test_it_assumes_no_device_and_reads_no_value(seed):
    game = tensor_game(random_scenario(seed), "torch", device="meta")  # which holds no values
    state = game.reset(None, 2)
    state, rewards = game.step(None, state, game.features(state).argmax(-1))
    state = game.restart(None, state, state.step > 3)
    assert {part.device.type for part in (*state, rewards, game.observe(state))} == {"meta"}


@pytest.mark.parametrize(
    ("missing", "use", "extra"),
    [
        ("jax", lambda: tensor_game(None, "jax"), "jax"),
        ("jax", lambda: learning.JaxPolicy(abs, sample=False), "jax"),
        ("jax", lambda: learning.jaxmarl_env(), "jax"),
        ("torch", lambda: tensor_game(None, "torch"), "train"),
    ],
)
def test_a_missing_library_gives_one_line_on_what_to_install(monkeypatch, missing, use, extra):
    monkeypatch.setitem(sys.modules, missing, None)
    monkeypatch.delitem(sys.modules, "coopmab_env.integrations.jaxmarl", raising=False)
    with pytest.raises(
        ModuleNotFoundError, match=rf"^.*needs {missing}.*pip install '\.\[{extra}\]'.*$"
    ):
        use()


WORDS = small(graph="line:2", channel="none", message_size=1, vocabulary=3, inbox=True)


@pytest.mark.parametrize("backend", ["numpy", *LIBRARIES])
def test_of_scores_only_the_highest_word_is_sent_and_no_word_gives_nan(backend):
    game, key, arms = on_any(backend, WORDS), key_of(backend, 0), np.zeros((1, 2), int)
    state = game.reset(key, 1)
    for said in np.array([[[2], [0]]]), np.array([[[[0.1, 0, 0.3]], [[5, -np.inf, 4.9]]]]):
        after, _ = game.step(key, state, arms, said)
        assert np.asarray(after.inbox).ravel().tolist() == [1, 0, 0, 0, 0, 1]
        assert np.asarray(after.numbers_sent).tolist() == [[1, 1]]
    rewards = game.step(key, state, arms, np.array([[[3], [0]]]))[1]
    assert np.isnan(np.asarray(rewards)).tolist() == [[True, False]]
    with pytest.raises(ValueError, match="words must be integers"):
        game.step(key, state, arms, np.ones((1, 2, 1)))


def test_a_words_gradient_is_that_of_the_softmax(backend):
    game, key = tensor_game(WORDS, backend), key_of(backend, 0)
    state, scores = game.reset(key, 1), game._backend.constant(np.log([[[[1, 2, 5]], [[1, 1, 1]]]]))

    def heard(scores):
        return game.step(key, state, np.zeros((1, 2), int), scores)[0].inbox[0, 0, 1, 0]

    if backend == "jax":
        slopes = __import__("jax").jacobian(heard)(scores)
    else:
        slopes = __import__("torch").autograd.functional.jacobian(heard, scores)
    chances = np.array([1, 2, 5]) / 8
    assert_allclose(slopes[:, 0, 0, 0], np.diag(chances) - np.outer(chances, chances), atol=1e-6)


@pytest.mark.parametrize("backend", ["numpy", *LIBRARIES])
def test_small_integers_are_arms_and_the_regret_does_not_drift(backend):
    scenario = Scenario("line:2", Gaussian(np.arange(300) / 10, 1, shuffle=False))
    game, key = on_any(backend, scenario, signal="expected"), key_of(backend, 0)
    state = game.reset(key, 1)
    state = state._replace(regret=state.regret + 2**24)  # where float32 counts in twos
    for _ in range(10):
        state, rewards = game.step(key, state, np.array([[255, 100]], np.uint8))
    assert_allclose(rewards, [[25.5, 10]])
    assert np.asarray(state.regret - 2**24).tolist() == [[44, pytest.approx(199, abs=1)]]


@pytest.mark.jax
def test_a_reused_key_repeats_no_draw():
    game, key, arms = tensor_game(), key_of("jax", 0), np.zeros((500, 4), int)
    state, first = game.step(key, start := game.reset(key, 500), arms)
    noise = [
        np.ravel(each - start.means[:, :1]) for each in (first, game.step(key, state, arms)[1])
    ]
    assert abs(np.corrcoef([*noise, np.ravel(start.means)[:2000]]) - np.eye(3)).max() < 0.1


@pytest.mark.trainers
def test_pytorch_compiles_a_step_as_one_graph():
    import torch

    game = tensor_game(WORDS, "torch", signal="expected")
    moves = game.reset(None, 2), torch.ones(2, 2, dtype=torch.long), torch.rand(2, 2, 1, 3)
    compiled = torch.compile(game.step, fullgraph=True, backend="eager")
    assert_allclose(compiled(None, *moves)[1], game.step(None, *moves)[1])


def test_a_batch_past_the_limit_of_memory_is_refused():
    library = NumpyBackend("numpy", None)
    with pytest.raises(ValueError, match="the limit is 8 GiB"):
        TensorGame(small(), library, "sample").reset(0, 10**8)
    with pytest.raises(ValueError, match="huge hub"):
        TensorGame(small(graph="star:20000"), library, "sample")
