"""Traced formulas against NumPy itself."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from coopmab_env import IndexAgent, evaluate
from coopmab_env.authoring import FormulaAgent, Seat
from coopmab_env.basics.chance import Stream
from coopmab_env.compiler.tracing.draws import draws_of
from coopmab_env.compiler.tracing.seats import TracedSeat
from coopmab_env.compiler.views import RowMap, program_view
from coopmab_env.game.problem.rules import LEAST_COUNT
from tests.playing import assert_identical, small

RULES = small().rules


def both_ways(formula, counts, means, rank=0):
    """Return a formula's value on float32 rows, compiled and in NumPy."""
    rows = np.zeros((len(counts), RULES.layout.size), np.float32)
    fields = RULES.layout.unpack(rows)
    fields.counts[...], fields.means[...], fields.rank[...] = counts, means, rank
    with np.errstate(all="ignore"):
        expected, seat = formula(Seat(rows, RULES)), TracedSeat(RULES)
        program = seat.stores([formula(seat)])
    result = np.zeros(expected.shape)
    RowMap(program_view(program, RULES.layout, expected.shape[1]), RULES.layout, "float64")(
        rows, result
    )
    return result, expected


EDGES = [0, -0.0, 1, -1, 2, 0.5, np.inf, -np.inf, np.nan, 1e-42, 1e38, -1e-7, 88, -100, 700, -740]
RNG = np.random.default_rng(0)
X = np.r_[np.repeat(EDGES, 18), RNG.normal(size=912) * 10.0 ** RNG.integers(-6, 3, 912)].reshape(
    -1, 6
)
Y = RNG.permutation(X.ravel()).reshape(X.shape)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: (x + y) * 0.1 - x / y + np.sqrt(abs(-y)) + x**2 + y**-1 + x**0.5,
        lambda x, y: np.maximum(x, y) + np.float64(0.1) * np.minimum(y, 3),
        lambda x, y: np.where((x > y) | ~(x != 1) & (y <= 0), 1, y) + (x >= 0) * 2 + (x == y),
        lambda x, y: np.where(x, np.logical_and(x, y) + (y < 0), 0.1) / 3 + np.floor(x),
        lambda x, y: np.where(abs(x) < 1e6, x, 0).astype(np.int64) % 7,
    ],
)
def test_arithmetic_rounds_and_promotes_as_numpy_does(formula):
    np.testing.assert_array_equal(*both_ways(lambda seat: formula(seat.counts, seat.means), X, Y))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("function", [np.log, np.log1p, np.exp])
def test_logarithms_and_exponentials_are_good_to_a_few_last_places(function, dtype):
    ours, theirs = both_ways(lambda seat: function(seat.counts.astype(dtype)), X, Y)
    info = np.finfo(dtype)
    np.testing.assert_allclose(ours, theirs, 4 * info.eps, 2 * info.smallest_subnormal)


def test_hashed_draws_are_normal():
    keys = np.random.default_rng(0).integers(2**64, size=(10_000, len(Stream)), dtype=np.uint64)
    draws = draws_of(keys, RULES, range(3))
    draws.begin(5)
    normals = draws.standard_normal((10_000, 3, 6), np.float32)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize(
    "formula",
    [
        lambda s: s.highest(s.counts),
        lambda s: s.nth(s.counts, s.rank),
        lambda s: s.pick(s.counts, s.rank, lowest=s.means),
        lambda s: s.pick(s.counts, s.rank, lowest=np.abs(s.means) + np.inf),
        lambda s: s.total(s.counts * 0.1) + s.total(s.means > 0) + s.at(s.means, s.rank),
        lambda s: s.means - s.nth(s.counts / 3, 2) * s.total(s.counts / 3),
    ],
)
def test_reductions_break_ties_and_meet_nan_alike(formula):
    rng = np.random.default_rng(1)
    values = rng.choice(
        [0, 1, 2, 2.5, np.inf, -np.inf, np.nan], (2, 600, 6), p=[0.23] * 4 + [0.04, 0.03, 0.01]
    )
    np.testing.assert_array_equal(*both_ways(formula, *values, rng.integers(6, size=600)))


@pytest.mark.parametrize("place", [-7, 6])
def test_a_place_that_does_not_exist_gives_no_value_and_no_arm(place):
    seat = TracedSeat(RULES)
    where = seat.rank + place
    program = seat.stores([seat.nth(seat.means, where), seat.pick(seat.means, where, lowest=0)])
    result = np.zeros((1, 2))
    RowMap(program_view(program, RULES.layout, 2), RULES.layout, "float64")(
        np.zeros((1, RULES.layout.size), np.float32), result
    )
    np.testing.assert_array_equal(result, [[np.nan, -1]])


def root(count, mean, step, rules, c=2.0):
    return mean + rules.sigma * np.sqrt(c * np.sqrt(step) / (rules.n_pooled * count))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_an_index_agent_makes_the_same_choices_on_all_engines(dtype):
    results = [
        evaluate(IndexAgent(root, c=0.5), small(dtype=dtype), 3, engine=e)
        for e in ("auto", "batched", "step")
    ]
    assert results[0].engine == "compiled"
    assert results[0].policy == {"name": "root", "settings": {"c": 0.5}}
    for other in results[1:]:
        assert_identical(results[0], other)


def test_an_index_agent_opens_then_takes_untried_arms_then_the_lower_of_a_tie():
    agent = IndexAgent(lambda count, mean, step, rules: mean)
    agent.reset(small(graph="line:2", arms={"n_arms": 3}).rules)
    rows = [[1, 1, 1, 0, 0, 9, 0, 0, 0, 0, 0, step, 0] for step in (1, 3)]
    rows += [[1, 0, 1, 9, 0, 9, 0, 0, 0, 0, 0, 3, 0], [1, 1, 1, 0, 9, 9, 0, 0, 0, 0, 0, 3, 0]]
    assert agent.act(np.array(rows, float)).tolist() == [1, 2, 1, 1]


HELD, CALLS = np.random.default_rng(0), []


@pytest.mark.parametrize(
    ("index", "reason"),
    [
        (lambda n, mean, t, r: np.tanh(mean), "calls tanh"),
        (lambda n, mean, t, r: mean + n**-0.3, "calls power"),
        (lambda n, mean, t, r: mean - np.max(mean, axis=-1, keepdims=True), "calls a?max"),
        (lambda n, mean, t, r: mean + np.arange(6), "holds an array"),
        (lambda n, mean, t, r: mean + math.log(t) / n, "does not run on symbols"),
        (lambda n, mean, t, r: mean if t > 7 else -n, "branches"),
        (lambda n, mean, t, r: mean * (1 + (HELD.random() < 1e-9)), "draws from a generator"),
        (lambda n, mean, t, r: mean + (CALLS.append(0) or len(CALLS)), "differs from one call"),
    ],
)
def test_what_cannot_be_compiled_exactly_plays_batched(index, reason):
    assert evaluate(IndexAgent(index), small(horizon=8), 2).engine == "batched"
    with pytest.raises(ValueError, match=reason):
        evaluate(IndexAgent(index), small(), 2, engine="compiled")


class Outside(FormulaAgent):
    def choose(self, seat):
        return seat.highest(seat.means) + 600


@pytest.mark.parametrize("engine", ["compiled", "batched"])
@pytest.mark.parametrize("agent", [IndexAgent(lambda n, mean, t, r: np.sqrt(mean - 10)), Outside()])
def test_nan_or_an_arm_that_does_not_exist_is_an_error(agent, engine):
    with pytest.raises(ValueError, match=r"NaN|chose arm 600"):
        evaluate(agent, small(), 20, engine=engine)


class Wandering(FormulaAgent):
    """Uses both kinds of memory, and reads one after another was kept."""

    def choose(self, seat):
        arm, seen = seat.recall("arm", 0), seat.recall("seen", seat.means)
        seat.keep("arm", (arm + seat.highest(seen) + 1) % 6)
        seat.keep("seen", 0.5 * seen + seat.means * (arm > 2))
        return arm


def test_memory_is_each_seats_own_and_starts_afresh_in_each_episode():
    assert_identical(
        *(evaluate(Wandering(), small(), 40, engine=e) for e in ("compiled", "batched"))
    )


@dataclasses.dataclass
class Tangle(FormulaAgent):
    """Reduces and keeps whole numbers of every kind, in a random order."""

    seed: int

    def choose(self, seat):
        rng, heard = np.random.default_rng(self.seed), seat.neighbours.messages.astype(np.int64)
        rank = seat.rank.astype(np.int64)
        by_arm = rank + seat.arms + seat.last_arm.astype(np.int64)
        fresh = {"": rank, "a": by_arm, "n": heard, "an": by_arm + heard}  # by their axes
        odds = {"": 0.5, "a": 0.9, "n": 0.25, "an": 0.25}
        cells = {
            axes: seat.recall(axes, x) for axes, x in fresh.items() if rng.random() < odds[axes]
        }
        values, arm = list(cells.items()), rank

        def mixture(axes):
            terms = [x for its, x in values if set(its) <= set(axes) and rng.random() < 0.6]
            return sum(terms, fresh[axes]) % 7

        tasks = [("reduce", axes) for axes in rng.choice(list(fresh), 3)]
        tasks += [("keep", axes) for axes in cells]
        for verb, axes in (tasks[i] for i in rng.permutation(len(tasks))):
            value = mixture(axes)
            if verb == "keep":
                seat.keep(axes, value)
                continue
            for axis in rng.permutation(list(axes)):
                value = (seat.total if axis == "a" else seat.neighbours.total)(value)
                values.append((axes := axes.replace(axis, ""), value))
            arm = arm + value
        return {"arm": arm % 6, "message": arm % 5}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_memory_is_stored_only_after_it_was_read_in_whatever_order_a_formula_works(seed):
    scenario = small(message_size=1, inbox=True, channel="none", horizon=8)
    assert_identical(
        *(evaluate(Tangle(seed), scenario, 2, engine=e) for e in ("compiled", "batched"))
    )


def test_compiled_draws_differ_by_episode_seat_and_round_and_not_by_the_number_of_runs():
    scenario = small(arms={"means": [1, 0], "sigma": 0}, horizon=50)
    result = evaluate("random", scenario, 4000, engine="compiled")
    assert result.final_regret.mean() == pytest.approx(125, abs=0.5)
    assert result.final_regret.var() == pytest.approx(62.5, rel=0.08)  # of 250 fair coins
    np.testing.assert_array_equal(
        evaluate("random", scenario, 7).final_regret, result.final_regret[:7]
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [(lambda: IndexAgent(root, cc=1), "Did you mean 'c'"), (lambda: IndexAgent(abs), "must take")],
)
def test_a_wrong_index_or_setting_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_rounding_a_count_to_float32_does_not_change_whether_it_counts():
    counts = np.nextafter(LEAST_COUNT, [0, LEAST_COUNT, 1])
    assert (counts.astype(np.float32) > np.float32(LEAST_COUNT)).tolist() == [False, False, True]
