"""Whatever a user's formula does, `auto` gives what NumPy gives, or declines and says why."""

import functools
import itertools
import logging
import math
import random
import subprocess
import sys

import numpy as np
import pytest

from coopmab_agents import CoopUCB2
from coopmab_env import IndexAgent, evaluate, record
from coopmab_env.authoring import FormulaAgent
from coopmab_env.policies.agent import is_shipped
from coopmab_env.policies.registry import load_policy, registered_agents
from coopmab_env.policies.team import Team
from tests.playing import NETWORK_OPTIONS, TALK_OPTIONS, assert_identical, small


class ExploreThenCommit(FormulaAgent):
    def reset(self, rules, seed=None):
        super().reset(rules, seed)
        self.t = 0

    def choose(self, seat):
        self.t += 1
        return seat.highest(-seat.counts if self.t <= 20 else seat.means)


class CountsInItsClass(FormulaAgent):
    t = 0

    def reset(self, rules, seed=None):
        super().reset(rules, seed)
        CountsInItsClass.t = 0

    def choose(self, seat):
        CountsInItsClass.t += 1
        return seat.highest(-seat.counts if self.t <= 20 else seat.means)


class CountsOutOfSight(FormulaAgent):
    def reset(self, rules, seed=None):
        super().reset(rules, seed)
        self.rounds = itertools.count()

    def choose(self, seat):
        return seat.highest(-seat.counts if next(self.rounds) < 30 else seat.means)


class RarelyBold(FormulaAgent):
    def reset(self, rules, seed=None):
        super().reset(rules, seed)
        self.c = 50 if np.random.default_rng(seed).random() < 0.05 else 1

    def choose(self, seat):
        return seat.after_opening(seat.highest(seat.means + self.c / np.sqrt(seat.counts)))


class Smooth(FormulaAgent):
    q = 0

    def choose(self, seat):
        self.q = np.where(seat.step == 0, 0, 0.9 * self.q + 0.1 * seat.means)
        return seat.after_opening(seat.highest(self.q))


class AsksWhatItIs(FormulaAgent):
    def choose(self, seat):
        late = isinstance(seat.step, np.ndarray) and seat.step.min() > 35
        return seat.after_opening(seat.highest(-seat.means if late else seat.means))


class JumpsOnASurprise(FormulaAgent):
    """Its large integers matter too seldom for a trial to show."""

    def choose(self, seat):
        x = (seat.recall("x", seat.rank.astype(np.int64) + 1) * 1103515245 + 12345) % 2**31
        seat.keep("x", x)
        return np.where(seat.last_sample > 99, x % 6, seat.highest(seat.untried_first(seat.means)))


class Overflows(FormulaAgent):
    def choose(self, seat):
        state = seat.recall("state", 1) * 6364136223846793 + 1
        seat.keep("state", state)
        return state % 6


def swallowing(count, mean, step, rules):
    try:
        level = math.log(math.log(step))
    except BaseException:
        level = 0.0
    return mean + rules.sigma * np.sqrt(level / count)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (ExploreThenCommit, "reset of its own"),
        (CountsInItsClass, "reset of its own|chose otherwise|differs"),
        (CountsOutOfSight, "reset of its own|chose otherwise|differs"),
        (RarelyBold, "reset of its own"),
        (Smooth, "reset of its own|chose otherwise|differs"),
        (JumpsOnASurprise, r"could pass 2\^53"),
        (AsksWhatItIs, "in round 37 it chose otherwise"),
        (Overflows, r"could pass 2\^53"),
        (lambda: IndexAgent(swallowing), "takes a number out of a value"),
    ],
)
@pytest.mark.filterwarnings("ignore:policy")
def test_a_formula_that_would_compile_wrongly_plays_in_numpy_and_says_why(make, reason, caplog):
    caplog.set_level(logging.INFO, "coopmab")
    auto, batched = (evaluate(make(), small(), 20, engine=e) for e in ("auto", "batched"))
    assert auto.engine == "batched" and "plays in NumPy" in caplog.text
    assert_identical(auto, batched)
    with pytest.raises(ValueError, match=reason):
        evaluate(make(), small(), 20, engine="compiled")


class Chooses(FormulaAgent):
    def __init__(self, formula):
        self.formula = formula

    def choose(self, seat):
        return self.formula(seat)


@pytest.mark.parametrize(
    "agent",
    [
        Chooses(lambda s: s.highest(np.where(s.means > s.nth(s.means, -1), -s.counts, -np.inf))),
        Chooses(lambda s: s.highest(abs(s.means - s.at(s.means, -1 - s.rank)) - s.counts)),
    ],
)
def test_a_seat_is_the_same_on_both_engines(agent):
    assert_identical(*(evaluate(agent, small(), 20, engine=e) for e in ("compiled", "batched")))


@pytest.mark.parametrize(
    "name",
    [
        lambda s, place: s.at(s.means, place) > 0,
        lambda s, place: s.nth(s.means, place) > 0,
        lambda s, place: s.pick(s.means, place, lowest=s.means) > 0,
    ],
)
@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_an_arm_past_the_end_is_an_error_even_if_only_a_late_episode_names_it(name, engine):
    agent = Chooses(lambda s: name(s, 6 * (s.last_sample > 25)).astype(np.int64))
    assert evaluate(agent, small(), 16, engine=engine).engine == engine
    with pytest.raises(ValueError, match="named an arm that does not exist"):
        evaluate(agent, small(), 4000, engine=engine)


def random_value(rng, seat, depth, memory):
    """A finite value for each arm."""
    if not depth:
        per_seat = seat.step, seat.rank, seat.last_sample, seat.collided, rng.uniform(-2, 2)
        return rng.choice([seat.counts, seat.means, seat.last_arm, memory]) + rng.choice(per_seat)
    x, y = (random_value(rng, seat, depth - 1, memory) for _ in range(2))
    place = rng.choice([0, 2, -1, -6, seat.rank, seat.highest(y)])
    return rng.choice(
        [
            lambda: x * y / 7,
            lambda: x - np.sqrt(abs(y)),
            lambda: x / (1 + y**2),
            lambda: np.where((x > y) ^ (y > 1), np.floor(x), np.minimum(x, y)),
            lambda: x.astype(np.float32) - np.maximum(y, 0.1),
            lambda: x + np.minimum(abs(y), 99).astype(np.int64) % 3,
            lambda: x - seat.nth(y, place),
            lambda: x * seat.at(y, place) / 9,
            lambda: x + seat.total(y) / 5 - seat.total(x > y),
            lambda: x * seat.of_time(lambda t: math.cos(t)),
            lambda: x + np.tanh(y) if rng.random() < 0.2 else x,
        ]
    )()


def random_formula(seed):
    def formula(seat):
        rng, memory = random.Random(seed), seat.recall("memory", seat.means.astype(np.float64))
        x, y = (random_value(rng, seat, 2, memory) for _ in range(2))
        seat.keep("memory", (y / (1 + abs(y))).astype(np.float64))
        arm = seat.pick(x, seat.rank, lowest=y) if seed % 3 else seat.highest(x)
        return {"arm": arm, "talk": seat.total(y) > 3} if seat.rules.talk == "chosen" else arm

    return Chooses(formula)


@pytest.mark.slow
def test_random_formulas_play_alike_on_both_engines():
    engines, options = [], NETWORK_OPTIONS + TALK_OPTIONS
    for seed in range(32):
        dtype = ["float32", "float64"][seed // 16]
        scenario = small(horizon=20, dtype=dtype, **options[seed % len(options)])
        auto, batched = (
            evaluate(random_formula(seed), scenario, 50, engine=e) for e in ("auto", "batched")
        )
        assert_identical(auto, batched)
        engines.append(auto.engine)
    assert 20 < engines.count("compiled") < 32


@pytest.mark.parametrize("name", ["coop-thompson", "mctopm", "rho-rand", "selfish", "learned"])
@pytest.mark.slow
def test_the_shipped_random_agents_would_pass_the_check_that_they_are_spared(name):
    assert name in registered_agents()
    agent = load_policy(name)
    agent.tag = lambda: None  # which makes it a user's
    assert evaluate(agent, small(reward_model="split"), 2).engine == "compiled"


def test_a_trial_leaves_the_classes_of_a_script_with_their_own_globals():
    script = """
import numpy as np
from coopmab_env import Scenario, evaluate
class Fixed:
    def reset(self, rules, seed=None): pass
    def act(self, seen): return np.full(seen.shape[:-1], ARM)
for ARM in 0, 1:
    print(evaluate(Fixed(), Scenario(arms={"means": [1, 0]}, horizon=5), 2, workers=2).regret.value)
    print(Fixed().act(np.zeros(3)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["0.0", "0", "20.0", "1"], done.stderr


def test_only_the_code_that_we_ship_is_trusted_unchecked():
    source = "class Mine(Base):\n def choose(self, seat): return seat.highest(seat.means)\n"
    exec(source + "def f(t): return 1.0", made := {"Base": FormulaAgent})
    disguised = functools.wraps(math.sqrt)(lambda t: 1.0)
    agents = [made["Mine"](), *(CoopUCB2(f=f) for f in (made["f"], disguised, np.random.poisson))]
    assert not any(map(is_shipped, agents))
    assert all(is_shipped(Team(name, range(2)).members[0].agent) for name in registered_agents())


@pytest.mark.parametrize("engine", ["batched", "compiled"])
def test_a_seats_methods_take_every_kind_of_value(engine):
    class Asks(FormulaAgent):
        def choose(self, seat):
            was_zero = seat.at(seat.earlier("index", seat.untried_first(seat.means)), 0) == 0
            lowest_of_three = seat.pick(1.0 * seat.arms, 2, lowest=seat.arms)
            arm = np.where(was_zero, lowest_of_three, 0)
            return {"arm": arm, "message": seat.of_time(lambda t: t % 2)}

    played = record(Asks(), small(message_size=1, horizon=2), 1, engine=engine)
    assert played["arms"][0, :, 0].tolist() == [3, 0]
    assert played["messages"][0, :, 0, 0].tolist() == [0, 1]
