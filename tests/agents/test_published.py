"""The published baselines, against other people's code and against plain transcriptions."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from coopmab_agents import DDUCB, DPE2, GossipUCB, RhoRand, Selfish, UCBNetwork
from coopmab_agents.published.upper_bounds import upper_bound
from coopmab_env import (
    Bernoulli,
    Gaussian,
    Scenario,
    compare,
    evaluate,
    load_scenario,
    parallel_env,
)
from coopmab_env.authoring import Seat
from tests import pseudocode
from tests.playing import assert_near, irregular_graph, small

NINE = Scenario("ring:6", Bernoulli(np.arange(1, 10) / 10), 5000, "constrained", "none")
N, T, SIGMA = 4, 70, 2.0


@pytest.mark.parametrize(
    ("agent", "value", "its_error"),
    [("selfish:index=kl", 683, 20), ("selfish", 803, 29), ("mctopm", 365, 14)],
)
@pytest.mark.slow
def test_smpybandits_values(agent, value, its_error):
    assert_near(evaluate(agent, NINE, 64), value, its_error)


@pytest.mark.slow
def test_the_value_from_the_code_of_dducbs_authors():
    scenario = Scenario("ring:20", Gaussian([1] + [0.8] * 16, 1), 2000)
    opening = 20 * 16 * 0.2  # which their code does not count
    assert_near(evaluate("dducb", scenario, 32), 2893 + opening, 64)


def test_the_kl_index_is_the_root_that_scipy_finds():
    means, counts = (
        a.ravel() for a in np.meshgrid([0, 0.01, 0.3, 0.5, 0.9, 0.999, 1], [1, 3, 40, 5000, 1e6])
    )
    rules = Scenario(arms=Bernoulli(n_arms=len(means))).rules
    for step in 2, 100, 10**6:
        seat = Seat(np.r_[counts, means, 0 * means, 0, 0, step, 0], rules)
        with np.errstate(divide="ignore"):
            bounds = upper_bound("kl", seat, seat.counts, seat.means)
        for p, n, bound in zip(means, counts, bounds, strict=True):

            def excess(q, p=p, n=n, step=step):
                return n * (special.rel_entr(p, q) + special.rel_entr(1 - p, 1 - q)) - math.log(
                    step
                )

            root = optimize.brentq(excess, p, 1 - 1e-15) if p < 1 and excess(1 - 1e-15) > 0 else 1
            assert bound == pytest.approx(root, abs=1e-7)


def test_the_kl_index_refuses_rewards_outside_the_unit_interval():
    with pytest.raises(ValueError, match=r"rewards in \[0, 1\]"):
        evaluate("selfish:index=kl", small(), 1)
    with pytest.raises(ValueError, match="NaN"):  # where only some of the means lie outside
        evaluate("mctopm:index=kl", small(arms=Gaussian([0.5] * 5 + [1.3], 0.01)), 1)


def played(agent, seed):
    """Return the graph's P, and each round's arms, samples and talk, through the step API."""
    graph = irregular_graph(seed)
    scenario = small(graph=graph, arms=Gaussian(n_arms=N, sigma=SIGMA), horizon=T)
    env = parallel_env(scenario, **agent.needs(scenario.rules))
    agent.reset(env.rules)
    observations, rounds = env.reset(seed=seed)[0], []
    while env.agents:
        actions = {name: agent.act(observations[name]) for name in env.agents}
        observations, rewards, *_ = env.step(actions)
        rounds.append(
            [(a["arm"], rewards[name], a.get("talk", True)) for name, a in actions.items()]
        )
    return np.array(pseudocode.consensus_weights(list(graph.edges), len(graph))), rounds


def ucb(count, total, t):
    return total / count + SIGMA * math.sqrt(2 * math.log(max(t, 1)) / count) if count else math.inf


def highest(values):
    return max(range(N), key=lambda arm: (values[arm], -arm))


@pytest.mark.parametrize("seed", range(3))
def test_dducb_follows_its_transcription(seed):
    P, rounds = played(DDUCB(), seed)
    M, lam = len(P), np.sort(np.abs(np.linalg.eigvalsh(P)))[-2]
    C = math.ceil(math.log(2 * M * 22) / math.sqrt(2 * math.log(1 / lam)))
    settled, mixing, fresh = np.zeros((3, M, N, 2))
    for t, pulls in enumerate(rounds[:N]):
        for k, (arm, sample, _) in enumerate(pulls):
            assert arm == t
            mixing[k, arm] = 1, sample
    working, s, y, w = mixing / M, N, [mixing], [1]
    for t, pulls in enumerate(rounds[N:], N + 1):
        for k, (arm, sample, _) in enumerate(pulls):
            assert arm == highest(
                [b / a + SIGMA * math.sqrt(4 * math.log(s) / (M * a)) for a, b in working[k]]
            )
            fresh[k, arm] += 1, sample
            working[k, arm] += 1 / M, sample / M
        s += M
        step = np.tensordot(P, y[-1], 1) / lam
        y.append(2 * step - y[-2] if len(y) > 1 else step)
        w.append(2 * w[-1] / lam - w[-2] if len(w) > 1 else 1 / lam)
        if len(y) == C + 1:
            settled = settled + y[C] / w[C]
            working, s, y, w, fresh = (
                settled.copy(),
                (t - C) * M,
                [fresh],
                [1],
                np.zeros_like(fresh),
            )
    assert settled.any()


@pytest.mark.parametrize("frugal", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_ucb_network_follows_its_transcription(seed, frugal):
    P, rounds = played(UCBNetwork(frugal), seed)
    known, letters = np.zeros((len(P), N, 2)), []
    for t, pulls in enumerate(rounds):
        arriving, letters = letters, []
        for k, (arm, sample, talks) in enumerate(pulls):
            assert arm == highest([ucb(*pair, t) for pair in known[k]])
            assert talks == (not frugal or k in [sender for sender, *_ in arriving])
            best = highest([b / a if a else -math.inf for a, b in known[k]])
            if not frugal or arm != best or not known[k, arm, 0]:
                letters.append((k, arm, sample))
            known[k, arm] += 1, sample
        for sender, arm, sample in arriving:
            for k in set(np.flatnonzero(P[sender])) - {sender}:
                known[k, arm] += 1, sample


@pytest.mark.parametrize("seed", [1, 2])
def test_dpe2_follows_its_transcription(seed):
    P, rounds = played(DPE2(), seed)
    own, queue, held, news = np.zeros((N, 2)), [], [(0, 0)] * len(P), set()
    for t, pulls in enumerate(rounds):
        heard = [[held[j] for j in news if P[k][j]] for k in range(len(P))]
        news = {k for k in range(1, len(P)) if max(heard[k], default=(0, 0)) > held[k]}
        held = [max(heard[k]) if k in news else pair for k, pair in enumerate(held)]
        if not queue:
            means = [b / a if a else -math.inf for a, b in own]
            best = highest(means)
            queue = [best] + [i for i in range(N) if i != best and ucb(*own[i], t) > means[best]]
            if best != held[0][1]:
                held[0] = held[0][0] + 1, best
                news.add(0)
        assert [arm for arm, *_ in pulls] == [queue.pop(0), *(arm for _, arm in held[1:])]
        assert {k for k, (*_, talks) in enumerate(pulls) if talks} == news
        own[pulls[0][0]] += 1, pulls[0][1]
    assert held[-1][0] > 0


def test_gossip_ucb_follows_its_transcription():
    P, rounds = played(GossipUCB(), 1)
    M = len(P)
    counts, totals, means, z, pooled = np.zeros((5, M, N))
    for t, pulls in enumerate(rounds):
        z, means = z + totals / np.maximum(counts, 1) - means, totals / np.maximum(counts, 1)
        n, log_t = np.minimum(counts, pooled), math.log(max(t, 1))
        for k, (arm, sample, _) in enumerate(pulls):
            if t >= N:
                width = SIGMA * np.sqrt(
                    0.3 / (1 - 0.25 / 16) * (n[k] + log_t**0.5) / (M * n[k]) * log_t / n[k]
                )
                assert arm == highest(z[k] + width)
            counts[k, arm], totals[k, arm], pooled[k, arm] = (
                counts[k, arm] + 1,
                totals[k, arm] + sample,
                pooled[k, arm] + 1,
            )
        z, pooled = P @ z, P @ pooled


def test_rho_rand_keeps_its_place_until_it_collides_and_then_draws_any():
    scenario = small(
        graph="line:3",
        arms=Gaussian(n_arms=N, prior=(9, 1), sigma=SIGMA),
        reward_model="constrained",
        horizon=600,
    )
    env, agent = parallel_env(scenario), RhoRand()
    agent.reset(env.rules, seed=0)
    observations, own, last, redrawn = env.reset(seed=0)[0], np.zeros((3, N, 2)), [None] * 3, []
    for t in range(600):
        arms = {name: agent.act(observations[name]) for name in env.agents}
        observations = env.step(arms)[0]
        for k, (name, arm) in enumerate(arms.items()):
            place = sorted(range(N), key=lambda i, k=k, t=t: -ucb(*own[k, i], t)).index(arm)
            assert last[k] in (None, place)
            redrawn += [place] * (last[k] is None)
            seen = env.rules.layout.unpack(observations[name])
            own[k, arm] += 1, seen.last_sample
            last[k] = None if seen.collided else place
    np.testing.assert_allclose(np.bincount(redrawn) / len(redrawn), [1 / 3] * 3, atol=0.08)


def test_selfish_plays_alike_with_or_without_a_flag_and_refuses_to_guess_its_rewards():
    seen, hidden = (
        NINE.replace(horizon=200),
        NINE.replace(horizon=200, sensing=False, collision_flag=False),
    )
    np.testing.assert_array_equal(
        *(evaluate(Selfish(), each, 16).final_regret for each in (seen, hidden))
    )
    with pytest.raises(ValueError, match="no collision flag"):
        evaluate(Selfish(), seen.replace(collision_flag=False), 1)


@pytest.mark.parametrize(("graph", "most"), [("ring:8", 0.85), ("grid:3x3", 0.9)])
def test_talk_on_news_beats_the_best_fixed_schedule(graph, most):
    scenario = load_scenario("priced-talk", graph=graph)
    fixed = [
        evaluate("coop-ucb2-tuned", scenario.replace(mix_every=k), 256).regret.value
        for k in (20, 35, 60)
    ]
    assert evaluate("talk-on-news", scenario, 256).regret.value < most * min(fixed)


def test_gossip_finds_the_teams_best_arm_where_the_consensus_does_not():
    assert compare(["gossip-ucb"], "private-means", 96)["gossip-ucb"].ratio.value < 0.2


@pytest.mark.parametrize(("scenario", "most"), [("paper/example1", 0.42), ("channel-access", 0.29)])
@pytest.mark.slow
def test_the_shipped_weights_still_play_as_trained(scenario, most):
    assert compare(["learned"], scenario, 1024, seed=7)["learned"].ratio.value < most
