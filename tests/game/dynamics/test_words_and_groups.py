"""Discrete messages and hidden groups, against rounds worked by hand."""

import itertools

import numpy as np
import pytest
from gymnasium.spaces import MultiDiscrete
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import (
    Bernoulli,
    Gaussian,
    Scenario,
    Uniform,
    batched_env,
    env,
    evaluate,
    load_scenario,
    parallel_env,
    record,
)
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.game.dynamics.encodings import from_choice, n_choices
from coopmab_env.game.dynamics.payoffs import optimum_of_groups
from coopmab_env.learning import vector_env, with_features
from tests.playing import small

WORDS = small(graph="line:3", channel="none", message_size=2, vocabulary=3, talk_price=0.5)
SAID = {"agent_0": [0, 2], "agent_1": [1, 2], "agent_2": None}


def after_speaking(scenario):
    game = parallel_env(scenario)
    game.reset(seed=0)
    seen, *_, infos = game.step({name: {"arm": 0, "message": SAID[name]} for name in SAID})
    loss = game.arm_means.max() - game.arm_means[0]
    prices = [info["regret"] - loss for info in infos.values()]
    return game, scenario.rules.layout.unpack(np.stack([*seen.values()])), prices


def test_an_inbox_shows_each_word_one_hot_and_a_word_costs_one_number():
    game, seen, prices = after_speaking(WORDS.replace(inbox=True))
    assert game.action_space("agent_0")["message"] == MultiDiscrete([3, 3])
    assert seen.inbox[1].tolist() == [[1, 0, 0, 0, 0, 1], [0] * 6]
    assert seen.inbox[2].tolist() == [[0, 1, 0, 0, 0, 1], [0] * 6]
    assert seen.heard.tolist() == [[1, 0]] * 3
    assert_allclose(prices, [1, 2, 0], atol=1e-12)


def test_without_an_inbox_an_agent_sees_each_words_weighted_share():
    _, seen, _ = after_speaking(WORDS)
    assert_allclose(3 * seen.messages, [[2, 1, 0, 0, 0, 3], [1, 1, 0, 0, 0, 2], [0, 1, 0, 0, 0, 1]])


@pytest.mark.parametrize("words", [[0, 3], [-1, 0], [0.0, 1.0], [True, False], [0], ["a", "b"]])
def test_anything_but_words_is_refused_in_the_call_that_receives_it(words):
    game, turns, batch = parallel_env(WORDS), env(WORDS), batched_env(WORDS)
    for each in game, turns, batch:
        each.reset(seed=0)
    action = {"arm": 0, "message": words}
    for step in (
        lambda: game.step(dict.fromkeys(game.agents, action)),
        lambda: turns.step(action),
        lambda: batch.step({"arm": np.zeros((1, 3), int), "message": [[words] * 3]}),
    ):
        with pytest.raises(ValueError, match="message of agent_0"):
            step()
    assert turns.agent_selection == "agent_0"


def test_a_flat_action_and_a_single_integer_name_words_too():
    game = parallel_env(WORDS, flat_actions=True, inbox=True)
    game.reset(seed=0)
    seen = game.step(dict.fromkeys(game.agents, np.r_[np.zeros(6), 0, 0.2, 0.1, -0.5, -0.7, -0.4]))[
        0
    ]
    assert game.rules.layout.unpack(seen["agent_0"]).inbox[0].tolist() == [0, 1, 0, 0, 0, 1]
    rules = WORDS.replace(talk="chosen").rules
    action = from_choice(np.array([4 + 6 * (2 + 3 * (1 + 3 * 1)), 108, -1]), rules)
    assert n_choices(rules) == 108 and action["arm"].tolist() == [4, -1, -1]
    assert action["message"][0].tolist() == [2, 1] and not action["talk"][0]


def test_a_recording_holds_the_words_that_were_heard():
    data = record("word-ucb", scenario := load_scenario("words", horizon=6), 2)
    heard = scenario.rules.layout.unpack(data["observations"][:, 1:, 1]).inbox
    assert data["messages"].dtype == np.int64 and data["messages"].any()
    assert_array_equal(heard.argmax(-1), data["messages"][:, :, [0, 2], 0])


def test_groups_are_even_random_and_have_independent_means():
    batch = batched_env(small(groups=2), 2000)
    batch.reset(seed=0)
    means = batch.arm_means
    fellows = (means[:, :1] == means).all(-1)
    assert means.shape == (2000, 5, 6) and set(fellows.sum(1)) == {2, 3}
    assert_allclose(fellows[:, 1:].mean(0), 0.4, atol=0.04)  # 4 of the 10 pairs
    strangers = means[np.arange(2000), fellows.argmin(1)]
    assert abs(np.corrcoef(means[:, 0].ravel(), strangers.ravel())[0, 1]) < 0.04


def test_regret_is_against_the_own_groups_best_arm_and_a_switch_keeps_the_groups():
    game = parallel_env(small(groups=2, switch_rate=1), signal="expected")
    game.reset(seed=0)
    before = game.arm_means
    _, rewards, *_, infos = game.step(dict.fromkeys(game.agents, 1))
    assert [*rewards.values()] == before[:, 1].tolist()
    assert [info["regret"] for info in infos.values()] == (before.max(1) - before[:, 1]).tolist()
    after = game.arm_means
    assert (after != before).all()
    assert_array_equal(after[:, None] == after, before[:, None] == before)


@pytest.mark.parametrize("groups", [2, 4])
def test_under_collisions_regret_is_against_the_best_of_all_assignments(groups):
    scenario = small(graph="ring:4", groups=groups, reward_model="constrained")
    batch = BatchedEnv(scenario, 12, "contribution", "batched")
    batch.reset(seed=0)
    means, everyone = batch.arm_means, np.arange(4)
    best = np.max(
        [means[:, everyone, arms].sum(1) for arms in itertools.permutations(range(6), 4)], 0
    )
    _, rewards, *_, info = batch.step(np.tile([0, 1, 2, 2], (12, 1)))
    assert_allclose(info["regret"].sum(1), best - means[:, 0, 0] - means[:, 1, 1])
    assert_allclose(3 * rewards[:, 2] + best / 4, -means[:, 3, 2])  # it spoils agent 3's pull


def test_members_of_a_group_may_swap_their_arms_and_still_pull_optimally():
    means = np.array([[[5, 4, 1, 0], [0, 3, 2, 0], [5, 4, 1, 0]]], float)
    optimum, least = optimum_of_groups(means, np.array([[0, 1, 0]]), collisions=True)
    assert (optimum.tolist(), least.tolist()) == ([[5, 2, 4]], [[4, 2, 4]])


def test_the_state_holds_every_agents_means():
    game = with_features(parallel_env(small(groups=2)))
    game.reset(seed=0)
    assert game.state_space.contains(game.state()) and len(game.state()) == 30 + 5 * 53
    rows = vector_env([small(groups=2), small(graph="ring:3")], 2)
    rows.reset(seed=0)
    assert rows.arm_means.shape == (4, 5, 6) and not rows.arm_means[2:, 3:].any()
    assert_array_equal(rows.state()[0, :30], rows.arm_means[0].ravel())


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"vocabulary": 3}, "message_size"),
        ({"vocabulary": 3, "message_size": 1, "message_noise": 1}, "message_noise"),
        ({"groups": 6}, "only 5 agents"),
        ({"groups": 2, "agent_bias": 1}, "agent_bias"),
        ({"groups": 2, "arms": Gaussian([1, 2])}, "shuffle=True"),
        ({"groups": 2, "reward_model": "split"}, "split"),
        ({"groups": 2, "reward_model": "constrained", "arms": Bernoulli(n_arms=4)}, "4 arms"),
    ],
)
def test_what_has_no_simple_meaning_is_refused_by_name(changes, named):
    with pytest.raises(ValueError, match=named):
        small(**changes)


def test_the_compiled_engine_declines_to_reassign_groups_after_a_switch():
    scenario = small(groups=2, reward_model="constrained", switch_rate=0.1)
    with pytest.raises(ValueError, match="groups together with collisions"):
        evaluate("selfish", scenario, 1, engine="compiled")


@pytest.mark.parametrize(
    ("arms", "prior"),
    [
        (Gaussian(n_arms=3, prior=(7, 2)), (7, 2)),
        (Bernoulli([0.2, 0.6]), (0.4, 0.2)),
        (Uniform(n_arms=3), (0.5, 0.288675)),
        (type("Mine", (Uniform,), {"draw_means": lambda _, u: 6 * u})(n_arms=3), (3, 1.732)),
    ],
)
def test_the_prior(arms, prior):
    assert Scenario(arms=arms).rules.prior == pytest.approx(prior, rel=0.01)


def test_the_fields_survive_a_file_and_show_in_a_rollout(tmp_path):
    scenario = WORDS.replace(groups=2)
    scenario.save(tmp_path / "s.toml")
    assert load_scenario(tmp_path / "s.toml") == scenario
    assert "format = 4" in (tmp_path / "s.toml").read_text()
    game, *_ = after_speaking(scenario)
    game.render_mode = "ansi"
    header, *_, first, second, third = game.render().splitlines()[1:]
    says = slice(header.index("says"), header.index("says") + 4)
    assert [row[says].strip() for row in (first, second, third)] == ["0 2", "1 2", "-"]
    assert "true mean, group 1" in game.render()
