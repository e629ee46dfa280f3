"""What must hold of every shipped agent, under every field."""

import contextlib

import numpy as np
import pytest

from coopmab_agents import DiscountedUCB, Learned, NoChannel, TalkOnNews, TrustUCB, WithConsensus
from coopmab_env import Bernoulli, Empirical, Gaussian, evaluate, load_scenario
from coopmab_env.policies.registry import load_policy, registered_agents
from coopmab_env.policies.team import PolicyError
from tests.playing import LATE_OR_CHANGING, small

pytestmark = [pytest.mark.usefixtures("in_numpy"), pytest.mark.filterwarnings("ignore")]
FIELDS = [
    {"activity": 0.3, "message_noise": 0.2},
    {"groups": 2, "message_size": 1, "vocabulary": 6, "inbox": True},
    {},
    {"activity": 0.3},
    {"message_noise": 0.3},
    {"delay": 2, "activity": 0.5},
    {"switch_rate": 0.03, "link_failure": 0.3},
    {"agent_bias": 1, "mix_every": 3},
    {"talk": "chosen", "talk_price": 0.01, "activity": 0.5},
    {"channel": "none", "message_size": 12, "switch_rate": 0.03},
]


@pytest.mark.parametrize("fields", FIELDS, ids=str)
@pytest.mark.slow
def test_no_agent_cares_where_the_zero_of_the_rewards_lies(fields):
    scenarios = [
        small(arms=Gaussian(n_arms=6, prior=(zero, 2), sigma=3), **fields) for zero in (0, 100)
    ]
    n_played = 0
    for name in registered_agents():
        with contextlib.suppress(PolicyError):  # it refuses these rules
            near, far = (evaluate(name, each, 12).final_regret for each in scenarios)
            assert far.mean() == pytest.approx(near.mean(), rel=0.03), name
            n_played += 1
    assert n_played >= 24


@pytest.mark.parametrize("agent", ["mctopm:index=kl", "ucb-network:index=kl"])
def test_noise_does_not_stop_the_kl_index(agent):
    scenario = small(graph="line:2", arms=Bernoulli([0.1, 0.95, 0.02]), message_noise=0.3)
    assert np.isfinite(evaluate(agent, scenario, 8).regret.value)


@pytest.mark.parametrize("kind", [Learned, DiscountedUCB])
def test_an_agent_without_a_channel_keeps_what_it_wrote_to_itself(kind):
    scenario = load_scenario("learned-messages", horizon=30, graph="ring:3")
    cut = evaluate(kind(), scenario.replace(link_failure=1), 4).final_regret
    np.testing.assert_allclose(evaluate(NoChannel(kind()), scenario, 4).final_regret, cut)


@pytest.mark.parametrize("field", LATE_OR_CHANGING)
def test_every_shipped_agent_plays_the_field_or_refuses_it_by_name(field, in_numpy):
    refusals = set()
    for name in registered_agents():
        try:
            assert np.isfinite(evaluate(name, small(horizon=12, **field), 2).regret.value)
        except ValueError as error:
            assert next(iter(field)) in str(error)
            refusals.add(name)
    expected = {
        "delay": {
            "alarm-ucb",
            "dducb",
            "gossip-ucb",
            "dpe2",
            "talk-on-news",
            "pool-ucb",
            "switch-ucb",
        },
        "activity": {"dducb"},
    }
    assert refusals == expected.get(next(iter(field)), set())


def test_any_agent_can_be_cut_off_from_the_others():
    for name in registered_agents():
        result = evaluate(NoChannel(load_policy(name)), small(horizon=8), 2)
        assert result.numbers_sent == 0 and np.isfinite(result.regret.value), name
    cut = evaluate("switch-ucb", small(link_failure=1), 3).final_regret
    alone = evaluate(NoChannel(load_policy("switch-ucb")), small(), 3).final_regret
    np.testing.assert_allclose(alone, cut)
    assert evaluate(WithConsensus(TalkOnNews()), small(horizon=3), 1).needs == {"talk": "chosen"}


@pytest.mark.parametrize("name", ["ucb-network", "dpe2", "selfish"])
def test_the_kl_index_refuses_narrow_rewards_outside_the_unit_interval(name):
    scenario = small(arms=Empirical({"slow": [3.9, 4.1], "fast": [4.5, 4.7]}))
    with pytest.raises(PolicyError, match=r"\[0, 1\]"):
        evaluate(f"{name}:index=kl", scenario, 1)


@pytest.mark.parametrize("odds", [0, 1e-300])
def test_trust_ucb_that_trusts_no_one_plays_one_group(odds):
    assert np.isfinite(evaluate(TrustUCB(odds=odds), small(), 2).regret.value)
