"""The probe finds leaks of every shape, accuses no honest policy, and its marks all show."""

import numpy as np
import pytest

from coopmab_env import Bernoulli, benchmark, evaluate
from tests.playing import small

pytestmark = [pytest.mark.probed, pytest.mark.filterwarnings("ignore:policy", "ignore:skipping")]


class Pooling:
    """Keeps its samples in `stats`, which its instances share unless they are given their own."""

    stats = {}  # noqa: RUF012

    def __init__(self, stats=None):
        self.stats = self.stats if stats is None else stats

    def reset(self, rules, seed=None):
        self.rules = rules
        self.stats.clear()

    def act(self, observations):
        seen, stats = self.rules.layout.unpack(observations), self.stats
        stats["n"] = stats.get("n", 1e-9) + seen.last_arm
        stats["x"] = stats.get("x", 0) + seen.last_arm * seen.last_sample[..., None]
        return (stats["x"] / stats["n"] + 3 / np.sqrt(stats["n"])).argmax(-1)


@pytest.mark.parametrize("engine", ["batched", "step"])
@pytest.mark.parametrize("sharing", [(), (0, 1, 2, 3, 4), (1, 3), (0, 4)])
@pytest.mark.slow
def test_a_leak_between_any_two_objects_is_marked(engine, sharing):
    team = {f"agent_{k}": Pooling(None if k in sharing else {}) for k in range(5)}
    marks = evaluate(team, small(channel="none", horizon=15), 2, engine=engine).marks
    assert marks == ["reads other rows"] * bool(sharing)


class Thompson:
    """Its stream cannot be seen, and how much of it a row uses depends on the data."""

    def __init__(self, pooled=False):
        self.pooled = pooled

    def reset(self, rules, seed=None):
        self.rules, self.seed = rules, seed

    def act(self, observations):
        seen = self.rules.layout.unpack(observations)
        rng = np.random.default_rng([self.seed, int(seen.step.max())])
        p = np.clip(seen.means.mean(-2, keepdims=True) if self.pooled else seen.means, 0, 1)
        return rng.beta(1 + seen.counts * p, 1 + seen.counts * (1 - p)).argmax(-1)


@pytest.mark.parametrize("engine", ["batched", "step"])
@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.slow
def test_a_random_policy_is_marked_only_if_it_leaks(engine, pooled):
    scenario = small(arms=Bernoulli(n_arms=3), graph="line:3", channel="none")
    marks = evaluate(Thompson(pooled), scenario, 2, engine=engine).marks
    assert marks == ["reads other rows"] * pooled


def one_coin(observations):
    return np.full(observations.shape[:-1], np.random.randint(6))  # noqa: NPY002


def peeks(observations):
    return (observations[..., 6:12].mean(-2, keepdims=True) + 0 * observations[..., :6]).argmax(-1)


def test_a_policy_with_both_faults_gets_both_marks():
    def both(seen):
        return one_coin(seen) if seen[..., 20].max() % 2 else peeks(seen)

    assert evaluate(both, small(channel="none"), 2).marks == ["reads other rows", "shared draws"]


@pytest.mark.slow
def test_a_leaderboard_shows_every_mark_and_keeps_an_entry_that_is_named_like_a_baseline(brief):
    entries = {"mine": {"example1": one_coin, "private": peeks}, "selfish": "selfish"}
    board = benchmark(entries, "v2", 2)
    (marks,) = {record["marks"] for record in board.records() if record["policy"] == "mine"}
    assert marks == "shared draws, reads other rows" and "mine ~!" in str(board)
    hidden = board.reports["suite/hidden-v2"]
    indices = [hidden[k].results[0].policy["settings"] for k in ("selfish", "selfish (suite)")]
    assert indices == [{"index": "ucb"}, {"index": "kl"}]
