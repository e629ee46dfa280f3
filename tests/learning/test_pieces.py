"""The pieces that the methods share, against values worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import Gaussian, Scenario
from coopmab_env.learning.methods import METHODS, chosen
from coopmab_env.learning.methods.ippo import sum_over_listeners
from coopmab_env.learning.training.bonus_tuning import BonusTuner, Usual
from coopmab_env.learning.training.damping import damped
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.losses import exploring_loss, lambda_returns
from coopmab_env.learning.training.optimiser import Optimiser

pytestmark = pytest.mark.jax

LINE = Scenario("line:3", Gaussian(n_arms=4), 30)


def started(text, scenario):
    """Return a method, its games, its first weights and its first table."""
    choice = chosen(text, scenario.rules)
    method = METHODS[choice.name]([scenario], choice.settings, 1000)
    state = method.first(0)
    return method, method._games[0], state.course.learner.weights, state.turns[0][0].table


def test_returns_look_past_the_end_of_a_rollout_but_not_past_that_of_an_episode():
    rewards, values = jnp.array([2.0, 4.0, 8.0]), jnp.array([1.0, 3.0, 5.0])
    returns = lambda_returns(rewards, values, jnp.float32(10), jnp.array([1, 0, 1]), 0.5, 0.5)
    last = 8 / 2 + 10 / 2
    middle = 4 / 2
    first = 2 / 2 + (middle / 2 + 3 / 2) / 2
    assert_allclose(returns, [first, middle, last])


def test_every_counted_step_is_a_round_that_is_played_and_judged():
    method, games, weights, table = started("ippo:seats=24", LINE)
    batch, after = jax.jit(lambda: method.collected(weights, games, table, jax.random.key(0)))()
    assert method.pulls == batch.rollout.arms.size == 24 * 25
    clocks = np.asarray(table.state.step) + np.arange(25)[:, None]
    assert (clocks >= 30).any()
    assert_array_equal(after.state.step, (clocks[-1] + 1) % 30)
    time = batch.rollout.inputs.rows[:, method.design.columns.index("time"), 0]
    assert_allclose(time, (clocks % 30).repeat(3, axis=1) / 30, atol=1e-6)
    assert_array_equal(batch.rollout.goes_on, (clocks != 29).repeat(3, axis=1))
    assert_allclose(batch.advantages[:, 0].mean(), 0, atol=1e-5)
    assert_allclose(batch.advantages[:, 0].std(), 1, atol=1e-3)


def test_a_short_game_is_cut_between_rollouts_where_the_critic_looks_ahead():
    method, games, weights, table = started("ippo:seats=6,short=0.5,rounds=5", LINE)
    table = table._replace(state=table.state._replace(step=jnp.zeros(2, jnp.int32)))
    batch, table = jax.jit(lambda: method.collected(weights, games, table, jax.random.key(0)))()
    assert batch.rollout.goes_on.all()
    table = games.without_finished_openings(table, jax.random.key(1))
    assert table.state.step.tolist() == [0, 5]
    assert not table.memory[..., :3].any() and table.memory[..., 3:].any()


@pytest.mark.parametrize(("inbox", "expected"), [(True, [10, 101, 10]), (False, [11, 111, 110])])
def test_a_message_is_credited_to_those_who_hear_it(inbox, expected):
    _, games, *_ = started("ippo:seats=6", LINE.replace(message_size=4, inbox=inbox))
    values = jnp.array([1.0, 10.0, 100.0, 0.0, 0.0, 0.0])
    assert sum_over_listeners(games, values).tolist() == [*expected, 0, 0, 0]


def test_the_bonus_moves_to_where_regret_is_least():
    tuner, best = BonusTuner(2.0, rate=1.0, n_episodes=20_000), np.array([0.5, -0.3, 0.0, 0.2])

    def update(carried, number):
        numbers, usual = carried
        nudges = tuner.nudges(jax.random.key(number), 50)
        regrets = 1 + ((numbers[:, None] + 0.15 * nudges - best[:, None]) ** 2).sum(axis=0)
        return tuner.tuned(numbers, usual, nudges, regrets, number / 400), None

    (numbers, _), _ = jax.lax.scan(update, (jnp.zeros(4), Usual(0.0, 0.0)), jnp.arange(400))
    assert_allclose(numbers, best, atol=0.05)


def distance_after_descent(optimiser, shape):
    rng = np.random.default_rng(0)
    inputs = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.logspace(0, -2, 6)

    def step(learner, number):
        gradient = (learner.weights.reshape(3, 6) - 1) @ inputs @ inputs.T
        return optimiser.step(learner, gradient.reshape(shape), number), None

    first = optimiser.first(jnp.asarray(rng.normal(size=shape)))
    return abs(jax.lax.scan(step, first, jnp.arange(optimiser.n_steps))[0].weights - 1).mean()


def test_soap_descends_a_slanted_valley_far_sooner_than_the_adam_that_a_vector_gets():
    optimiser = Optimiser(0.1, 200)
    as_matrix, as_vector = (distance_after_descent(optimiser, each) for each in [(3, 6), (18,)])
    assert as_matrix < 0.2 * as_vector


def test_a_step_does_not_depend_on_which_axis_holds_the_inputs():
    optimiser, gradients = Optimiser(0.1, 30), np.random.default_rng(0).normal(size=(30, 4, 9))

    def moved(gradients):
        def step(learner, each):
            return optimiser.step(learner, *each), None

        first = optimiser.first(jnp.zeros(gradients.shape[1:]))
        return jax.lax.scan(step, first, (gradients, jnp.arange(30)))[0].weights

    sizes = [np.linalg.norm(moved(each), 2) for each in (gradients, gradients.swapaxes(1, 2))]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.2)


def test_under_collisions_favouring_one_arm_is_rewarded_early_and_shunning_one_is_not():
    rules = LINE.replace(reward_model="constrained").rules
    weight = chosen("mappo", rules).settings.standout
    settings = chosen("mappo:entropy=0,barrier=0", rules).settings
    favours = jax.nn.log_softmax(jnp.array([[2.0], [0], [0], [0]]), axis=0)
    shuns = jax.nn.log_softmax(jnp.array([[-2.0], [0], [0], [0]]), axis=0)
    assert weight > 0
    assert_allclose(exploring_loss(favours, settings, 0.0), -weight * (1.5 - 0.5), 1e-5)
    assert_allclose(exploring_loss(shuns, settings, 0.1), weight / 2, 1e-5)
    assert exploring_loss(favours, settings, 0.2) == 0


def passed_back(jumps, slopes):
    """Return the damped gradient of a memory with 2 units and 4 seats, in a rollout of 5 rounds."""
    before, after = jnp.ones((2, 4)), 1 + jnp.array(jumps, float)
    same, pull_back = jax.vjp(lambda after: damped(before, after, rounds=5), after)
    assert_array_equal(same, after)
    return pull_back(jnp.array(slopes, float))[0]


def test_one_seats_jump_keeps_its_gradient_and_only_a_huge_gradient_is_shortened():
    slopes = passed_back([[1.1, 0, 0, 0], [0, 0, 0, 0]], [[1, 30, -3, 0], [2, 40, 4, 0]])
    assert_allclose(slopes, [[1, 3, -3, 0], [2, 4, 4, 0]], rtol=1e-6)  # 100 / (4 * 5) long at most


def test_a_unit_that_jumps_at_most_seats_leaves_only_the_gradient_of_its_penalty():
    slopes = passed_back([[1, -1, 0.5, 0], [0.5, 0, 0, 0]], np.ones((2, 4)))
    assert_allclose(slopes, 2 * 10 / (5 * 8) * np.array([[1, -1, 0.5, 0], [0, 0, 0, 0]]))


@pytest.mark.parametrize("name", ["belief", "mappo"])
def test_training_calms_a_memory_that_flips_in_every_round(name):
    method = METHODS[name]([LINE], chosen(f"{name}:seats=24", LINE.rules).settings, 100_000)
    games, state = method._games[0], method.first(0)
    learner, units = state.course.learner, np.arange(method.design.memory)
    overshooting = learner.weights | {
        "candidate": learner.weights["candidate"].at[units, units - len(units)].set(-0.7),
        "gate_bias": jnp.full(len(units), 2.0),
    }
    state = state._replace(
        course=state.course._replace(learner=learner._replace(weights=overshooting))
    )

    def share_that_jumps(state):
        table = state.turns[0][0].table
        jumps = games.think(state.course.learner.weights, table).memory - table.memory
        return (abs(jumps).max(axis=(0, 1)) > 2).mean()

    (early,) = method.advanced_apart([state], 1, 1)
    (late,) = method.advanced_apart([early], method.updates - 1, 1)
    assert share_that_jumps(early) > 0.5
    assert share_that_jumps(late) < 0.05
