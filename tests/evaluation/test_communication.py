"""Every row gets exactly the communication that it is counted and charged for."""

import warnings

import numpy as np
import pytest

from coopmab_env import batched_env, compare, evaluate, load_result
from tests.playing import assert_identical, small


class Listens:
    """Greedy on whatever it is shown, messages included."""

    def __init__(self, writes=False, **declared):
        self.writes = writes
        vars(self).update(declared)

    def reset(self, rules, seed=None):
        self.rules = rules

    def act(self, observations):
        seen = self.rules.layout.unpack(observations)
        heard = seen.messages.sum(-1) + seen.inbox.sum((-1, -2)) + seen.heard.sum(-1)
        arm = np.where(seen.counts > 0, seen.means + heard[..., None] * seen.last_arm, 99).argmax(
            -1
        )
        message = seen.means[..., : self.rules.layout.message_size] / 50
        return {"arm": arm, "message": message} if self.writes else arm


@pytest.mark.parametrize(
    "changes",
    [{}, {"talk": "chosen"}, {"message_size": 2}, {"message_size": 2, "inbox": True}],
)
def test_a_team_that_is_charged_for_no_links_hears_nothing(changes):
    scenario, writes = small(talk_price=0.2, **changes), "message_size" in changes
    alone = evaluate(Listens(writes, uses_links=False), scenario, 9)
    assert_identical(alone, evaluate(Listens(writes), scenario.replace(link_failure=1), 9))
    assert alone.numbers_sent == 0 < evaluate(Listens(writes), scenario, 9).numbers_sent


@pytest.mark.parametrize("engine", ["auto", "batched", "step"])
@pytest.mark.parametrize("changes", [{}, {"inbox": True}, {"link_failure": 0.3, "talk": "chosen"}])
def test_nobody_pays_for_messages_that_it_does_not_write(engine, changes):
    scenario = small(talk_price=0.15, message_size=16, **changes)
    plain = scenario.replace(message_size=0, inbox=False)
    assert_identical(*(evaluate("coop-ucb2", s, 3, engine=engine) for s in (scenario, plain)))


@pytest.mark.parametrize("engine", ["batched", "step"])
@pytest.mark.parametrize("inbox", [False, True])
def test_in_a_mixed_team_only_the_writer_pays_for_writing(engine, inbox):
    scenario = small(arms={"means": [1, 1]}, message_size=2, talk_price=0.5, inbox=inbox)
    result = evaluate({"agent_0": Listens(True), "others": "greedy"}, scenario, 2, engine=engine)
    assert result.agent_regret.tolist() == [40 * 0.5 * n for n in (3 * 6, 3 * 4, 8, 8, 8)]


def test_a_bare_arm_in_the_environment_still_sends_zeros_and_pays_for_them():
    env = batched_env(small(arms={"means": [1, 1]}, message_size=2, talk_price=1))
    env.reset(seed=0)
    assert env.step(np.zeros((1, 5), int))[4]["regret"].tolist() == [[18, 18, 12, 12, 12]]


@pytest.mark.parametrize("model", ["unconstrained", "constrained"])
def test_where_messages_replace_the_consensus_the_reference_keeps_it(model, tmp_path):
    plain = small(reward_model=model)
    paper = compare(["random"], plain, 20).reference
    written = plain.replace(channel="none", message_size=4, inbox=True)
    report = compare(["random"], written, 20)
    assert report.reference == f"{paper}-consensus" and paper not in list(report)
    assert_identical(report[report.reference].results[0], evaluate(paper, plain, 20))
    assert "channel=consensus" in str(report) and "without the consensus" not in str(report)
    both = compare([paper], written, 20)
    assert both[both.reference].regret == report[report.reference].regret != both[paper].regret
    assert f"{paper} plays without the consensus" in str(both)
    both.save(tmp_path)
    assert load_result(tmp_path / f"1-{paper}.npz").notes == ["plays without the consensus"]
    assert "without the consensus" in (tmp_path / "summary.csv").read_text()


def test_a_member_that_takes_the_consensus_from_its_teammates_is_refused():
    quiet = Listens(needs=lambda rules: {"channel": "none"})
    team = {"agent_0": quiet, "others": "coop-ucb2"}
    with pytest.raises(ValueError, match="would leave coop-ucb2 without the consensus"):
        evaluate(team, small(), 2)
    report = compare({"team": team}, small(channel="none"), 2)
    assert "team leaves coop-ucb2 without the consensus" in str(report)
    with warnings.catch_warnings(action="error"):
        assert not evaluate({"agent_0": quiet, "others": "selfish"}, small(), 2).notes
