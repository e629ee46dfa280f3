"""Each agent's choice on observations written by hand."""

import numpy as np
import pytest

import coopmab_agents as agents
from coopmab_env import Gaussian, Scenario, batched_env, evaluate, parallel_env
from coopmab_env.policies.needs import needs_of
from coopmab_env.policies.registry import load_policy, registered_agents
from tests.playing import MESSAGE_OPTIONS, NETWORK_OPTIONS, assert_identical, small

pytestmark = pytest.mark.usefixtures("in_numpy")

DECENTRALISED = sorted(set(registered_agents()) - {"fusion-centre"})
RANDOMISED = {
    "good-enough",
    "ranked-selfish",
    "settlers",
    "random",
    "coop-thompson",
    "mctopm",
    "mctopm-no-channel",
    "rho-rand",
    "selfish",
    "learned",
}


def ready(agent, n_arms, n_agents=2, **changes):
    arms = Gaussian(n_arms=n_arms, prior=(9, 1), sigma=2)
    agent.reset(Scenario(f"line:{n_agents}", arms, **changes).rules, seed=0)
    return agent


def seen(counts, means, step=100, rank=0, last=0, collided=0, sample=0):
    return np.array(
        [*counts, *means, *np.eye(len(counts))[last], sample, collided, step, rank], float
    )


@pytest.mark.parametrize(
    ("agent", "changes", "lead"),
    [
        # sigma 2, M 2, t 100: C(n) = 2 sqrt(2.2 / 0.984375 * (n + 2.14597) / (2 n) * 4.60517 / n)
        (agents.CoopUCB2(), {}, 4.6191 - 0.6552),
        (agents.CoopUCB2(sigma=1), {}, (4.6191 - 0.6552) / 2),
        (agents.CoopUCB2(), {"channel": "none"}, (4.6191 - 0.6552) * 2**0.5),
        (agents.CoopUCB2(gamma=1, eta=0, f=0), {}, 3.0349 - 0.6070),
        (
            agents.CoopMOSS(),
            {},
            2 * (np.log(25) / 2) ** 0.5,
        ),  # the other arm has its share: no bonus
        (agents.Greedy(), {}, 0),
    ],
)
def test_the_lead_at_which_a_well_known_arm_beats_a_little_known_one(agent, changes, lead):
    ready(agent, 2, **changes)
    assert agent.act(seen([2, 50], [0, lead - 0.002])) == 0
    assert agent.act(seen([2, 50], [0, lead + 0.002])) == 1


def test_openings_and_ties():
    level = [seen([5] * 4, [1] * 4, step, rank) for step in (0, 3, 4) for rank in range(3)]
    assert ready(agents.CoopUCB2(), 4, 3).act(level).tolist() == [0, 0, 0, 3, 3, 3, 0, 0, 0]
    assert ready(agents.SelectiveLearning(), 4, 3).act(level).tolist() == [
        0,
        1,
        2,
        3,
        0,
        1,
        0,
        1,
        2,
    ]


def test_selective_learning_takes_the_lowest_w_among_the_best_q():
    observation = seen([1, 90, 90], [5, 8, 1], rank=1)  # Q: 13.0, 8.5, 1.5; W: -3.0, 7.5, 0.5
    assert ready(agents.SelectiveLearning(), 3).act(observation) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["coop-ucb2", "coop-ucb2:gamma=0", "greedy", "coop-moss", "coop-thompson"]
)
def test_a_count_of_zero_is_an_infinite_index(name):
    assert ready(load_policy(name), 3).act(seen([9, 0, 9], [1e9, 0, 1e9])) == 1


def test_thompson_draws_with_the_pooled_variance():
    many = np.tile(seen([4, 4], [0, 1]), (40_000, 1))  # the gap's sd is sqrt(2 * 4 / 8) = 1
    assert ready(agents.CoopThompson(), 2).act(many).mean() == pytest.approx(0.8413, abs=0.006)


@pytest.mark.parametrize(
    ("rank", "last", "collided", "arm"),
    [(0, 1, 0, 1), (0, 1, 1, 0), (0, 2, 0, 0), (1, 0, 0, 1)],
    ids=["keeps its arm", "collided", "left the top", "the scout never settles"],
)
def test_sticky_ranks(rank, last, collided, arm):
    observation = seen([90] * 3, [9, 8, 1], rank=rank, last=last, collided=collided)
    assert ready(agents.StickyRanks(), 3).act(observation) == arm


def test_mctopm_transitions():
    agent = ready(agents.MCTopM(), 4)

    def choices(means, **fields):
        return set(agent.act(np.tile(seen([90] * 4, means, **fields), (200, 1))).tolist())

    assert choices([0] * 4, step=0) == {0, 1, 2, 3}
    assert choices([9, 8, 2, 1], last=1, collided=1) == {0, 1}  # standing: moves in the top two
    assert choices([9, 8, 2, 1], last=1) == {1}  # sits down
    assert choices([9, 8, 2, 1], last=1, collided=1) == {1}  # seated: stays
    assert choices([9, 3, 7, 1], last=1) == {2}  # left the top: to an arm that was below its own
    assert choices([9, 3, 7, 1], last=2, collided=1) == {0, 2}  # and is standing again


def test_the_fusion_centre_pools_samples_and_assigns_arms():
    def play(model):
        env = batched_env(graph="line:2", arms=Gaussian([1, 5, 9], 0), reward_model=model)
        centre, observations, choices = agents.FusionCentre(), env.reset(seed=0), []
        centre.reset(env.rules)
        for _ in range(3):
            choices += centre.act(observations).tolist()
            observations = env.step(choices[-1:])[0]
        return choices

    assert play("unconstrained") == [[0, 1], [2, 2], [2, 2]]
    assert play("constrained") == [[0, 1], [1, 2], [2, 1]]


@pytest.mark.parametrize(("lead", "arm"), [(0.385, 1), (0.395, 0)])
def test_the_bayesian_centres_index_worked_by_hand(lead, arm):
    # k = 8.33, and 3 pulls an arm are left. The bonuses are 0.2560 at n = 3 and 0.3285 at n = 1,
    # and shrinking leaves 0.1859 of the lead.
    centre = agents.FusionCentre(gamma=2, bayes=True)
    centre.reset(Scenario("line:1", Gaussian(n_arms=2), horizon=10).rules)
    for step, last in enumerate([0, 0, 0, 1], 1):
        chosen = centre.act(seen([0, 0], [0, 0], step, last=last, sample=lead * (1 - last))[None])
    assert chosen == [arm]


def test_the_fusion_centre_never_collides_ignores_the_graph_and_needs_every_seat():
    house = evaluate("fusion-centre", small(reward_model="constrained"), 50)
    assert_identical(
        house, evaluate("fusion-centre", small(reward_model="constrained", graph="line:5"), 50)
    )
    assert house.collision_share == 0
    with pytest.raises(ValueError, match="all agents' observations"):
        evaluate({"agent_0": "greedy", "others": "fusion-centre"}, small(), 2)


@pytest.mark.parametrize("name", ["coop-ucb2", "selective-learning", "mctopm"])
@pytest.mark.parametrize("engine", ["batched", "auto"])
def test_a_no_channel_agent_is_the_agent_without_a_channel(name, engine):
    scenario = small(reward_model="constrained", sensing=False)
    alone = evaluate(name, scenario.replace(channel="none"), 20, engine=engine)
    assert_identical(evaluate(f"{name}-no-channel", scenario, 20, engine=engine), alone)


@pytest.mark.parametrize("name", sorted(set(DECENTRALISED) - RANDOMISED))
def test_a_choice_depends_on_the_agents_own_observation_alone(name):
    scenario = small(reward_model="constrained")
    agent = load_policy(name)
    env = parallel_env(scenario, **needs_of(agent, scenario.rules))
    agent.reset(env.rules)
    for _ in range(2):  # the second episode comes without a reset of the agent
        observations, _ = env.reset(seed=2)
        while env.agents:
            observations, *_, infos = env.step({a: agent.act(o) for a, o in observations.items()})
        together = evaluate(name, scenario, 1, seed=2, engine="batched")
        assert [info["regret"] for info in infos.values()] == together.agent_regret.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted(registered_agents()))
@pytest.mark.slow
def test_every_agent_stays_finite_under_every_network_option(name):
    relays = name in ("dducb", "gossip-ucb", "discounted-ucb", "alarm-ucb", "trust-ucb")  # noise
    relays |= name in ("pool-ucb", "switch-ucb")
    extremes = [
        {"message_noise": 1e9 if relays else 1e12, "graph": "line:6"},
        {"graph": "line:1", "arms": Gaussian([1], 0)},
    ]
    for options in [*NETWORK_OPTIONS[:4], *NETWORK_OPTIONS[7:], *MESSAGE_OPTIONS[2:], *extremes]:
        if name.startswith("word-ucb") and "message_noise" in options:  # which words refuse
            continue
        if name == "fusion-centre" and "groups" in options:  # which it refuses
            continue
        scenario = small(reward_model="constrained", dtype="float32", horizon=16, **options)
        assert np.isfinite(evaluate(name, scenario, 8, engine="batched").final_regret).all()


@pytest.mark.parametrize("name", ["selective-learning", "sticky-ranks", "mctopm", "fusion-centre"])
def test_too_few_arms_are_refused_at_reset(name):
    with pytest.raises(ValueError, match="3 agents and 2 arms"):
        ready(load_policy(name), 2, 3, reward_model="constrained")


@pytest.mark.parametrize("settings", [{"gamma": -1}, {"eta": 4}, {"sigma": np.nan}, {"f": "log"}])
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must"):
        agents.CoopUCB2(**settings)


def test_acting_before_reset_says_so():
    with pytest.raises(RuntimeError, match="reset"):
        agents.CoopUCB2().act(seen([1], [1]))


def test_a_settler_stays_through_one_collision_and_a_newcomer_mostly_yields():
    def share_staying(*collisions):
        agent, stayed = ready(agents.Settlers(), 3, reward_model="constrained"), True
        for step, collided in enumerate(collisions, 100):
            observation = seen([100] * 3, [10, 9, 0], step, collided=collided)
            stayed &= agent.act(np.tile(observation, (4000, 1, 1))) == 0
        return stayed.mean()

    assert share_staying(0, 1) == 1
    assert share_staying(0, 1, 1) == pytest.approx(0.3, abs=0.03)
    assert share_staying(1, 1) == pytest.approx(0.3 * 0.3, abs=0.02)
