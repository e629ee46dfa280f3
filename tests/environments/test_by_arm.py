"""A row for each arm: its values, its symmetries, and that every environment shows the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_env import Gaussian, Scenario, batched_env, load_scenario, parallel_env
from coopmab_env.environments.features import by_reference, in_form
from coopmab_env.learning import SingleSeatEnv, arm_columns, by_arm, vector_env
from tests.playing import mostly_slow, random_moves, random_scenario, small

COMMON = ["mean", "sd", "gap", "is_last", "sample", "time", "early", "turn"]


def by_name(rows, rules):
    return dict(zip(arm_columns(rules), np.moveaxis(rows, -1, 0), strict=True))


def as_rows(moves, rows):
    if isinstance(moves, dict):
        return {key: as_rows(part, rows) for key, part in moves.items()}
    return moves.reshape(rows, *moves.shape[2:])


@pytest.mark.parametrize("convert", [by_reference, in_form])
def test_an_observation_worked_by_hand(convert):
    arms = Gaussian(n_arms=3, prior=(10, 3), sigma=4)  # the prior is worth 16 / 9 samples
    rules = Scenario("star:4", arms, 20, channel="none", message_size=3, inbox=True).rules
    seen = np.zeros(rules.layout.size, np.float32)
    fields = rules.layout.unpack(seen)
    fields.counts[:], fields.means[:], fields.last_arm[1] = [0, 1, 16], [0, 20, 7], 1
    fields.last_sample[...], fields.step[...], fields.rank[...] = 20, 15, 2
    fields.messages[:], fields.heard[:] = [7, 8, 9], [1, 0, 1]
    fields.inbox[0], fields.inbox[2] = [1, 2, 3], [3, 0, 100]
    columns = by_name(convert("by-arm", seen, rules), rules)
    expected = {
        "mean": [0, 10 / 3 * 9 / 25, -0.9],
        "sd": [1, 0.8, 0.1**0.5],
        "gap": [-1.2, 0, -2.1],
        "is_last": [0, 1, 0],
        "sample": [0, 2, 0],
        "time": [0.75] * 3,
        "early": [0.25] * 3,
        "turn": [0, 0, 1],
        "message_0": [7, 8, 9],
        "heard_0": [2, 1, 51.5],
    }
    assert list(columns) == list(expected)
    assert_allclose(list(columns.values()), list(expected.values()), 1e-5, 1e-6)


def test_under_collisions_the_rows_show_which_arms_are_worth_holding():
    rules = Scenario("line:2", Gaussian([1, 2, 3], 1), 9, "constrained", sensing=False).rules
    seen = np.zeros(rules.layout.size, np.float32)
    fields = rules.layout.unpack(seen)
    fields.counts[:], fields.means[:], fields.last_arm[0] = 1, [3, 1, 2.5], 1
    fields.collided[...], fields.step[...], fields.rank[...] = 1, 3, 1
    columns = by_name(in_form("by-arm", seen, rules), rules)
    shown = [columns[name].tolist() for name in ("collided", "is_top", "is_target")]
    assert shown == [[1, 0, 0], [1, 0, 1], [0, 0, 1]] and columns["gap"][2] == 0
    assert not columns["sample"].any() and not columns["turn"].any()
    assert_allclose(columns["busy"], (2 / 4) ** 0.5)  # a count of 1 is two pulls, in 3 rounds


def test_the_columns_depend_on_neither_the_graph_nor_the_number_of_arms():
    other = load_scenario("words", graph="grid:4x5", arms=Gaussian(n_arms=3), vocabulary=3)
    for scenario in load_scenario("words"), other:
        assert arm_columns(scenario.rules) == [*COMMON, "message_0", "heard_0"]
    assert len(arm_columns(small(message_size=5).rules)) == len(COMMON) + 5
    env = vector_env(["words", load_scenario("words", graph="grid:4x5")], 2, features="by-arm")
    assert env.reset(seed=0)[0].shape == (2 * 12 + 2 * 20, 10, 10)
    with pytest.raises(ValueError, match="collisions is False in scenario 0"):
        vector_env(["paper/example1", "channel-access"], features="by-arm")
    with pytest.raises(ValueError, match="Did you mean 'by-arm'"):
        parallel_env(features="by-arms")


@pytest.mark.parametrize("seed", mostly_slow(range(40), 4))
@pytest.mark.usefixtures("same_episodes")
def test_the_environments_show_the_references_rows(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    raw, one = batched_env(scenario, 5), parallel_env(scenario, features="by-arm")
    many = [vector_env(scenario, 5, features="by-arm", engine=e) for e in ("auto", "batched")]
    seen, first = raw.reset(seed), one.reset(seed)[0]
    shown = [env.reset(seed=seed)[0] for env in many]
    for _ in range(scenario.horizon):
        rows = by_reference("by-arm", seen, scenario.rules)
        for each in *shown, in_form("by-arm", seen, scenario.rules):
            assert each.dtype == np.float32
            assert_allclose(each.reshape(rows.shape), rows, 1e-5, 1e-6)
        assert_allclose(list(first.values()), rows[0], 1e-5, 1e-6)
        moves = random_moves(scenario, 5, rng)
        parts = moves if isinstance(moves, dict) else {"arm": moves}
        own = [{key: part[0, k] for key, part in parts.items()} for k in range(scenario.n_agents)]
        own = own if isinstance(moves, dict) else moves[0]
        seen, first = raw.step(moves)[0], one.step(dict(zip(one.agents, own, strict=True)))[0]
        shown = [env.step(as_rows(moves, env.num_envs))[0] for env in many]
    assert first["agent_0"] in one.observation_space("agent_0") and one.state() in one.state_space


@pytest.mark.parametrize("fields", [{}, {"reward_model": "constrained"}, {"activity": 0.5}])
def test_the_units_of_the_rewards_change_no_row(fields, in_numpy):
    def rows(unit, zero):
        arms = Gaussian(n_arms=6, prior=(5 * unit + zero, 2 * unit), sigma=3 * unit)
        env, rng = (
            vector_env(small(arms=arms, **fields), 3, features="by-arm"),
            np.random.default_rng(0),
        )
        env.reset(seed=0)
        return [env.step(rng.integers(6, size=env.num_envs))[0] for _ in range(12)]

    assert_allclose(rows(1e-3, 0.2), rows(1, 0), atol=1e-4)
    assert_allclose(rows(500, -2e4), rows(1, 0), atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_reordering_the_arms_reorders_the_rows(seed, in_numpy):
    base, rng = random_scenario(seed), np.random.default_rng(seed)
    scenario = base.replace(message_size=2 * base.n_arms, vocabulary=0)
    env, order, rules = batched_env(scenario, 2), rng.permutation(base.n_arms), scenario.rules
    env.reset(seed)
    for _ in range(min(5, scenario.horizon)):
        seen = env.step(random_moves(scenario, 2, rng))[0]
    moved = seen.copy()
    for name in "counts", "means", "last_arm", "messages", "unsent", "inbox":
        field = seen[..., rules.layout.places[name]]
        by_arm = field.reshape(*seen.shape[:2], field.shape[-1] // len(order), len(order))
        moved[..., rules.layout.places[name]] = by_arm[..., order].reshape(field.shape)
    before, after = (by_name(in_form("by-arm", each, rules), rules) for each in (seen, moved))
    for name in before.keys() - {"turn"}:
        assert_allclose(after[name], before[name][..., order], err_msg=name)


def test_a_single_seat_shows_rows(in_numpy):
    env = SingleSeatEnv(small(), features="by-arm")
    assert env.reset(seed=0)[0] in env.observation_space
    assert env.step(2)[0][:, COMMON.index("is_last")].tolist() == [0, 0, 1, 0, 0, 0]


@pytest.mark.trainers
@pytest.mark.parametrize("seed", range(12))
def test_sb3_and_torchrl_show_the_vector_envs_rows(seed):
    from coopmab_env.learning import sb3_env, torchrl_env

    scenario = random_scenario(seed)
    how = {"features": "by-arm", "flat_actions": True, "stagger": False}
    plain, sb3, torchrl = (make(scenario, 4, **how) for make in (vector_env, sb3_env, torchrl_env))
    sb3.seed(seed), torchrl.set_seed(seed), plain.reset(seed=seed), sb3.reset()
    data = torchrl.reset()
    for _ in range(min(6, scenario.horizon - 1)):
        data = torchrl.step(torchrl.rand_action(data))
        actions = data["agent", "action"].flatten(0, 1).numpy()
        rows, data = plain.step(actions)[0], data["next"]
        assert_allclose(sb3.step(actions)[0], rows)
        assert_allclose(data["agent", "observation"].flatten(0, 1), rows)
    assert torchrl.observation_spec["agent", "observation"].shape[2:] == rows.shape[1:]


@pytest.mark.jax
@pytest.mark.parametrize("seed", range(6))
def test_jaxmarl_shows_the_references_rows(seed):
    import jax

    from coopmab_env.learning import jaxmarl_env

    env, key = jaxmarl_env(random_scenario(seed), features="by-arm"), jax.random.key(seed)
    state, step = env.reset(key)[1], jax.jit(env.step_env)
    for each in jax.random.split(key, 4):
        keys = zip(env.agents, jax.random.split(each, env.num_agents), strict=True)
        seen, state, *_ = step(each, state, {k: env.action_space(k).sample(x) for k, x in keys})
    rows = by_reference("by-arm", np.asarray(env.game.observe(state))[0], env.rules)
    assert_allclose([seen[name] for name in env.agents], rows, 2e-4, 2e-4)
    assert env.observation_space().shape == rows.shape[1:]


@pytest.mark.jax
def test_gradients_flow_from_the_rows_back_to_the_messages():
    import jax

    from coopmab_env.learning import tensor_game

    game = tensor_game(small(graph="line:3", channel="none", message_size=6, inbox=True))
    key = jax.random.key(0)

    def heard_of_arm_2_in_the_middle(messages):
        state = game.step(key, game.reset(key, 1), np.zeros((1, 3), int), messages)[0]
        return game.by_arm(state)[0, 1, 2, -1]

    gradient = jax.grad(heard_of_arm_2_in_the_middle)(np.zeros((1, 3, 6), np.float32))
    assert_allclose(gradient[0], np.outer([0.5, 0, 0.5], np.eye(6)[2]))


def test_raw_observations_give_the_rows_beside_each_neighbours_own_message():
    scenario = load_scenario("words", horizon=5)
    raw, rows = vector_env(scenario, 2), vector_env(scenario, 2, features="by-arm")
    raw.reset(seed=3), rows.reset(seed=3)
    words = np.arange(raw.num_envs)[:, None] % 10
    moves = {"arm": np.arange(raw.num_envs) % 7, "message": words}
    seen, expected = raw.step(moves)[0], rows.step(moves)[0]
    assert_allclose(by_arm(seen, scenario.rules), expected, atol=1e-6)
    assert sorted(scenario.rules.layout.unpack(seen).inbox[1].argmax(axis=-1)) == [0, 2]
