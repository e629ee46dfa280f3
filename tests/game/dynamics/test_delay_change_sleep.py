"""Delay, switching arms and sleep, against their closed forms and across the engines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import (
    Gaussian,
    Scenario,
    batched_env,
    compare,
    evaluate,
    load_scenario,
    network,
    parallel_env,
    record,
)
from coopmab_env.learning import NetworkPolicy
from coopmab_env.learning.training.evolution import as_parameters
from coopmab_env.learning.training.first_weights import starting_point
from coopmab_env.policies.registry import registered_agents
from coopmab_env.policies.trained.policy_files import IndexWeights
from tests.playing import random_rounds, small


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_a_pull_has_been_mixed_as_often_as_the_delay_allows(delay):
    env = batched_env(small(delay=delay, horizon=14), 1)
    mixing, pulls = env.scenario.mixing.toarray(), []
    for t, (arms, seen, _, _) in enumerate(random_rounds(env)):
        pulls.append((np.eye(6)[arms[0]], seen.last_sample[0, :, None]))
        powers = [np.linalg.matrix_power(mixing, (t - s + 1) // (delay + 1)) for s in range(t + 1)]
        counts = sum(p @ pulled for p, (pulled, _) in zip(powers, pulls, strict=True))
        totals = sum(p @ (pulled * x) for p, (pulled, x) in zip(powers, pulls, strict=True))
        assert_allclose(seen.counts[0], counts, atol=1e-12)
        assert_allclose(seen.counts[0] * seen.means[0], totals, atol=1e-10)


@pytest.mark.parametrize("inbox", [False, True])
def test_a_message_is_observed_delay_rounds_later_with_zeros_before(inbox):
    def heard(delay):
        env = batched_env(small(message_size=2, inbox=inbox, delay=delay, link_failure=0.3), 2)
        env.reset(seed=0)
        sent = np.random.default_rng(0).normal(size=(8, 2, 5, 2))
        return np.array(
            [env.step({"arm": np.zeros((2, 5), int), "message": m})[0][..., 22:] for m in sent]
        )

    assert_array_equal(heard(3), np.concatenate([0 * heard(0)[:3], heard(0)[:5]]))


@pytest.mark.parametrize("model", ["unconstrained", "constrained"])
def test_regret_and_signals_follow_the_current_means(model):
    arms = Gaussian([9, 7, 4, 3, 2, 1], shuffle=True)
    env = batched_env(
        small(arms=arms, switch_rate=0.25, reward_model=model), 200, signal="expected"
    )
    env.reset(seed=0)
    regret, switches, pulled = 0, [], np.tile(np.arange(5), (200, 1))
    for _ in range(40):
        means = env.arm_means
        _, rewards, _, _, info = env.step(pulled)
        regret += (9 if model == "unconstrained" else np.array(arms.means[:5])) - means[:, :5]
        assert_array_equal(rewards, means[:, :5])
        assert_array_equal(info["regret"], regret)
        assert (np.sort(env.arm_means) == [1, 2, 3, 4, 7, 9]).all()
        switches.append((env.arm_means != means).any(axis=1))
    assert np.mean(switches) == pytest.approx(0.25, abs=0.015)


def test_a_sleeper_gets_nothing_still_relays_and_counts_are_conserved():
    env = batched_env(small(activity=[0, 1, 0.5, 0.5, 0.2], arms={"means": [1, 3]}), 300)
    pulls, regret = 0, 0
    for arms, seen, rewards, info in random_rounds(env):
        awake = seen.last_arm.any(axis=-1)
        pulls, regret = pulls + seen.last_arm, regret + 2 * awake * (arms == 0)
        assert not rewards[~awake].any() and not seen.last_sample[~awake].any()
        assert_allclose(seen.counts.sum(axis=1), pulls.sum(axis=1))
        assert_array_equal(info["regret"], regret)
    assert pulls.sum(axis=-1).mean(axis=0) / 40 == pytest.approx([0, 1, 0.5, 0.5, 0.2], abs=0.015)
    assert seen.counts[:, 0].min() > 0 and (info["messages_sent"][:, 0] == 120).all()


def test_the_share_of_optimal_pulls_counts_only_those_that_were_made():
    scenario = small(activity=0.3, arms={"means": [1, 1]})
    for engine in "compiled", "batched":
        assert evaluate("greedy", scenario, 9, engine=engine).optimal_share == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"delay": 1, "talk": "chosen"}, "delay needs an exchange in every round"),
        ({"delay": 1, "mix_every": 2}, "delay needs an exchange in every round"),
        ({"switch_rate": 0.1, "arms": Gaussian([1, 2])}, "shuffle=True"),
        ({"activity": 0.5, "reward_model": "split"}, "activity is for unconstrained"),
        ({"activity": [0.5, 1]}, "one for each of the 5 agents"),
        ({"activity": 1.5}, "activity must be"),
        ({"delay": 10_001}, "delay must be"),
    ],
)
def test_a_combination_without_a_sound_meaning_is_refused(changes, reason):
    with pytest.raises(ValueError, match=reason):
        small(**changes)


FIELDS = [{"delay": 2}, {"switch_rate": 0.1}, {"activity": 0.5}]


@pytest.mark.parametrize("field", FIELDS)
def test_files_rules_and_captions_hold_the_field_and_the_bounds_decline_it(field, tmp_path):
    ((name, value),), scenario = (
        field.items(),
        Scenario(arms=Gaussian([1, 2], shuffle=True), horizon=5, **field),
    )
    scenario.save(tmp_path / "s.toml")
    assert "format = 3" in (tmp_path / "s.toml").read_text()
    assert load_scenario(tmp_path / "s.toml") == scenario and getattr(scenario.rules, name) == value
    assert f"{name} {value}" in str(compare(["greedy"], scenario, 2))
    for bound in network.regret_upper_bound, network.regret_lower_bound:
        with pytest.raises(ValueError, match=f"do not cover {name}"):
            bound(scenario)


@pytest.mark.parametrize("field", FIELDS)
def test_every_shipped_agent_plays_the_field_or_refuses_it_by_name(field, in_numpy):
    refusals = set()
    for name in registered_agents():
        try:
            assert np.isfinite(evaluate(name, small(horizon=12, **field), 2).regret.value)
        except ValueError as error:
            assert next(iter(field)) in str(error)
            refusals.add(name)
    expected = {
        "delay": {
            "alarm-ucb",
            "dducb",
            "gossip-ucb",
            "dpe2",
            "talk-on-news",
            "pool-ucb",
            "switch-ucb",
        },
        "activity": {"dducb"},
    }
    assert refusals == expected.get(next(iter(field)), set())


def test_discounted_ucb_is_a_plain_transcription_for_one_agent():
    scenario = small(graph="line:1", switch_rate=0.05, horizon=60)
    env, counts, totals = batched_env(scenario, 8), *np.zeros((2, 8, 6))
    env.reset(seed=0)
    for t in range(60):
        with np.errstate(all="ignore"):
            bonus = 3 * np.sqrt(2 * 0.3 * np.log(counts.sum(1, keepdims=True)) / counts)
            arms = np.full(8, t) if t < 6 else (totals / counts + bonus).argmax(1)
        _, rewards, _, _, info = env.step(arms[:, None])
        counts, totals = 0.9 * counts + np.eye(6)[arms], 0.9 * totals + np.eye(6)[arms] * rewards
    played = evaluate("discounted-ucb:discount=0.9,gamma=0.3", scenario, 8)
    assert_allclose(played.final_regret, info["regret"][:, 0])


def test_on_switching_arms_discounted_ucb_clearly_beats_coop_ucb2():
    assert compare(["discounted-ucb"], "switching-arms", 256)["discounted-ucb"].ratio.high < 0.8


def test_the_text_view_shows_sleep_and_a_switch():
    env = parallel_env(small(activity=[0, 1, 1, 1, 1], switch_rate=1), render_mode="ansi")
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, 0))
    assert env.render().count("asleep") == 1 and "just switched" in env.render()


@pytest.mark.parametrize("delay", [0, 2])
def test_discounted_messages_sum_to_the_teams_discounted_pulls(delay):
    """Mixing keeps the sum, so every pull must have faded by exactly its age."""
    scenario = small(switch_rate=0.02, delay=delay, horizon=12, channel="none", message_size=12)
    first = starting_point(scenario.rules, 0)[0]
    trained = NetworkPolicy(IndexWeights(*as_parameters(first), writes=True))
    for agent, discount in ("discounted-ucb:discount=0.9", 0.9), (trained, 1 - 0.02 * 1.4**2):
        written = record(agent, scenario, 1, engine="batched")["messages"][0, :, :, :6]
        expected = [5 * sum(discount**age for age in range(t)) for t in range(12)]
        assert_allclose(written.sum(axis=(1, 2)), expected, 1e-5)
