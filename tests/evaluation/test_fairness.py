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
from coopmab_env import Gaussian, Scenario, compare, evaluate, load_result
from coopmab_env.learning import SingleSeatEnv, features, vector_env
from coopmab_env.policies.registry import registered_agents
from tests.playing import assert_identical, small

pytestmark = pytest.mark.probed

COINS = Scenario("line:2", Gaussian([1, 0], sigma=0), horizon=30)
SHARED = np.random.default_rng(0)


class Explorer:
    """Greedy, but at random with a chance of 0.1."""

    def __init__(self, coin=None, pool=None, centralised=False):
        self.coin, self.pool, self.centralised = coin, pool, centralised

    def reset(self, rules, seed=None):
        self.rules, self.rng = rules, np.random.default_rng(seed)

    def act(self, observations):
        seen = self.rules.layout.unpack(observations)
        means = (
            seen.means
            if self.pool is None
            else seen.means.mean(self.pool, keepdims=True) + 0 * seen.means
        )
        arms = means.argmax(axis=-1)
        tosses = {
            "row": lambda: self.rng.random(arms.shape),
            "batch": self.rng.random,
            "global": random.random,
        }
        explores = np.broadcast_to(tosses[self.coin]() < 0.1 if self.coin else False, arms.shape)
        arms[explores] = self.rng.integers(self.rules.n_arms, size=explores.sum())
        return arms


@pytest.mark.parametrize("coin", ["batch", "global"])
def test_one_coin_for_the_whole_batch_is_warned_of_and_marked(coin):
    with pytest.warns(UserWarning, match="'mine'.*one random draw serves its whole batch"):
        report = compare({"mine": Explorer(coin)}, small(), 20)
    assert report["mine"].marks == ["shared draws"]
    assert "mine ~" in str(report) and "too narrow" in str(report)
    assert evaluate(Explorer(coin), small(), 2, engine="step").marks == []


@pytest.mark.parametrize("coin", [None, "row"])
@pytest.mark.parametrize("axis", [0, -2])
def test_reading_other_rows_is_warned_of_and_marked(axis, coin, tmp_path):
    with pytest.warns(UserWarning, match="changes with other rows"):
        report = compare({"mine": Explorer(coin, axis)}, small(channel="none"), 20)
    assert "mine !" in str(report) and "reads other rows" in report.to_json()
    report.save(tmp_path)
    assert load_result(tmp_path / "1-mine.npz").marks == ["reads other rows"]


def test_one_unfair_training_seed_marks_the_row():
    with pytest.warns(UserWarning, match="other rows"):
        assert compare({"it": [Explorer(), Explorer(None, -2)]}, small(), 2)["it"].marks


def test_two_generators_that_start_alike_are_seeded_apart():
    twins = [np.random.default_rng(0) for _ in range(2)]
    either = functools.partial(
        lambda seen, pair: np.bitwise_xor(*(g.integers(2, size=seen.shape[:-1]) for g in pair)),
        pair=twins,
    )
    assert evaluate(either, COINS, 200).regret.value == pytest.approx(30, abs=1.5)


def test_a_policy_that_takes_one_team_at_a_time_is_probed_so():
    def follower(team):
        _, _ = team.shape
        return np.full(len(team), team[0, 6:12].argmax())

    with pytest.warns(UserWarning, match="other rows"):
        evaluate(follower, small(), 1, engine="step")


def test_a_centralised_policy_may_read_its_team_but_no_other_episode():
    with warnings.catch_warnings(action="error"):
        assert "mine *" in str(compare({"mine": Explorer(None, -2, True)}, small(), 4))
    with pytest.warns(UserWarning, match="other rows"):
        evaluate(Explorer(None, 0, True), small(), 4)


def test_a_message_that_leaks_other_rows_is_found():
    def leaky(seen):
        return {"arm": np.zeros(seen.shape[:-1], int), "message": seen[..., ::-1, 6:7]}

    with pytest.warns(UserWarning, match="other rows"):
        evaluate(leaky, small(message_size=1), 4)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_fair_policies_set_off_no_warning():
    def unseeded(seen):
        return np.random.default_rng().integers(6, size=seen.shape[:-1])

    mixed = {"agent_1": Explorer("row"), "agent_3": unseeded, "others": "mctopm"}
    for policy in Explorer("row"), Explorer(), unseeded, mixed:
        for changes in {}, {"graph": "line:4", "reward_model": "split", "talk": "chosen"}:
            assert evaluate(policy, small(**changes), 2).marks == []
    for name in registered_agents():
        marks = evaluate(name, small(reward_model="split"), 2, engine="batched").marks
        assert marks == ["centralised"] * (name == "fusion-centre")


def test_the_probe_leaves_the_policy_itself_alone():
    calls = []
    evaluate(lambda seen: calls.append(0) or np.zeros(seen.shape[:-1], int), COINS, 3)
    assert len(calls) == 30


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


def test_means_that_float32_cannot_tell_apart_are_warned_of_with_the_cure():
    arms = Gaussian([1e7, 1e7 + 0.5], sigma=1)
    with pytest.warns(UserWarning, match="dtype to 'float64'"):
        Scenario(arms=arms)
    with warnings.catch_warnings(action="error"):
        near_zero = evaluate("coop-ucb2", Scenario(arms=Gaussian([0, 0.5], sigma=1)), 64).regret
        cured = evaluate("coop-ucb2", Scenario(arms=arms, dtype="float64"), 64).regret
    assert cured.value == pytest.approx(near_zero.value, rel=0.02)


@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_float64_keeps_the_features_gaps_far_from_zero(engine):
    def gaps(offset):
        scenario = Scenario(arms=Gaussian([offset, offset + 0.5], sigma=1), dtype="float64")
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
