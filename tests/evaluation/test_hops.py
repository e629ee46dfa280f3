"""A policy that reads its neighbours' observations is charged for them."""

import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_agents import CoopUCB2, WithConsensus
from coopmab_env import compare, evaluate, load_result
from tests.playing import small


class Reads:
    """Greedy on the means of the agents that lie exactly `reach` links down a line."""

    def __init__(self, hops, reach):
        self.hops, self.reach = hops, reach

    def reset(self, rules, seed=None):
        self.rules = rules

    def act(self, observations):
        means = self.rules.layout.unpack(observations).means
        senders, receivers = self.rules.edge_index
        for _ in range(self.reach):
            means = means.copy()
            means[..., receivers[senders > receivers], :] = means[
                ..., senders[senders > receivers], :
            ]
        return means.argmax(-1)


@pytest.mark.filterwarnings("ignore:policy")
@pytest.mark.parametrize("engine", ["batched", "step"])
@pytest.mark.parametrize(("hops", "reach"), [(0, 1), (1, 1), (1, 2), (2, 2), (2, 3), (9, 4)])
@pytest.mark.probed
def test_a_policy_is_refused_only_if_it_reads_further_than_its_hops(hops, reach, engine):
    refusal = pytest.raises(ValueError, match=r"other rows|declare enough hops")
    with refusal if reach > hops else contextlib.nullcontext():
        result = evaluate(Reads(hops, reach), small(graph="line:5", horizon=12), 1, engine=engine)
        assert "own copy" not in str(result.notes)


def test_hops_are_counted_charged_and_noted():
    scenario = small(graph="line:3", arms={"means": [1, 1]}, channel="none", talk_price=0.5)
    report = compare({"graph": Reads(2, 1)}, scenario, 3)
    assert (report["graph"].messages, report["graph"].numbers_sent) == (40 * 4 * 2, 40 * 4 * 2 * 10)
    assert report["graph"].agent_regret.tolist() == [400, 800, 400]
    assert "graph reads observations across 2 hops" in str(report)


def test_hops_are_charged_evenly_along_the_curve():
    scenario = small(graph="line:3", arms={"means": [1, 1]}, channel="none", talk_price=0.5)
    result = evaluate(Reads(2, 1), scenario, 2)
    assert_allclose(result.curve, 4 * 2 * 10 * 0.5 * np.arange(1, 41))


@pytest.mark.parametrize("hops", [1.0, np.int64(1), np.array(0.5)])
@pytest.mark.usefixtures("in_numpy")
def test_hops_of_any_type_are_charged_also_inside_a_wrapper(hops):
    agent, scenario = CoopUCB2(), small(horizon=2)
    plain = evaluate(agent, scenario, 1).numbers_sent
    agent.hops = hops
    for policy in agent, WithConsensus(agent):
        assert evaluate(policy, scenario, 1).numbers_sent == plain + 2 * 12 * 22


def test_a_result_that_has_its_hops_only_in_a_note_gets_them_as_a_number(tmp_path):
    result = evaluate(Reads(2, 1), small(), 2)
    assert result.policy.pop("hops") == 2
    result.save(tmp_path / "older.npz")
    assert load_result(tmp_path / "older.npz").policy["hops"] == 2
