"""Regret is measured against the best joint choice, found here by trying every one."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_env import Gaussian, Scenario, batched_env, evaluate
from coopmab_env.game.dynamics.draws import draw_episodes
from tests.libraries import LIBRARIES, key_of, on_any
from tests.playing import assert_identical

GAMES = [
    Scenario(f"line:{n_agents}", Gaussian(n_arms=n_arms, prior=(-0.2, 1)), 12, model, groups=groups)
    for model, groups, sizes in [
        ("constrained", 1, [(1, 2), (2, 2), (3, 4), (3, 3), (4, 2), (2, 1)]),
        ("split", 1, [(1, 2), (3, 4), (4, 2)]),
        ("constrained", 2, [(2, 2), (4, 4)]),
    ]
    for n_agents, n_arms in sizes
]


def best_total(means, scenario):
    means, totals = np.broadcast_to(means, (scenario.n_agents, scenario.n_arms)), []
    for arms in itertools.product(range(scenario.n_arms), repeat=scenario.n_agents):
        crowds = [arms.count(arm) for arm in arms]
        shares = [1 / n if scenario.reward_model == "split" else n == 1 for n in crowds]
        totals.append(means[range(len(arms)), arms] @ shares)
    return max(totals)


@pytest.mark.parametrize("scenario", GAMES)
def test_the_reference_finds_it_where_means_are_negative(scenario):
    draws = draw_episodes(scenario, 0, 0, 60)
    expected = [best_total(means, scenario) for means in draws.means]
    assert_allclose(draws.optimum.sum(axis=1), expected, atol=1e-12)
    assert evaluate("random", scenario, 60, engine="batched").final_regret.min() > -1e-9


@pytest.mark.parametrize("backend", ["numpy", *LIBRARIES])
def test_so_does_the_tensor_game(backend):
    for scenario in GAMES:
        game = on_any(backend, scenario)
        state = game.reset(key_of(backend, 0), 30)
        expected = [best_total(means, scenario) for means in np.asarray(state.means)]
        assert_allclose(np.asarray(game.round.optimum(state)).sum(axis=1), expected, atol=1e-5)


@pytest.mark.parametrize("scenario", [each for each in GAMES if each.groups == 1])
def test_and_so_do_the_lanes_after_a_switch(scenario):
    scenario = scenario.replace(switch_rate=0.5)
    compiled, batched = (
        evaluate("greedy", scenario, 40, engine=e) for e in ("compiled", "batched")
    )
    assert_identical(compiled, batched)


def test_a_team_that_only_swaps_the_best_arms_has_a_regret_of_exactly_0():
    scenario = Scenario("ring:5", Gaussian(n_arms=5, prior=(75, 5)), 40, "constrained")

    def take_turns(observations):
        seen = scenario.rules.layout.unpack(observations)
        return (seen.step + seen.rank).astype(int) % 5

    result = evaluate(take_turns, scenario, 50)
    assert not result.final_regret.any() and not result.curve.any()


def test_the_default_arms_under_collisions_leave_no_negative_regret():
    scenario = Scenario("ring:8", horizon=50, reward_model="constrained")
    env = batched_env(scenario, 200)
    env.reset(seed=0)
    assert (np.sort(env.arm_means)[:, -8] > 0).all()
    assert evaluate("selective-learning", scenario, 200).final_regret.min() > 0
