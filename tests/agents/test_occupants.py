"""The teams in which each agent holds an arm of its own, and the games that they are rivals in."""

import numpy as np
import pytest

from coopmab_agents import ClaimUCB, GoodEnough, VacancyUCB
from coopmab_env import Bernoulli, Gaussian, Scenario, evaluate, load_scenario, record
from coopmab_env.evaluation.suites import BEST_V3
from coopmab_env.policies import rivals

APART = ClaimUCB(opening=0, home=0.1, first=0.2, thaw=0.2)
TEAMS = [VacancyUCB(), ClaimUCB(), ClaimUCB(listens=False), APART, GoodEnough()]
pytestmark = pytest.mark.filterwarnings("ignore:.*is recorded with")
CLEAR = Scenario("complete:3", Gaussian([1, 9, 2, 8, 0, 7], 0.1), 60, "constrained")


@pytest.mark.parametrize("team", TEAMS, ids=str)
def test_on_clear_arms_the_team_ends_on_the_best_ones(team, in_numpy):
    last_pulls = record(team, CLEAR, 8)["arms"][:, -10:]
    assert (np.sort(last_pulls) == [1, 3, 5]).all()


@pytest.mark.parametrize("team", TEAMS, ids=str)
def test_the_units_of_the_rewards_change_no_choice(team, in_numpy):
    def pulls(unit, zero):
        arms = Gaussian(n_arms=6, prior=(3 * unit + zero, unit), sigma=unit)
        return record(team, CLEAR.replace(arms=arms, dtype="float64"), 6)["arms"]

    np.testing.assert_array_equal(pulls(1, 0), pulls(1024, 0))
    if not isinstance(team, GoodEnough):  # to which the 0 of a collision is a reward
        np.testing.assert_array_equal(pulls(1, 0), pulls(1, 1000))


def test_good_enough_leaves_an_arm_when_its_credit_runs_out():
    # The level is 0.5 - 0.5 * 0.5, so in sigmas a 1 adds 1.5 to the credit, and a 0 takes 0.5.
    rules = Scenario("line:1", Bernoulli([0, 1]), 20).rules
    agent = GoodEnough(low=0.5, debt=0.7, most=2, leaving=100, opening=0)
    agent.reset(rules, 0)
    seen = np.zeros((1, rules.layout.size), np.float32)
    fields, arms = rules.layout.unpack(seen), [agent.act(seen)[0]]
    for sample in [1, 1, 0, 0, 0, 0, 0, 0, 0, 0]:  # credits 1.5, 2, 1.5, ..., -0.5, -1; -0.5, -1
        fields.last_arm[0], fields.last_sample[0] = np.eye(2)[arms[-1]], sample
        fields.step[0] += 1
        arms.append(agent.act(seen)[0])
    assert arms == [0] * 8 + [1, 1, 0]


def test_a_team_that_does_not_listen_sends_nothing_and_hears_nothing(in_numpy):
    scenario, deaf = load_scenario("channel-access", horizon=30), ClaimUCB(listens=False)
    assert evaluate(deaf, scenario, 2).numbers_sent == 0
    team = {"agent_0": lambda seen: np.zeros(seen.shape[:-1], int), "others": deaf}
    linked, cut = (evaluate(team, scenario.replace(link_failure=x), 4) for x in (0, 1))
    np.testing.assert_array_equal(linked.final_regret, cut.final_regret)


@pytest.mark.parametrize("name", BEST_V3)
def test_the_commands_set_a_policy_against_the_suites_best_team(name):
    rules, (best, _) = load_scenario(name).rules, BEST_V3[name]
    assert best in rivals.hand_made_rivals(rules) and best in rivals.agents_to_compare(rules)


def test_good_enough_is_a_rival_in_no_other_game():
    hidden = load_scenario("suite/hidden-v3")
    other = hidden.replace(arms=Bernoulli(n_arms=9)).rules
    assert "good-enough" not in rivals.hand_made_rivals(other) + rivals.agents_to_compare(other)
    assert "good-enough" not in rivals.agents_to_sweep(hidden.rules, ["arms"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "row", "most"), [("channel", 0, 2350), ("channel", 1, 6100), ("rare", 0, 4100)]
)
def test_the_suites_teams_are_as_strong_as_the_manual_says(game, row, most):
    name = f"suite/{game}-v3"
    assert evaluate(BEST_V3[name][row], name, 4000, seed=3).regret.value < most


@pytest.mark.parametrize("name", ["claim-ucb", "vacancy-ucb", "settlers", "sticky-ranks"])
def test_less_noise_does_not_make_a_team_collide_for_good(name):
    arms = Gaussian(n_arms=10, sigma=0.05, prior=(8, 1))
    scenario = Scenario(
        "house", arms, 300, "constrained", mix_every=10 if name in ("claim-ucb", "settlers") else 1
    )
    ours, random = (evaluate(each, scenario, 64).regret.value for each in (name, "random"))
    assert ours < 0.25 * random


def test_claim_ucb_remembers_an_arm_by_the_square_of_its_collisions():
    """It sits through one collision on arm 0, loses k more, and has a quiet round on arm 1."""
    scenario = Scenario("line:2", Gaussian(n_arms=4), 50, "constrained")
    for k in 1, 2, 3:
        agent, seen = (
            ClaimUCB(listens=False, fade=0.5, longer=1),
            np.zeros(scenario.rules.layout.size, "f"),
        )
        agent.reset(scenario.rules, 0)
        fields = scenario.rules.layout.unpack(seen)
        for step in range(k + 3):
            fields.step[...], fields.collided[...] = step, 0 < step <= k + 1
            fields.last_arm[:] = [0 < step <= k + 1, step > k + 1, 0, 0]
            agent.act(seen)
        (memory,) = agent._memory.values()
        assert memory["marks"][0] == pytest.approx(1 - 0.5 / (1 + k**2))


@pytest.mark.parametrize(
    ("home", "first", "thaw", "arm"),
    [(0, 0, 0, 0), (0, 9, 0, 1), (9, 0, 0, 3), (9, 9, 1, 0)],
)
def test_claim_ucb_prefers_its_own_block_and_shuns_the_first_arms_of_others(home, first, thaw, arm):
    """Agent 1 has the arms 2 and 3. It holds the worst arm, 2, and looks for a better one."""
    rules = Scenario("line:2", Gaussian(n_arms=4, prior=(5, 1)), 50, "constrained").rules
    agent = ClaimUCB(bonus=0, news=0, opening=0, home=home, first=first, thaw=thaw)
    agent.reset(rules, 0)
    seen = np.zeros(rules.layout.size, "f")
    fields = rules.layout.unpack(seen)
    fields.rank[...] = 1
    agent.act(seen)
    fields.step[...], fields.counts[:], fields.means[:] = 10, 100, [8, 7, -9, 6]
    fields.last_arm[2] = 1
    assert agent.act(seen) == arm
