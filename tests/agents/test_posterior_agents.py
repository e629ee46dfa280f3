"""The agents that read the prior, against their formulas in plain loops."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from coopmab_agents import AlarmUCB, PoolUCB, PosteriorUCB, SilentUCB, SwitchUCB, TrustUCB, WordUCB
from coopmab_env import Gaussian, compare, evaluate, load_scenario, record
from tests.playing import assert_identical, small

ARMS, P = Gaussian(n_arms=4, prior=(50, 10), sigma=20), 4


def played(agent, **changes):
    """Yield the round, what agent 0 saw, its last pull and sample, and its arm and message."""
    scenario = small(graph="ring:4", arms=ARMS, horizon=30, **changes)
    data = record(agent, scenario, 1, engine="batched")
    for t in range(30):
        seen = scenario.rules.layout.unpack(data["observations"][0, t, 0])
        message = data["messages"][0, t, 0] if "messages" in data else None
        yield t, seen, seen.last_arm, (seen.last_sample - 50) / 20, data["arms"][0, t, 0], message


def index(n, s, bonus):
    return s / (P + n) + bonus / np.sqrt(P + n)


def test_posterior_ucb():
    for t, seen, _, _, arm, _ in played(PosteriorUCB(2, 0.5, 0.7)):
        n = min(4, 1 + 0.7 * t**0.5) * seen.counts
        assert arm == index(n, n * (seen.means - 50) / 20, 2 * (1 - t / 30) ** 0.5).argmax()


def test_silent_ucb():
    n = s = 0
    for _, _, last, x, arm, _ in played(SilentUCB(1, 0, 2), switch_rate=0.1):
        n, s = 0.8 * n + last, 0.8 * s + last * x
        assert arm == index(n, s, 1).argmax()


@pytest.mark.parametrize(
    "agent", [WordUCB(), WordUCB(haste=1.5, news=0.3, span=5, ripening=0.6, easing=0.4)]
)
def test_word_ucb(agent):
    form = {"channel": "none", "message_size": 1, "vocabulary": 4, "inbox": True}
    n = s = heard = said = np.zeros(4)
    for t, seen, last, x, arm, word in played(agent, **form):
        n, s, rate = n + last, s + last * x, 0.085 * (1 + t / agent.span) ** -0.78
        heard = heard + rate * (seen.inbox.mean(0) - heard)
        m = agent.weight * t**0.42 * (1 + 2.65 * heard)
        told = agent.size / 2 * (heard / (1 + 0.73 * heard) - agent.floor * heard.mean())
        echo = agent.echo * ((1 + t) / 20) ** agent.ripening
        track = agent.track * ((1 + t) / 20) ** -agent.easing
        vouched = index(n + echo * m, s + echo * m * told, 0) - 0.13 / np.sqrt(P + n)
        vouched += agent.news * last * x
        assert word == (vouched - track / 2 * said / (1 + 0.73 * said)).argmax()
        said = said + 0.85 * rate * (np.eye(4)[word[0]] - said)
        bonus = agent.bonus * (1 - t / 30) ** agent.taper / np.sqrt(P + n + agent.doubt * m)
        bonus *= np.exp(-agent.haste / np.sqrt(1 + t))
        assert arm == ((s + m * told) / (P + n + m) + bonus).argmax()


@pytest.mark.parametrize("groups", [1, 2, 4])
def test_trust_ucb(groups):
    own = tally = np.zeros(8)
    form = {"channel": "none", "message_size": 8, "inbox": True, "link_failure": 0.3}
    for t, seen, last, x, arm, message in played(TrustUCB(4, 1, 3, 1.5), groups=groups, **form):
        own = own + np.r_[last, last * x]
        tally = np.mean([tally, *seen.inbox[seen.heard > 0]], axis=0) + np.r_[last, last * x]
        assert_allclose(message, tally)
        (n, s), (m, r) = np.split(own, 2), np.split(3 * tally, 2)
        # The density of the own average, if the mean is the crowd's, and if it is from the prior.
        average, noise = s / np.maximum(n, 1), np.where(n > 0, 1 / np.maximum(n, 1), 1e30)
        same = 1.5 * stats.norm.pdf(average, r / (P + m), np.sqrt(noise + 1 / (P + m)))
        other = (groups - 1) * stats.norm.pdf(average, 0, np.sqrt(noise + 1 / P))
        chances = np.array([same, other]) / (same + other)
        precisions = np.array([P + n + m, P + n])
        means = np.array([s + r, s]) / precisions
        mean = (chances * means).sum(axis=0)
        variance = (chances * (1 / precisions + means**2)).sum(axis=0) - mean**2
        indices = mean + 4 * (1 - t / 30) * np.sqrt(variance)
        assert indices[arm] == pytest.approx(indices.max(), abs=1e-8)


def test_alarm_ucb():
    agent, doubt, mean, alarms = AlarmUCB(1, 3, 0.5, 1.1, 0.2, 0.25), 0, np.zeros(4), 0
    for _, seen, last, x, arm, message in played(
        agent, channel="none", message_size=8, switch_rate=0.1
    ):
        mu = mean @ last
        doubt, tally = max(0, doubt + max(mu, 0) * (1.1 * mu - x)), 0.95 * seen.messages
        tally = tally + np.r_[last, last * x]
        if doubt > 0.2:
            doubt, tally, alarms = 0, 0.25 * tally, alarms + 1
        n, s = np.split(3 * tally, 2)
        mean = s / (P + n)
        assert_allclose(message, tally)
        assert arm == index(n, s, 1).argmax()
    assert alarms


def test_trust_ucb_without_odds_trusts_no_one():
    alone = evaluate(SilentUCB(1.5, 0.63), small(arms=ARMS), 4, engine="batched")
    wary = evaluate(TrustUCB(odds=0), small(arms=ARMS), 4, engine="batched")
    assert_allclose(wary.final_regret, alone.final_regret)


def assert_best_of_mixture(arm, t, chances, guesses):
    """The agents below have the bonus 1, the taper 0.5 and the daring 0.7."""
    n, s = np.split(np.array(guesses), 2, axis=1)
    mean = chances @ (s / (P + n))
    sd = np.sqrt(chances @ (1 / (P + n) + (s / (P + n)) ** 2) - mean**2)
    indices = mean + (1 - t / 30) ** 0.5 * sd * (1 + 0.7 * sd / 0.5)
    assert indices[arm] == pytest.approx(indices.max(), abs=1e-8)


@pytest.mark.parametrize("groups", [1, 2, 3])
def test_pool_ucb(groups):
    agent = PoolUCB(1, 0.5, 0.7, 3, 0.6, 0.1, 0.4, 1.5, 0.2)
    form = {"channel": "none", "message_size": 8, "inbox": True, "link_failure": 0.3}
    own, (pools, given, settled) = np.zeros(8), np.zeros((3, groups, 8))
    shares = (2 + np.eye(groups)[0]) / (2 * groups + 1)
    for t, seen, last, x, arm, message in played(agent, groups=groups, **form):
        sent, own = (t - 1) % groups, own + np.r_[last, last * x]
        pools[sent] = np.mean([pools[sent], *seen.inbox[seen.heard > 0]], axis=0)
        pools, given = pools + np.outer(shares, own) - given, np.outer(shares, own)
        assert_allclose(message, pools[t % groups], atol=1e-12)
        settled = settled + 0.3 * (given - settled)
        others = 3 * (1 - 0.6 / (1 + t / 10)) * (pools - 0.1 * given - 0.4 * (given - settled))
        others[:, :4] = others[:, :4].clip(0)
        (n, s), (m, r), tried = np.split(own, 2), np.split(others, 2, axis=1), own[:4] > 0
        # The density of the own averages, if the means are the pool's.
        spread = np.sqrt(1 / n[tried] + 1 / (P + m[:, tried]))
        densities = stats.norm.pdf(s[tried] / n[tried], (r / (P + m))[:, tried], spread)
        chances = densities.prod(axis=1) ** 1.5 / (densities.prod(axis=1) ** 1.5).sum()
        shares = shares + 0.2 * (chances - shares)
        assert_best_of_mixture(arm, t, chances, others + own)


@pytest.mark.parametrize("sharpness", [0.8, 3, 6])
def test_switch_ucb(sharpness):
    agent, said, earlier = SwitchUCB(1, 0.5, 0.7, 3, sharpness, 1.2, 0.3, 0.1), np.zeros(8), 0
    chances, guesses = np.array([1e-6, 1e-6, 1]), np.zeros((4, 8))  # the first stays empty
    ageing = np.array([[1, 0.7, 0, 0], [0, 0.3, 0.9, 0], [0, 0, 0.1, 1]])
    form = {"channel": "none", "message_size": 8, "switch_rate": 0.1}
    for t, seen, last, x, arm, message in played(agent, **form):
        new = np.r_[last, last * x]
        flow = 3 * (seen.messages - said + 0.8 * earlier + 0.2 * new)
        said, earlier = 0.9 * seen.messages + new, new
        assert_allclose(message, said)
        guesses[1:] += flow
        guesses[:, :4] = guesses[:, :4].clip(0)
        (n, s), variance = np.split(flow, 2), 1 / (P + guesses[1:, :4])
        mu = guesses[1:, 4:] * variance
        fit = (mu * s - n * mu**2 / 2 - variance * ((s - n * mu) ** 2 + n) / 2).sum(axis=1)
        chances = chances * np.exp(sharpness * fit) / (chances * np.exp(sharpness * fit)).sum()
        assert_best_of_mixture(arm, t, chances, guesses[1:])
        merged = ageing * np.r_[0.12, chances]
        chances = merged.sum(axis=1)
        guesses[1:] = merged @ guesses / chances[:, None]


@pytest.mark.parametrize(
    ("agent", "scenario", "most"),
    [
        ("word-ucb", "words", 5000),
        ("trust-ucb", "groups", 10_600),
        ("pool-ucb", "groups", 8800),
        ("alarm-ucb", "alarm", 19_100),
        ("switch-ucb", "alarm", 16_800),
    ],
)
@pytest.mark.slow
def test_the_hand_made_teams_are_as_good_as_the_manual_says(agent, scenario, most):
    result = evaluate(agent, scenario, 512, engine="compiled")
    assert result.regret.low < most
    assert evaluate("silent-ucb", scenario, 512).regret.value > 1.45 * result.regret.value
    assert math.isfinite(result.numbers_sent)


@pytest.mark.slow
def test_the_greedier_opening_with_words_is_better():
    report = compare(["word-ucb-tuned", "word-ucb"], "words", 16_000, reference="word-ucb")
    assert report["word-ucb-tuned"].ratio.high < 0.99


@pytest.mark.parametrize(
    ("agent", "scenario"), [("word-ucb-tuned", "words"), ("alarm-ucb", "alarm")]
)
def test_the_engines_agree(agent, scenario):
    scenario = load_scenario(scenario, horizon=30, link_failure=0.2)
    assert_identical(*(evaluate(agent, scenario, 5, engine=e) for e in ("compiled", "batched")))
