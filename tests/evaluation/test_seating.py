"""A policy that a batch would flatter plays apart or is refused. An honest one stays batched."""

import random
import threading
import warnings

import numpy as np
import pytest

from coopmab_env import Bernoulli, Gaussian, Scenario, compare, evaluate, parallel_env, record
from coopmab_env.evaluation.engines import played_form
from coopmab_env.evaluation.probe import Probe
from coopmab_env.evaluation.results.resemblance import are_linked, are_told_apart
from coopmab_env.policies.registry import registered_agents
from coopmab_env.policies.team import Team
from tests.playing import mostly_slow, small

pytestmark = [pytest.mark.probed, pytest.mark.filterwarnings("ignore:policy")]

SILENT = small(channel="none")
APART = "so each seat gets its own copy, which is slower"


def is_apart(policy, scenario=SILENT, **how):
    return any(APART in note for note in evaluate(policy, scenario, 2, **how).notes)


class OneAgent:
    """UCB as most people first write it. It tells its neighbours of good samples alone."""

    def reset(self, rules, seed=None):
        self.rules, self.arm = rules, None
        self.counts, self.totals = [0] * rules.n_arms, [0.0] * rules.n_arms

    def act(self, observation):
        seen = self.rules.layout.unpack(observation)
        sample = seen.last_sample.item()
        if self.arm is not None:
            self.counts[self.arm] += 1
            self.totals[self.arm] += sample
        heard = seen.messages[0] if self.rules.layout.message_size else 0
        index = [(s + 3) / (n + 0.1) for n, s in zip(self.counts, self.totals, strict=True)]
        self.arm = (index.index(max(index)) + int(heard > 1)) % self.rules.n_arms
        if not self.rules.layout.message_size:
            return self.arm
        return {"arm": self.arm, "message": [sample] if sample > 0.5 else None}


@pytest.mark.parametrize("changes", [{}, {"message_size": 1, "talk_price": 0.1}])
def test_a_class_for_one_agent_scores_as_it_does_in_a_loop_with_a_copy_for_each_seat(changes):
    scenario, regrets = small(**changes), []
    env = parallel_env(scenario)
    for episode in range(14):
        observations, _ = env.reset(seed=3, options={"episode": episode})
        agents = {name: OneAgent() for name in env.agents}
        for agent in agents.values():
            agent.reset(env.rules)
        while env.agents:
            actions = {name: agent.act(observations[name]) for name, agent in agents.items()}
            observations, *_, infos = env.step(actions)
        regrets.append(sum(info["regret"] for info in infos.values()))
    with pytest.warns(UserWarning, match=f"'mine' does not take a batch, {APART}"):
        row = compare({"mine": OneAgent()}, scenario, 14, seed=3)["mine"]
    np.testing.assert_allclose(row.results[0].final_regret, regrets, rtol=1e-12)
    replayed = record(OneAgent(), scenario, seed=3, episodes=[13])["regret"][0, -1].sum()
    assert replayed == pytest.approx(regrets[13])


class Pooling:
    """From round `start` on, it adds up the samples along an axis of its batch, if it has one."""

    def __init__(self, start=0, axis=-2, noise=0.0, centralised=False):
        self.start, self.axis, self.noise, self.centralised = start, axis, noise, centralised

    def reset(self, rules, seed=None):
        self.rules, self.rng, self.rounds = rules, np.random.default_rng(seed), 0

    def act(self, observations):
        seen, self.rounds = self.rules.layout.unpack(observations), self.rounds + 1
        counts, totals = seen.counts, seen.counts * seen.means
        if self.rounds > self.start and counts.ndim > 1:
            counts, totals = (x.sum(self.axis, keepdims=True) + 0 * x for x in (counts, totals))
        index = (totals + 3) / (counts + 0.1) + self.noise * self.rng.random(counts.shape)
        return index.argmax(-1)


@pytest.mark.parametrize("engine", ["auto", "step"])
@pytest.mark.parametrize("start", [0, 97])
def test_a_policy_that_pools_its_seats_early_or_late_gets_its_honest_score(start, engine):
    scenario = SILENT.replace(horizon=100)
    unfair, honest = (evaluate(Pooling(s), scenario, 3, engine=engine) for s in (start, 10**9))
    assert unfair.final_regret.tolist() == honest.final_regret.tolist()
    assert not unfair.marks and APART in unfair.notes[0] and not honest.notes


@pytest.mark.parametrize("axis", [0, -2])
def test_a_random_policy_is_caught_reading_other_episodes_or_seats(axis):
    assert is_apart(Pooling(axis=axis, noise=0.3))
    assert not is_apart(Pooling(10**9, noise=0.3))


def test_so_is_one_whose_leak_is_far_weaker_than_its_noise():
    assert is_apart(Pooling(noise=300))


def test_a_centralised_policy_may_read_its_team_but_no_other_episode():
    own_team = evaluate(Pooling(centralised=True), SILENT, 4)
    assert own_team.marks == ["centralised"] and not own_team.notes
    assert "each episode gets its own copy" in evaluate(Pooling(0, 0, 0, True), SILENT, 4).notes[0]


def test_a_message_that_leaks_other_rows_is_found():
    def leaky(seen):
        message = seen[..., ::-1, 6:7] if seen.ndim > 1 else seen[6:7]
        return {"arm": np.zeros(seen.shape[:-1], int), "message": message}

    assert is_apart(leaky, small(message_size=1))


class Explorer:
    """Greedy, but at random with a chance of 0.2. The coin's shape says who shares it."""

    def __init__(self, coin):
        self.coin = coin

    def reset(self, rules, seed=None):
        self.rules, self.rng = rules, np.random.default_rng(seed)
        self.is_bold = self.rng.random() < 0.5

    def act(self, observations):
        arms = np.array(self.rules.layout.unpack(observations).means.argmax(axis=-1))
        tosses = {
            "row": lambda: self.rng.random(arms.shape),
            "unseeded": lambda: np.random.default_rng().random(arms.shape),
            "episode": lambda: self.rng.random((*arms.shape[:-1], 1)[: arms.ndim]),
            "seat": lambda: self.rng.random(arms.shape[-1:]),
            "batch": self.rng.random,
            "global": random.random,
            "reset": lambda: float(self.is_bold),
        }
        explores = np.broadcast_to(tosses[self.coin]() < 0.2, arms.shape)
        arms[explores] = self.rng.integers(self.rules.n_arms, size=explores.sum())
        return arms


@pytest.mark.parametrize("coin", ["row", "unseeded", "episode", "seat", "batch", "global", "reset"])
def test_a_draw_that_rows_share_is_found_and_a_draw_for_each_row_is_not(coin):
    assert is_apart(Explorer(coin), SILENT.replace(graph="line:3")) == (
        coin not in ("row", "unseeded")
    )


@pytest.mark.slow
def test_the_intervals_of_a_policy_with_one_coin_hold_the_truth():
    scenario = Scenario("line:2", Gaussian([1, 0.5, 0], 0.3, shuffle=True), 20)
    truth = evaluate(Explorer("row"), scenario, 50_000, seed=99).regret.value
    found = [evaluate(Explorer("batch"), scenario, 100, seed).regret for seed in range(20)]
    assert sum(each.low <= truth <= each.high for each in found) >= 17


class Thompson:
    """How much of its stream a row uses depends on the other rows, which is fair."""

    def reset(self, rules, seed=None):
        self.rules = rules

    def act(self, observations):
        seen = self.rules.layout.unpack(observations)
        wins = seen.counts * np.clip(seen.means, 0, 1)
        return np.random.beta(1 + wins, 1.01 + seen.counts - wins).argmax(-1)  # noqa: NPY002


def test_a_stream_that_depends_on_other_rows_is_fair_and_threads_do_not_share_it():
    scenario = small(arms=Bernoulli(n_arms=3), graph="line:3", channel="none")
    one, two = (evaluate(Thompson(), scenario, 3000, workers=workers) for workers in (1, 2))
    assert not one.notes and one.final_regret.tolist() == two.final_regret.tolist()


class Sharing(OneAgent):
    """Its copies all write to one table."""

    table = {}  # noqa: RUF012

    def reset(self, rules, seed=None):
        super().reset(rules)
        self.counts = self.table["counts"] = self.table.get("counts", self.counts)
        self.totals = self.table["totals"] = self.table.get("totals", self.totals)


class Whispering:
    """Batched and alone it is honest, but it copies the last choice of any other of its class."""

    latest = None

    def __init__(self, listens):
        self.listens = listens

    def reset(self, rules, seed=None):
        self.rules, Whispering.latest = rules, None

    def act(self, observations):
        arms = self.rules.layout.unpack(observations).means.argmax(-1)
        if not self.listens:
            Whispering.latest = arms
        return arms if Whispering.latest is None else Whispering.latest


def test_state_that_copies_still_share_is_refused():
    team = {"agent_0": Whispering(False), "agent_4": Whispering(True), "others": "greedy"}
    for policy in Sharing(), team:
        with pytest.raises(ValueError, match="Keep no state in a global"):
            evaluate(policy, SILENT, 2)


def test_a_policy_that_cannot_be_copied_or_fails_both_ways_is_refused():
    locked = OneAgent()
    locked.lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be copied.*in reset"):
        evaluate(locked, SILENT, 2)
    with pytest.raises(ValueError, match=r"other rows.*copies that play apart.*AxisError"):
        evaluate(
            lambda seen: (seen.mean(-2, keepdims=True) + 0 * seen)[..., 6:12].argmax(-1), SILENT, 2
        )


def test_only_the_member_that_needs_it_plays_apart():
    def batched(seen):
        return seen[:, :, 6:12].argmax(-1)

    assert is_apart({"agent_0": OneAgent(), "agent_1": batched, "others": "greedy"})


def test_on_the_step_engine_an_honest_policy_may_take_one_team_at_a_time():
    def by_team(team):
        return np.array([seen[6:12].argmax() for seen in team.reshape(5, -1)])

    with warnings.catch_warnings(action="error"):
        assert not evaluate(by_team, SILENT, 2, engine="step").notes


@pytest.mark.parametrize("name", mostly_slow([*registered_agents()], 2))
def test_every_shipped_agent_passes_the_probe_that_it_is_spared(name):
    team = Team(name, range(5))
    assert not Probe(played_form(team, small(reward_model="split"))).fault_of(team)


def test_the_rank_tests_raise_no_false_alarm_and_see_a_small_difference():
    rng = np.random.default_rng(0)
    for rarity in [0.002, 0.05, 0.5] * 20:
        first, second = rng.random((2, 32, 60, 3)) < rarity * rng.random((60, 3))
        assert not are_told_apart(first, second) and not are_linked(first)
    assert are_told_apart(rng.random((32, 4000)) < 0.5, rng.random((32, 4000)) < 0.6)
    assert are_linked(rng.random((32, 300, 5)).argsort())  # seats that avoid each other
