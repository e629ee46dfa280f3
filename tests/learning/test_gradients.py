"""The talker: playing it without JAX, and training it with JAX."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import Gaussian, batched_env, compare, evaluate, load_scenario
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.learning import train
from coopmab_env.learning.methods.gradients import Gradients, beyond_talkers
from coopmab_env.policies.trained.old_formats.talker import Talker
from coopmab_env.policies.trained.old_formats.talker_parts import Algebra
from tests.playing import assert_identical, mostly_slow
from tests.trained import shipped

GAMES = ["words", "groups", "alarm"]
SHORT = load_scenario("words", graph="ring:5", horizon=60)


def flat(policy):
    return np.concatenate([*map(np.ravel, policy.weights.parameters)])


@pytest.mark.parametrize("game", mostly_slow(GAMES, 1))
def test_a_saved_policy_plays_other_sizes_compiled_and_without_jax(game, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "jax", None)
    shipped(game).save(tmp_path / "p.npz")
    arms = Gaussian(n_arms=7, prior=(500, 2), sigma=6)
    scenario = load_scenario(game, graph="grid:2x4", arms=arms, horizon=150, link_failure=0.2)
    compiled = evaluate(tmp_path / "p.npz", scenario, 128, engine="compiled")
    assert compiled.regret.value < 0.85 * evaluate("silent-ucb", scenario, 128).regret.value
    scenario = scenario.replace(horizon=20)
    assert_identical(
        *(evaluate(shipped(game), scenario, 4, engine=e) for e in ("compiled", "batched"))
    )


@pytest.mark.parametrize("game", GAMES)
def test_learned_plays_the_three_games_with_those_weights(game, in_numpy):
    scenario = load_scenario(game, horizon=12)
    learned = evaluate("learned", scenario, 2)
    assert_identical(learned, evaluate(shipped(game), scenario, 2))
    assert not learned.needs


def test_agents_come_to_trust_the_pool_of_their_own_group():
    env, memory, weights = batched_env("groups", 8), {}, shipped("groups").weights.parameters
    seen = env.reset(seed=0)
    for _ in range(150):
        thought = Talker(Seat(seen, env.rules, None, memory), weights, Algebra()).think()
        message = np.concatenate(thought.message, -1)
        seen = env.step({"arm": thought.index.argmax(-1), "message": message})[0]
    pools, groups = thought.chances[0] > 0.5, env.arm_means[..., :1]
    together, fellows = pools == pools.swapaxes(1, 2), groups == groups.swapaxes(1, 2)
    assert (together == fellows).mean() > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("game", GAMES)
def test_the_shipped_weights_beat_the_reference_and_with_poor_links_silence(game):
    reference = {"words": "word-ucb", "groups": "trust-ucb", "alarm": "alarm-ucb"}[game]
    report = compare(["learned", reference], game, 2048, reference=reference)
    assert report["learned"].ratio.high < 1
    for field in {"link_failure": 0.5}, {"mix_every": 2}, {"delay": 2}:
        scenario = load_scenario(game, **field)
        report = compare(["learned", "silent-ucb"], scenario, 128, reference="silent-ucb")
        assert report["learned"].ratio.high < 1


@pytest.mark.jax
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"reward_model": "constrained", "arms": Gaussian([1, 2, 3, 4, 5])}, "collisions"),
        ({"talk": "chosen"}, "talk='chosen'"),
        ({"vocabulary": 4}, "vocabulary=4"),
        ({"vocabulary": 0}, "message_size=1"),
    ],
)
def test_what_it_cannot_train_is_refused_by_name(changes, named):
    with pytest.raises(ValueError, match=named):
        train(SHORT.replace(**changes), method="gradients")


@pytest.mark.jax
@pytest.mark.parametrize(
    ("game", "changes"),
    [
        ("groups", {"link_failure": 0.3, "switch_rate": 0.1}),
        ("words", {"inbox": False, "delay": 1}),
        ("alarm", {"activity": 0.5}),
    ],
)
def test_training_computes_what_playing_computes(game, changes):
    import jax

    from coopmab_env.learning.training.unrolling import Table, Unroller

    scenario, weights = (
        load_scenario(game, graph="house", **changes),
        shipped(game).weights.parameters,
    )
    unroller, memory = Unroller(scenario), {}
    table = unroller.first_table(weights, [0])
    table = Table(table.state._replace(step=0 * table.state.step), *table[1:])
    think, play = jax.jit(unroller._think), jax.jit(unroller._round)
    for step in range(12):
        seat = Seat(np.asarray(unroller.game.observe(table.state)), scenario.rules, None, memory)
        ours, theirs = Talker(seat, weights, Algebra()).think(), think(weights, table)[0]
        for a, b in zip([ours.index, *ours.message], [theirs.index, *theirs.message], strict=True):
            assert_allclose(a.reshape(-1, 10), b.T, 2e-3, 2e-3)
        table = play(weights, table, jax.random.key(step))[0]


@pytest.mark.jax
def test_a_short_training_lowers_regret_and_resumes_as_if_unbroken(tmp_path, monkeypatch):
    whole = train(SHORT, method="gradients", steps=6_000_000)
    rows = {"trained": whole.policy, "untrained": whole.untrained, "silent": "silent-ucb"}
    report = compare(rows, SHORT, 2000, reference="silent")
    assert report["trained"].ratio.high < 0.85 * min(1, report["untrained"].ratio.low)

    update = Gradients.updated

    def interrupted(method, state, players):
        if state.done == 90:
            raise KeyboardInterrupt
        return update(method, state, players)

    how = {"method": "gradients", "steps": 6_000_000, "out": tmp_path}
    with monkeypatch.context() as patch:
        patch.setattr(Gradients, "updated", interrupted)
        assert train(SHORT, **how).interrupted
    assert_array_equal(flat(train(SHORT, resume=True, workers=1, **how).policy), flat(whole.policy))


def test_one_agent_with_an_inbox_is_refused_by_name():
    assert "no one to talk to" in beyond_talkers(load_scenario("words", graph="line:1"))


@pytest.mark.jax
def test_no_time_left_is_guessed_from_an_update_that_compiled(capsys):
    scenario = load_scenario("words", graph="ring:3", horizon=25)
    train(scenario, method="gradients", steps=20_000, workers=1, progress=True)
    assert "left" not in capsys.readouterr().err.splitlines()[0]
