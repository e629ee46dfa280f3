import numpy as np
import pytest

from coopmab_agents import CoopUCB2
from coopmab_env import (
    Bernoulli,
    Gaussian,
    Scenario,
    Uniform,
    batched_env,
    load_scenario,
    network,
)
from tests.playing import irregular_graph, small

# Two agents with kappa 1/4: P's eigenvalues are 1 and 1/2, so eps_n = sqrt(2), and
# eps_c = 2 (1 * 1/4 + 1/3 * 1/2) = 5/6, which gives t-dagger = exp(25/36) = 2.002596.
# With gamma 2 and eta 2: G = 3/4, and the tail is 1 + 2 ln(3 (1 + sqrt 2)) + 1 = 5.959972, so
#   L     = 2 * 1.002596 + 2 * 2.414214 + 1 + 4 / ln 3 * 5.959972 = 7.833619 + 21.700000
#   L-bar = 7.833619 + 4 * 21.700000, for 3 arms.
# At T = 100, ln T = 4.605170 and f(T) / ln T = 0.465991. With sigma 1 the growing term is
#   49.121815 (1 + sqrt(1 + 0.375 * 0.465991)) = 102.36280 for a gap of 1,
#   49.121815 / 9 * (1 + sqrt(1 + 3.375 * 0.465991)) = 14.21241 for a gap of 3.
PAIR = Scenario("line:2", Gaussian([4, 3, 1], sigma=1), horizon=100, kappa=0.25)
COLLIDING = PAIR.replace(reward_model="constrained")
L, L_BAR = 29.53362, 94.63362


def test_theorem_1_by_hand():
    # ceil(ln 100 / ln 3) = 5, and exp(-36 * 0.75 / 8) = 0.0342181
    assert network.concentration_bound(6, t=90, eps_n=10, sigma=2, eta=2) == pytest.approx(
        0.171091, 1e-5
    )


def test_theorem_2_and_corollary_1_by_hand():
    pulls = network.suboptimal_pulls_bound(PAIR, gamma=2, eta=2)
    np.testing.assert_allclose(pulls, [np.inf, 102.36280 + L, 14.21241 + L], rtol=1e-5)
    bound = network.regret_upper_bound(PAIR, gamma=2, eta=2)
    assert bound == pytest.approx((102.36280 + 3 * 14.21241 + 4 * L, 600), 1e-5)
    assert not bound.vacuous


def test_theorem_3_and_corollary_2_by_hand():
    b = 102.36280 + L_BAR
    assert network.incorrect_pulls_bound(COLLIDING, gamma=2, eta=2) == pytest.approx(b, 1e-5)
    bound = network.regret_upper_bound(COLLIDING, gamma=2, eta=2)
    assert bound == pytest.approx(((4 * 3 + 7) * b, 700), 1e-5)
    assert bound.vacuous


@pytest.mark.parametrize(
    ("scenario", "per_log"),
    [
        (PAIR, 2 / 1 + 2 / 3),
        (COLLIDING, 2 / 2),  # the gap is to the second best arm
        (PAIR.replace(arms=Bernoulli([0.5, 0.25, 0.5])), 0.25 / 0.130812),
        (COLLIDING.replace(arms=Bernoulli([0.9, 0.5, 0])), 0.5 / 0.693147),
        (PAIR.replace(arms=Bernoulli([1, 0.5])), 0),  # an infinite divergence
    ],
)
def test_lower_bounds_by_hand(scenario, per_log):
    assert network.regret_lower_bound(scenario) == pytest.approx(per_log * 4.605170, 1e-5)


def test_t_dagger_is_capped_at_the_horizon():
    star = PAIR.replace(graph="star:60", kappa=None)  # exp(eps_c^2) overflows at the 59 leaves
    uncapped = network.suboptimal_pulls_bound(star, f=lambda t: 1e-9 * t)
    waits_not = network.suboptimal_pulls_bound(star.replace(horizon=200), f=lambda t: 5e-10 * t)
    assert waits_not[2] - uncapped[2] == pytest.approx(59 * 100, abs=1)


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        (PAIR, {"gamma": 1}, "gamma > 1"),
        (PAIR, {"eta": 0}, "0 < eta < 4"),
        (PAIR.replace(link_failure=0.1), {}, "the paper's channel"),
        (COLLIDING.replace(arms=Gaussian([2, 2, 1])), {}, "distinct"),
        (COLLIDING.replace(arms=Gaussian([2, 1, -1])), {}, "non-negative"),
        (COLLIDING.replace(graph="ring:4"), {}, "as many arms as agents"),
    ],
)
def test_bounds_refuse_what_the_theorems_do_not_cover(scenario, settings, message):
    with pytest.raises(ValueError, match=message):
        network.regret_upper_bound(scenario, **settings)


def test_the_lower_bound_needs_a_known_divergence():
    with pytest.raises(ValueError, match="Gaussian or Bernoulli"):
        network.regret_lower_bound(PAIR.replace(arms=Uniform([1, 2])))


@pytest.mark.parametrize("graph", [*map(irregular_graph, range(8)), "ring:5", "star:5"])
@pytest.mark.parametrize("kappa", [None, 0.2])
def test_proposition_1(graph, kappa):
    env, rng = batched_env(small(graph=graph, kappa=kappa), 200), np.random.default_rng(0)
    P, n_agents = network.consensus_matrix(graph, kappa), env.rules.n_agents
    eps_n, eps_c = network.graph_index(graph, kappa), network.nodal_index(graph, kappa)
    habits, pulls = rng.integers(2, size=(200, n_agents)), []  # habits come nearest to the bounds
    env.reset(seed=0)
    for t in range(1, 41):
        erratic = rng.random(habits.shape) < np.linspace(0, 1, 200)[:, None] ** 3
        arms = np.where(erratic, rng.integers(6, size=habits.shape), habits)
        counts = env.rules.layout.unpack(env.step(arms)[0]).counts
        pulls.append(np.eye(6)[arms])
        central = np.sum(pulls, axis=(0, 2))[:, None] / n_agents
        assert abs(counts - central).max() <= eps_n + 1e-9
        squares = sum(np.linalg.matrix_power(P, t - tau) ** 2 @ xi for tau, xi in enumerate(pulls))
        assert (squares <= (counts + eps_c[:, None]) / n_agents + 1e-9).all()


@pytest.mark.parametrize("graph", ["paw", "star:5"])
def test_theorem_1_bounds_the_simulated_tail(graph):
    env, agent = batched_env(small(graph=graph, arms=Gaussian([1, 0], 3)), 20_000), CoopUCB2()
    agent.reset(env.rules)
    observations = env.reset(seed=0)
    for _ in range(40):
        observations = env.step(agent.act(observations))[0]
    seen = env.rules.layout.unpack(observations)
    spread = np.sqrt((seen.counts + network.nodal_index(graph)[:, None]) / env.rules.n_agents)
    deviation = (seen.means - [1, 0]) * seen.counts / spread
    for delta in 8, 9, 10.5:
        bound = network.concentration_bound(delta, 40, network.graph_index(graph), sigma=3)
        assert 0 < (deviation > delta).mean(axis=0).max() < bound < 0.4


@pytest.mark.parametrize("scenario", [PAIR, COLLIDING])
def test_the_bounds_take_a_file_and_several_horizons(scenario, tmp_path):
    scenario.save(path := tmp_path / "game.toml")
    horizons = [1, 10, 1000]
    upper = network.regret_upper_bound(path, horizons=horizons)
    lower = network.regret_lower_bound(path, horizons=horizons)
    for place, horizon in enumerate(horizons):
        game = scenario.replace(horizon=horizon)
        assert (upper.value[place], upper.worst[place]) == network.regret_upper_bound(game)
        assert lower[place] == pytest.approx(network.regret_lower_bound(game))
    assert upper.vacuous[0] and lower[0] == 0


def test_with_drawn_means_the_upper_bound_is_the_episodes_average():
    scenario = load_scenario("paper/example3", kappa=None, horizon=10**6)
    env = batched_env(scenario, 1000)
    env.reset(seed=0)
    gaps = abs(env.arm_means[:, 0] - env.arm_means[:, 1])
    bound = network.regret_upper_bound(scenario)
    assert bound.worst == pytest.approx(5e6 * gaps.mean()) and not bound.vacuous
    each = (
        network.regret_upper_bound(scenario.replace(arms=Gaussian([g, 0], 30))) for g in gaps[:1000]
    )
    assert bound.value == pytest.approx(np.mean([min(one) for one in each]))
    assert network.regret_upper_bound("channel-access").vacuous
    with pytest.raises(ValueError, match="fixed means"):
        network.regret_lower_bound("paper/example3")
