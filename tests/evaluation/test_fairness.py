"""Ways in which a comparison could be silently wrong."""

import dataclasses
import functools
import random
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import gymnasium
import numpy as np
import pytest

from coopmab_agents import CoopUCB2, Greedy, MCTopM, NoChannel, RandomAgent
from coopmab_env import Gaussian, Scenario, compare, evaluate, parallel_env
from coopmab_env.learning import SingleSeatEnv, features, vector_env
from tests.playing import assert_identical, small

pytestmark = pytest.mark.probed

COINS = Scenario("line:2", Gaussian([1, 0], sigma=0, shuffle=False), horizon=30)
SHARED = np.random.default_rng(0)


def test_two_generators_that_start_alike_are_seeded_apart():
    twins = [np.random.default_rng(0) for _ in range(2)]
    either = functools.partial(
        lambda seen, pair: np.bitwise_xor(*(g.integers(2, size=seen.shape[:-1]) for g in pair)),
        pair=twins,
    )
    assert evaluate(either, COINS, 200).regret.value == pytest.approx(30, abs=1.5)


def test_the_users_own_object_never_plays():
    calls = []
    evaluate(lambda seen: calls.append(0) or np.zeros(seen.shape[:-1], int), COINS, 3)
    assert not calls


def from_a_closure():
    rng = np.random.default_rng(0)
    return lambda seen: rng.integers(2, size=seen.shape[:-1])


def from_the_module(seen):
    return SHARED.integers(2, size=seen.shape[:-1])


def from_numpys_own(seen):
    return np.random.randint(2, size=seen.shape[:-1])  # noqa: NPY002


def from_a_method(seen, draw):
    return draw(0, 2, seen.shape[:-1])


class FromItsConstructor:
    def __init__(self):
        self.parts = {"rng": [np.random.RandomState(0)]}

    def reset(self, rules, seed=None):
        pass

    def act(self, seen):
        return self.parts["rng"][0].randint(2, size=seen.shape[:-1])


HOLDERS = [
    from_a_closure(),
    FromItsConstructor(),
    functools.partial(from_a_method, draw=np.random.default_rng(0).integers),
    from_the_module,
    from_numpys_own,
]


def blocks_are_unrelated(result):
    return (
        abs(np.corrcoef(result.final_regret.reshape(3, 1024))[np.triu_indices(3, 1)]).max() < 0.15
    )


@pytest.mark.parametrize("policy", HOLDERS[:3])
def test_a_policys_own_generator_gives_each_block_its_own_draws_on_any_workers(policy):
    one = evaluate(policy, COINS, 3072)
    assert blocks_are_unrelated(one)
    assert_identical(evaluate(policy, COINS, 3072, workers=2), one)


@pytest.mark.slow
def test_so_do_generators_that_each_process_has_a_copy_of():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for policy in HOLDERS[3:]:
            there = evaluate(policy, COINS, 3072, executor=pool)
            assert blocks_are_unrelated(there)
            assert_identical(there, evaluate(policy, COINS, 3072))


def test_generators_are_left_as_they_were_and_their_own_seeds_still_matter():
    def seeded(seed):
        return functools.partial(from_a_method, draw=np.random.default_rng(seed).integers)

    policy, before = seeded(1), random.getstate()
    assert evaluate(policy, COINS, 9).regret != evaluate(seeded(2), COINS, 9).regret
    assert policy.keywords["draw"](2**60) == np.random.default_rng(1).integers(2**60)
    assert random.getstate() == before


def test_blocks_members_episodes_and_seeds_each_get_their_own_policy_seed():
    assert blocks_are_unrelated(evaluate("random", COINS, 3072, engine="batched"))
    pair = evaluate(
        {"agent_0": RandomAgent(), "agent_1": RandomAgent()}, COINS, 500, per_agent=True
    )
    assert abs(np.corrcoef(pair.part_regret.T)[0, 1]) < 0.2
    assert evaluate("random", COINS, 9, engine="step").final_regret.std() > 0
    assert (
        len({evaluate("random", COINS, 50, seed, engine="batched").regret for seed in (0, 1)}) == 2
    )


def test_single_seat_teammates_draw_anew_in_each_episode_and_alike_for_a_seed():
    def teammates_regret(env, seed=None):
        env.reset(seed=seed)
        return [env.step(0)[4]["group_regret"] for _ in range(30)]

    env = SingleSeatEnv(COINS, teammates="random")
    first, second, other, again = (teammates_regret(env, seed) for seed in (1, None, 2, 1))
    assert again == first != second and first != other


def test_one_agent_in_two_places_plays_as_two():
    agent = CoopUCB2()
    shared, apart = (
        {"agent_0": NoChannel(a), "others": b}
        for a, b in [(agent, agent), (CoopUCB2(), CoopUCB2())]
    )
    assert_identical(evaluate(shared, small(), 30), evaluate(apart, small(), 30))


def test_teammates_that_several_environments_share_play_as_their_own():
    def group_regret(teammates):
        make = functools.partial(SingleSeatEnv, small(reward_model="split"))
        envs = gymnasium.vector.SyncVectorEnv(
            [functools.partial(make, teammates=t) for t in teammates]
        )
        envs.reset(seed=0)
        return [envs.step([0, 1])[4]["group_regret"] for _ in range(30)][-1].tolist()

    assert group_regret([MCTopM()] * 2) == group_regret([MCTopM(), MCTopM()])
    made = gymnasium.make_vec(
        "coopmab/single-seat-v0", 2, scenario=small(reward_model="split"), teammates=MCTopM()
    )
    made.reset(seed=0)
    assert [made.step([0, 1])[4]["group_regret"] for _ in range(30)][-1].tolist() == group_regret(
        ["mctopm"] * 2
    )


def test_an_evaluation_in_mid_episode_does_not_disturb_the_teammates():
    def group_regret(interrupted):
        env = SingleSeatEnv(small(reward_model="split"), teammates=(teammate := MCTopM()))
        env.reset(seed=0)
        if interrupted:
            evaluate(teammate, small(horizon=2), 2)
        return [env.step(0)[4]["group_regret"] for _ in range(30)]

    assert group_regret(True) == group_regret(False)


class Mine(Greedy):
    def __init__(self, arm):
        self._arm = arm

    def act(self, observations):
        return np.full(observations.shape[:-1], self._arm)


@dataclasses.dataclass
class Base:
    reset, act = FromItsConstructor.reset, Mine.act


class Yours(Base):
    __init__ = Mine.__init__


@pytest.mark.parametrize("make", [Mine, Yours, lambda arm: NoChannel(Mine(arm))])
def test_subclasses_with_their_own_attributes_are_reported_apart(make):
    team = {f"agent_{seat}": make(arm) for seat, arm in enumerate([0, 1, 0])}
    parts = compare({"team": team}, COINS.replace(graph="line:3"), 2)["team"].parts
    assert [(part.seats, part.regret.value) for part in parts] == [([0, 2], 0), ([1], 30)]


def test_means_that_float32_cannot_tell_apart_are_refused_with_the_cure():
    arms = Gaussian([1e7, 1e7 + 0.5], sigma=1)
    for play in functools.partial(evaluate, "coop-ucb2"), parallel_env:
        with pytest.raises(ValueError, match="dtype to 'float64'"):
            play(Scenario(arms=arms))
    with warnings.catch_warnings(action="error"):
        near_zero = evaluate("coop-ucb2", Scenario(arms=Gaussian([0, 0.5], sigma=1)), 64).regret
        cured = evaluate("coop-ucb2", Scenario(arms=arms, dtype="float64"), 64).regret
    assert cured.value == pytest.approx(near_zero.value, rel=0.02)


@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_float64_keeps_the_features_gaps_far_from_zero(engine):
    def gaps(offset):
        scenario = Scenario(arms=Gaussian([offset, offset + 0.5], shuffle=False), dtype="float64")
        env, raw = (vector_env(scenario, features=f, engine=engine) for f in (True, False))
        for each in env, raw:
            each.reset(seed=0)
        seen, plain = (each.step([0, 1, 0, 1])[0] for each in (env, raw))
        np.testing.assert_allclose(features(plain, scenario.rules), seen, atol=1e-6)
        return seen[:, 2:8]

    np.testing.assert_allclose(gaps(1e7), gaps(0), atol=1e-5)


def test_an_agent_gets_the_form_that_it_needs_and_the_table_says_so():
    report = compare(["ucb-network"], small(), 5)
    assert report["ucb-network"].results[0].needs == {
        "channel": "none",
        "message_size": 2,
        "inbox": True,
    }
    assert (report["ucb-network"].numbers_sent, report["coop-ucb2"].numbers_sent) == (
        40 * 12 * 2,
        40 * 12 * 12,
    )
    assert "ucb-network plays the same episodes with channel=none" in str(report)
    with pytest.raises(ValueError, match=r"needs channel='consensus', but a teammate needs 'none'"):
        evaluate({"agent_0": "dpe2", "others": "talk-on-news"}, small())
    with pytest.raises(ValueError, match="needs a scenario with talk='chosen'"):
        SingleSeatEnv(teammates="talk-on-news").reset()


@pytest.mark.parametrize("talk", ["always", "chosen"])
def test_an_agent_that_ignores_its_links_pays_for_none(talk):
    free, priced = (
        evaluate("coop-ucb2-no-channel", small(talk=talk, talk_price=p), 9) for p in (0, 5)
    )
    assert_identical(free, priced)
    assert priced.numbers_sent == 0
