"""Chosen talk, its price, the inbox, private means, hidden collisions and the regret signals."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import (
    Bernoulli,
    Gaussian,
    Scenario,
    batched_env,
    evaluate,
    load_scenario,
    network,
    parallel_env,
)
from coopmab_env.learning import vector_env
from tests import pseudocode
from tests.playing import assert_identical, irregular_graph, small

pytestmark = pytest.mark.usefixtures("in_numpy")

N, K, ROUNDS = 4, 2, 12


def by_the_book(edges, M, mu, b, moves, price, inbox, consensus, every):
    """The rules loop by loop, on arms without noise. Yield what each agent then has."""
    P = pseudocode.consensus_weights(edges, M)
    near = [[j for j in range(M) if j != k and P[k][j]] for k in range(M)]
    n, s, unsent = ([[0.0] * N for _ in range(M)] for _ in range(3))
    regret, links = [0.0] * M, [0] * M
    for t, (arms, said, talk) in enumerate(moves, 1):
        talk = [bool(talk[k]) and t % every == 0 for k in range(M)]
        live = [[j for j in near[k] if talk[k] or talk[j]] for k in range(M)]

        def mixed(x, live=live):
            return [
                [
                    x[k][i] + sum(P[k][j] * (x[j][i] - x[k][i]) for j in live[k])
                    for i in range(len(x[k]))
                ]
                for k in range(M)
            ]

        rewards, boxes = [], []
        for k, i in enumerate(arms):
            n[k][i], s[k][i], unsent[k][i] = (
                n[k][i] + 1,
                s[k][i] + mu[i] + b[k][i],
                unsent[k][i] + 1,
            )
            unsent[k] = [0] * N if talk[k] else unsent[k]
            numbers = len(live[k]) * (2 * N * consensus + K * (not inbox)) + len(near[k]) * K * (
                inbox and talk[k]
            )
            links[k] += len(live[k]) if consensus or not inbox else len(near[k]) * talk[k]
            regret[k] += max(mu) - mu[i] + price * numbers
            rewards.append(mu[i] + b[k][i] - price * numbers)
            rows = [[*said[j], 1] if talk[j] else [0] * (K + 1) for j in near[k]]
            boxes.append(rows + [[0] * (K + 1)] * (max(map(len, near)) - len(rows)))
        n, s = (mixed(n), mixed(s)) if consensus else (n, s)
        yield n, s, unsent, said if inbox else mixed(said), boxes, rewards, regret, links


def random_moves(rng, shape):
    return [
        (rng.integers(N, size=shape), rng.normal(size=(*shape, K)), rng.random(shape) < 0.3)
        for _ in range(ROUNDS)
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("inbox", [False, True])
@pytest.mark.parametrize("channel", ["consensus", "none"])
def test_the_environment_follows_a_plain_transcription(seed, inbox, channel):
    graph, rng, every = irregular_graph(seed), np.random.default_rng(seed), 1 + seed // 2
    mu, b = rng.normal(size=N), rng.normal(size=(len(graph), N))
    b -= b.mean(axis=0)
    fields = {
        "talk_price": 0.3,
        "inbox": inbox,
        "agent_bias": b,
        "channel": channel,
        "mix_every": every,
    }
    env = parallel_env(
        small(graph=graph, arms=Gaussian(mu, 0), talk="chosen", message_size=K, **fields)
    )
    env.reset(seed=0)
    moves = random_moves(rng, (len(graph),))
    book = by_the_book(
        list(graph.edges), len(graph), mu, b, moves, 0.3, inbox, channel == "consensus", every
    )
    for move, (n, s, unsent, heard, boxes, rewards, regret, links) in zip(moves, book, strict=True):
        actions = {
            name: {"arm": a, "message": m, "talk": t}
            for name, a, m, t in zip(env.agents, *move, strict=True)
        }
        observations, paid, _, _, infos = env.step(actions)
        seen = env.rules.layout.unpack(list(observations.values()))
        for ours, theirs in [
            (seen.counts, n),
            (seen.counts * seen.means, s),
            (seen.unsent, unsent),
            (seen.messages, heard),
            (list(paid.values()), rewards),
            ([info["regret"] for info in infos.values()], regret),
            ([info["messages_sent"] for info in infos.values()], links),
            *([(np.dstack([seen.inbox, seen.heard]), boxes)] if inbox else []),
        ]:
            assert_allclose(ours, theirs, atol=1e-10)


def rounds(scenario, talk, seed=0):
    env = batched_env(scenario.replace(arms=Gaussian(n_arms=N, prior=(9, 1)), message_size=K), 3)
    env.reset(seed=seed)
    for arms, messages, talks in random_moves(np.random.default_rng(seed), (3, scenario.n_agents)):
        action = {"arm": arms, "message": messages} | (
            {} if talk is None else {"talk": talk(talks)}
        )
        observations, rewards, _, _, info = env.step(action)
        yield env.rules.layout.unpack(observations), rewards, info, talks


LINKS = [{}, {"link_failure": 0.4}, {"mix_every": 3}, {"weights": "metropolis"}]


@pytest.mark.parametrize("options", LINKS)
def test_counts_and_totals_are_conserved_whoever_talks(options):
    counts = totals = 0
    for seen, *_ in rounds(small(graph=irregular_graph(4), talk="chosen", **options), lambda t: t):
        counts += seen.last_arm.sum(axis=1)
        totals += (seen.last_arm * seen.last_sample[..., None]).sum(axis=1)
        assert_allclose(seen.counts.sum(axis=1), counts, atol=1e-10)
        assert_allclose((seen.counts * seen.means).sum(axis=1), totals, atol=1e-9)


@pytest.mark.parametrize("options", [*LINKS, {"message_noise": 1.0}])
def test_everyone_talking_for_free_is_the_usual_game_bit_for_bit(options):
    usual = small(graph=irregular_graph(5), **options)
    chosen = usual.replace(talk="chosen")
    for ours, theirs in zip(rounds(chosen, np.ones_like), rounds(usual, None), strict=True):
        np.testing.assert_equal(ours[1:3], theirs[1:3])
        np.testing.assert_equal(
            dataclasses.asdict(ours[0]) | {"unsent": 0},
            dataclasses.asdict(theirs[0]) | {"unsent": 0},
        )
    assert_identical(evaluate("coop-ucb2", chosen, 20), evaluate("coop-ucb2", usual, 20))


def test_no_one_talking_is_having_no_channel():
    silent = rounds(small(talk="chosen", talk_price=5, message_noise=1), np.zeros_like)
    for ours, theirs in zip(silent, rounds(small(channel="none"), None), strict=True):
        np.testing.assert_equal(ours[0].counts, theirs[0].counts)
        np.testing.assert_equal(ours[0].means, theirs[0].means)
        np.testing.assert_equal(ours[1], theirs[1])
        assert not ours[2]["messages_sent"].any()


@pytest.mark.parametrize("options", [*LINKS, {"message_noise": 1.0}])
def test_a_silent_agents_message_reaches_no_inbox(options):
    scenario, heard = small(graph="star:4", talk="chosen", message_size=K, inbox=True, **options), 0
    for seen, _, _, talks in rounds(scenario, lambda t: t):
        assert not seen.heard[:, 0][~talks[:, 1:]].any() and not seen.heard[~talks[:, 0], 1:].any()
        assert_array_equal(seen.inbox.any(axis=-1), seen.heard)
        heard += seen.heard.sum()
    assert heard > 0


def test_a_failed_link_costs_nothing_and_carries_no_letter():
    for seen, rewards, info, _ in rounds(
        small(link_failure=1, talk_price=9, inbox=True, message_size=K), None
    ):
        assert not seen.heard.any() and not info["messages_sent"].any()
        assert_array_equal(rewards, seen.last_sample)


def test_drawn_private_means_are_centred_new_each_episode_and_leave_the_rest_alone():
    def samples(**changes):
        env = batched_env(small(graph="ring:8", **changes), 4000)
        env.reset(seed=1)
        return env.step(np.zeros((4000, 8), int))[1], env.info()["regret"]

    (own, own_regret), (usual, usual_regret) = samples(agent_bias=3), samples()
    assert_array_equal(own_regret, usual_regret)
    assert_allclose((own - usual).sum(axis=1), 0, atol=1e-9)
    assert_allclose((own - usual).std(axis=0), 3 * (7 / 8) ** 0.5, rtol=0.04)


def test_a_table_that_is_not_centred_is_refused():
    with pytest.raises(ValueError, match="averages 2 over the agents for arm 1"):
        Scenario("line:2", Gaussian([0, 1]), agent_bias=[[1, 3], [-1, 1]])


@pytest.mark.parametrize(("sensing", "count", "mean"), [(True, 1, 5), (False, 1, 0)])
def test_a_hidden_collision(sensing, count, mean):
    hidden = {"channel": "none", "sensing": sensing, "collision_flag": False}
    env = batched_env(Scenario("line:2", Gaussian([5, 1], 0), 9, "constrained", **hidden))
    env.reset(seed=0)
    observations, rewards, *_ = env.step([[0, 0]])
    seen = env.rules.layout.unpack(observations[0, 0])
    assert (seen.collided, seen.counts[0], seen.means[0], seen.last_sample) == (
        0,
        count,
        mean,
        mean,
    )
    assert not rewards.any()


# Means 8, 6, 4, 2, 0, 0 and sigma 2. Three agents pull arm 0, two arm 1, and one arm 2.
@pytest.mark.parametrize(
    ("model", "group", "best", "without"),
    [
        ("unconstrained", 40, 48, [32, 32, 32, 34, 34, 36]),
        ("constrained", 4, 20, [4, 4, 4, 10, 10, 0]),
        ("split", 18, 20, [18, 18, 18, 18, 18, 14]),
    ],
)
@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_the_regret_signals_worked_by_hand(model, group, best, without, engine, monkeypatch):
    monkeypatch.delenv("COOPMAB_DISABLE_JIT")

    def signal(name, **changes):
        scenario = Scenario(
            "ring:6", Gaussian([8, 6, 4, 2, 0, 0], 2, shuffle=False), 5, model, **changes
        )
        env = vector_env(scenario, signal=name, engine=engine)
        env.reset(seed=0)
        return env.step([0, 0, 0, 1, 1, 2])[1]

    assert_allclose(signal("team-regret"), (group - best) / 6 / 2)
    assert_allclose(signal("contribution"), (group - np.array(without) - best / 6) / 2)
    for name in "team-regret", "contribution":  # each sends 12 numbers over 2 links
        assert_allclose(signal(name, talk_price=0.5), signal(name) - 12 / 2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"inbox": True}, "needs a message_size"),
        ({"talk": "chosen", "channel": "none"}, "nothing to send"),
        ({"talk": "choose"}, "Did you mean 'chosen'"),
        ({"talk_price": -1}, "talk_price must"),
        ({"agent_bias": 1, "reward_model": "split"}, "unconstrained"),
        ({"agent_bias": [[1, 2]]}, "a row for each of 4 agents"),
        ({"agent_bias": 0.1, "arms": Bernoulli([0.5, 0.4])}, r"outside \[0, 1\]"),
        ({"collision_flag": "no"}, "true or false"),
        ({"graph": "star:100000", "inbox": True, "message_size": 1}, "inbox of 99,999 rows.*GiB"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**fields)


@pytest.mark.parametrize("talk", [2, 0.7, "yes", [1, 1]])
def test_a_bad_choice_to_talk_names_the_agent(talk):
    env = parallel_env(talk="chosen")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="talk of agent_2"):
        env.step(dict.fromkeys(env.agents, 0) | {"agent_2": {"arm": 0, "talk": talk}})


def test_chosen_talk_on_a_huge_star_needs_no_square_of_memory():
    env = batched_env(graph="star:100000", talk="chosen", arms=Gaussian(n_arms=2))
    env.reset(seed=0)
    talk = np.arange(100_000)[None] == 7
    assert env.step({"arm": np.zeros(talk.shape, int), "talk": talk})[4]["messages_sent"].sum() == 2


def test_talk_and_private_means_survive_saving(tmp_path):
    bias = [[0.5, 0], [-0.5, 0]]
    newer = Scenario(
        "line:2", Gaussian([0, 1]), talk="chosen", message_size=1, inbox=True, agent_bias=bias
    )
    newer.save(path := tmp_path / "s.toml")
    assert load_scenario(path) == newer


def test_the_rules_tell_the_largest_degree_and_find_the_gap_when_asked():
    rules = Scenario("house").rules
    assert "spectral_gap" not in vars(rules)
    assert (rules.max_degree, rules.spectral_gap) == (
        3,
        pytest.approx(network.spectral_gap("house")),
    )
    assert dataclasses.replace(rules, horizon=2).spectral_gap == rules.spectral_gap
    ring = Scenario("ring:2001").rules.spectral_gap
    assert ring == pytest.approx(2 / 3 * (1 - np.cos(2 * np.pi / 2001)), rel=1e-5)


def test_shuffled_means_take_every_place_equally():
    env = batched_env(arms=Gaussian([3, 2, 1], shuffle=True), n_envs=3000)
    env.reset(seed=0)
    assert (np.sort(env.arm_means) == [1, 2, 3]).all()
    assert_allclose(np.bincount(env.arm_means.argmax(axis=1)), 1000, atol=90)
