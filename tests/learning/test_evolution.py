import dataclasses
import json
import signal
import subprocess
import sys
from pathlib import Path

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
    parallel_env,
)
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.learning import NetworkPolicy, train
from coopmab_env.learning.methods import evolution
from coopmab_env.learning.methods.evolution import N_WEIGHTS, as_parameters, should_write
from coopmab_env.learning.training.first_weights import starting_point
from coopmab_env.learning.training.population import Population
from coopmab_env.policies.registry import load_policy
from coopmab_env.policies.trained.old_formats.weights import IndexWeights
from tests.commands import COOPMAB, heed_ctrl_c, wait_until
from tests.playing import assert_identical, mostly_slow, random_scenario, small
from tests.trained import shipped

COLLIDING = Scenario("line:3", Gaussian(n_arms=5, prior=(3, 0.7)), 100, "constrained")
GO_ON = np.zeros(1, np.uint8)


def flat(policy):
    return np.concatenate([*map(np.ravel, policy.weights.parameters)])


def policy_of(weights, writes):
    return NetworkPolicy(IndexWeights(*as_parameters(weights), writes))


@pytest.mark.slow
def test_a_short_run_improves_on_its_start_and_on_the_hand_made_rival():
    run = train(COLLIDING, steps=20_000_000)
    rows = {"trained": run.policy, "start": run.untrained, "rival": "sticky-ranks"}
    report = compare(rows, COLLIDING, 2000, reference="rival")
    assert report["trained"].ratio.high < 0.9 and report["start"].ratio.low > 1
    assert run.curve[0].steps == 0 and run.curve[-1].steps == pytest.approx(2e7, rel=0.02)


def test_a_team_starts_with_a_scout_only_where_it_hears_the_scout():
    def starts(scenario):
        return [starting_point(scenario.rules, 0, scout=scout)[0] for scout in (True, False)]

    scenario = load_scenario("channel-access")
    rows = {name: policy_of(x, False) for name, x in zip("ab", starts(scenario), strict=True)}
    assert compare(rows, scenario, 256, reference="b")["a"].ratio.high < 0.6
    assert_array_equal(*starts(scenario.replace(channel="none")))


@pytest.mark.parametrize("seed", mostly_slow(range(10), 2))
def test_each_lane_plays_its_own_weights_as_numpy_and_a_policy_file_would(seed):
    scenario = random_scenario(seed)
    population = evolution.population_of(scenario, writes := should_write(scenario) or seed == 0)
    first, unit = starting_point(scenario.rules, seed)
    weights = first + 0.2 * unit * np.random.default_rng(seed).normal(size=(9, 2, N_WEIGHTS))
    assert population.is_compiled
    regret = population(weights, Episodes(3, 0, 9), GO_ON)
    for episode, variant in (0, 0), (8, 1):
        played = evaluate(policy_of(weights[episode, variant], writes), population.scenario, 9, 3)
        assert played.engine == "compiled"
        assert played.final_regret[episode] == pytest.approx(regret[episode, variant], abs=1e-12)
    population._player = None
    assert_array_equal(population(weights, Episodes(3, 0, 9), GO_ON), regret)


def test_with_no_evenness_or_discount_its_messages_are_the_consensus():
    agent = policy_of(starting_point(small().rules, 0)[0], writes=True)
    written, usual = batched_env(small(channel="none", message_size=12), 2), batched_env(small(), 2)
    agent.reset(written.rules)
    seen, counts = written.reset(seed=0), usual.reset(seed=0)[..., :6]
    for _ in range(20):
        action = agent.act(seen)  # its message holds the pulls so far, and is about to be mixed
        assert_allclose(usual.scenario.mixing @ action["message"][0, :, :6], counts[0], atol=1e-6)
        seen, counts = written.step(action)[0], usual.step(action["arm"])[0][..., :6]


@pytest.mark.slow
def test_the_same_seed_gives_the_same_policy_on_any_number_of_workers():
    one, three, other = (
        flat(train(COLLIDING, steps=300_000, seed=seed, workers=n).policy)
        for seed, n in [(1, 1), (1, 3), (2, 1)]
    )
    assert (one == three).all() and (one != other).any()


@pytest.mark.cluster
def test_and_on_dask():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster) as client,
    ):
        there = train(COLLIDING, steps=300_000, executor=client)
    assert_array_equal(flat(there.policy), flat(train(COLLIDING, steps=300_000).policy))


def test_a_scenario_that_the_engine_declines_trains_in_numpy_with_a_notice(caplog):
    @dataclasses.dataclass(frozen=True)
    class Mine(Gaussian):
        pass

    scenario = COLLIDING.replace(horizon=20)
    slow = train(scenario.replace(arms=Mine(n_arms=5, prior=(3, 0.7))), steps=10_000)
    assert "Training in NumPy" in caplog.text
    assert_array_equal(flat(slow.policy), flat(train(scenario, steps=10_000).policy))


def test_it_trains_on_episodes_of_its_own_that_never_repeat(monkeypatch):
    met, play = [], Population.__call__
    monkeypatch.setattr(Population, "__call__", lambda *given: met.append(given[2]) or play(*given))
    run = train([small(), small(graph="ring:3")], steps=200_000, seed=3)
    assert {episodes.seed for episodes in met} == {2**66 + 3, 2**64}
    assert sum((e.seed, e.first) == (2**64, 0) for e in met) == 2 * len(run.curve)  # its points
    own = [e.first + i for e in met if e.seed != 2**64 for i in range(e.size)]
    assert sorted(own) == list(range(len(own)))


def test_a_list_must_be_of_one_kind_and_size():
    for other, message in [
        (small(arms={"n_arms": 3}), "n_arms is 6"),
        (small(reward_model="split"), "reward_model"),
    ]:
        with pytest.raises(ValueError, match=message):
            train([small(), other])


def test_a_folder_that_cannot_be_written_is_refused_before_training(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="cannot write in"):
        train(steps=10**15, out=tmp_path / "file" / "run")


def test_resuming_gives_the_unbroken_run_and_refuses_other_settings(tmp_path, monkeypatch):
    whole, update = train(COLLIDING, steps=500_000), evolution.Evolution.updated

    def interrupted(method, search, players):
        if search.done == 7:
            raise KeyboardInterrupt
        return update(method, search, players)

    with monkeypatch.context() as patch:
        patch.setattr(evolution.Evolution, "updated", interrupted)
        stopped = train(COLLIDING, steps=500_000, out=tmp_path)
    assert stopped.interrupted
    assert_array_equal(flat(NetworkPolicy(tmp_path / "policy.npz")), flat(stopped.policy))
    with pytest.raises(FileExistsError, match="resume=True"):
        train(COLLIDING, steps=500_000, out=tmp_path)
    with pytest.raises(ValueError, match="seed was 0"):
        train(COLLIDING, steps=500_000, out=tmp_path, resume=True, seed=1)
    resumed = train(COLLIDING, steps=500_000, out=tmp_path, resume=True)
    assert_array_equal(flat(resumed.policy), flat(whole.policy))
    assert [(p.steps, p.ratio) for p in resumed.curve] == [(p.steps, p.ratio) for p in whole.curve]


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGTERM, 9], ids=["term", "kill"])
def test_the_command_loses_nothing_to_a_signal(tmp_path, how):
    command = [*COOPMAB, "train", "--horizon=50", "--steps=3e7", "--runs=16", "--workers=1"]
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "preexec_fn": heed_ctrl_c}
    with subprocess.Popen([*command, "--out=o"], **options) as process:
        wait_until((tmp_path / "o/policy.npz").exists)
        process.send_signal(how)
        said = process.stderr.read()
    if how == signal.SIGTERM:
        assert process.returncode == 130 and "--resume" in said and "Traceback" not in said
    subprocess.run([*command, "--out=o", "--resume"], check=True, **options)
    whole = train(Scenario(horizon=50), steps=30_000_000)
    assert_array_equal(flat(NetworkPolicy(tmp_path / "o/policy.npz")), flat(whole.policy))


@pytest.mark.parametrize(
    ("scenario", "rival"),
    mostly_slow(
        [
            ("channel-access", "sticky-ranks"),
            ("priced-talk", "talk-on-news"),
            ("private-means", "gossip-ucb"),
        ],
        1,
    ),
)
def test_the_command_needs_no_jax_and_shows_the_start_and_the_rival(
    coopmab, monkeypatch, scenario, rival, in_numpy
):
    monkeypatch.setitem(sys.modules, "jax", None)
    done = coopmab(
        "train", "--scenario", scenario, "--horizon=20", "--steps=3e4", "--runs=9", "--json"
    )
    assert {"trained", "untrained", rival} <= {
        row["policy"] for row in json.loads(done.out)["policies"]
    }
    assert Path("results/train-001/learning.csv").read_text().splitlines()[1].startswith("0,")


@pytest.mark.parametrize(
    ("changes", "weights"),
    [
        ({}, "constrained-mappo"),
        ({"mix_every": 5}, "rare-mappo"),
        ({"channel": "none"}, "rare-mappo"),
        ({"talk": "chosen", "talk_price": 0.1}, "constrained"),  # MAPPO would always talk
        ({"arms": Gaussian(n_arms=16, prior=(75, 25), sigma=30)}, "constrained"),
        ({"arms": Gaussian(n_arms=5, prior=(75, 25), sigma=30), "mix_every": 5}, "rare"),
        ({"arms": Gaussian(n_arms=10, prior=(75, 25), sigma=3), "mix_every": 5}, "rare"),
        ({"graph": "ring:9"}, "constrained-mappo"),
        ({"graph": "ring:8", "mix_every": 5}, "rare-mappo"),
        ({"graph": "ring:9", "mix_every": 5}, "rare"),  # too crowded
        ({"reward_model": "split"}, "split"),
    ],
)
def test_learned_plays_mappos_weights_only_where_they_are_better(changes, weights, in_numpy):
    scenario = load_scenario("channel-access", horizon=25, **changes)
    assert_identical(evaluate("learned", scenario, 2), evaluate(shipped(weights), scenario, 2))


@pytest.mark.parametrize("name", ["private-means", "priced-talk", "learned-messages"])
def test_learned_plays_in_an_environment_that_offers_less_than_it_asks_for(name):
    env, agent = parallel_env(name, talk="always", horizon=12), load_policy("learned")
    agent.reset(env.rules)
    seen, _ = env.reset(seed=0)
    while env.agents:
        seen, *_, infos = env.step({name: agent.act(seen[name]) for name in env.agents})
    assert infos["agent_0"]["regret"] > 0


def test_the_policy_is_the_average_of_the_weights_so_far(monkeypatch):
    met, update = [], evolution.Evolution.updated

    def noted(*given):
        met.append(update(*given))
        return met[-1]

    monkeypatch.setattr(evolution.Evolution, "updated", noted)
    policy = train(COLLIDING, steps=25_000).policy
    assert 1 < len(met) <= 10
    assert_allclose(flat(policy), np.mean([each.weights for each in met], axis=0), atol=1e-6)
