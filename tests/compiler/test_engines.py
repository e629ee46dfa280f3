import dataclasses

import numpy as np
import pytest

from coopmab_agents import CoopUCB2, NoChannel, SelectiveLearning
from coopmab_env import Bernoulli, Gaussian, Scenario, Uniform, batched_env, evaluate, network
from coopmab_env.evaluation.compiling import compiled_player
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.policies.team import Team
from tests.playing import (
    NETWORK_OPTIONS,
    REWARD_MODELS,
    TALK_OPTIONS,
    assert_identical,
    mostly_slow,
    small,
)

MORE_OPTIONS = [
    {},
    {"arms": Bernoulli(n_arms=5)},
    {"arms": Bernoulli([0.5] * 5), "graph": "complete:5"},  # ties everywhere
    {"arms": Bernoulli([0, 1, 0.5, 1, 0]), "link_failure": 0.5, "sensing": False},
    {"arms": Uniform(n_arms=7, width=2)},
    {"arms": Gaussian([1], 0), "graph": "line:1", "link_failure": 0.5},
    {"graph": "line:2", "weights": [[0.2, 0.8], [0.8, 0.2]], "link_failure": 0.2},
    {"horizon": 3},
    {"dtype": "float32"},
    {"dtype": "float32", "arms": Bernoulli(n_arms=5), "mix_every": 2},
]


@pytest.mark.parametrize(
    ("case", "options"), mostly_slow(list(enumerate(NETWORK_OPTIONS + MORE_OPTIONS)), 10)
)
def test_the_engines_agree_bit_for_bit(case, options):
    agent, model = [CoopUCB2(), SelectiveLearning(gamma=0.2)][case % 2], REWARD_MODELS[case % 3]
    scenario = small(reward_model=model, **options)
    for engine, runs in ("batched", 37), ("step", 1):
        compiled = evaluate(agent, scenario, runs, 5, engine="compiled")
        assert_identical(evaluate(agent, scenario, runs, 5, engine=engine), compiled)


@pytest.mark.parametrize(("case", "options"), list(enumerate([*TALK_OPTIONS, {"graph": "star:6"}])))
def test_the_other_formulas_and_the_newer_fields_agree_bit_for_bit(case, options):
    name = ["talk-on-news", "greedy", "sticky-ranks", "selective-learning-no-channel"][case % 4]
    played = (evaluate(name, small(**options), 21, engine=e) for e in ("compiled", "batched"))
    assert_identical(*played)


def test_own_samples_are_summed_alike_on_both_engines_where_float32_rounds():
    scenario = Scenario(arms=Gaussian(n_arms=10, prior=(1000, 0.03), sigma=0.3), horizon=300)
    engines = "compiled", "batched"
    assert_identical(*(evaluate("coop-ucb2-no-channel", scenario, 200, engine=e) for e in engines))


@pytest.mark.parametrize(
    "name", ["coop-thompson", "coop-moss", "mctopm", "rho-rand", "selfish", "random"]
)
@pytest.mark.slow
def test_formulas_with_draws_or_logarithms_agree_within_monte_carlo_error(name):
    scenario = small(reward_model="constrained")
    ours, theirs = (
        evaluate(name, scenario, 1024, engine=e).final_regret for e in ("compiled", "batched")
    )
    assert abs(np.mean(ours - theirs)) <= 4 * np.std(ours - theirs) / 32
    assert ours.std() == pytest.approx(theirs.std(), rel=0.15)


@dataclasses.dataclass(frozen=True)
class Drifting(Scenario):
    drift: float = 0.0


BOUNDS = network.regret_upper_bound, network.regret_lower_bound


def test_a_new_field_changes_nothing_at_its_default():
    usual, extended = (kind(arms=Gaussian([1, 2]), horizon=9) for kind in (Scenario, Drifting))
    assert extended.settings() == usual.settings()
    for engine in "step", "batched", "compiled":
        assert_identical(*(evaluate("coop-ucb2", s, 3, engine=engine) for s in (usual, extended)))
    for bound in BOUNDS:
        assert bound(extended) == bound(usual)


@pytest.mark.parametrize("bound", BOUNDS)
def test_the_bounds_decline_a_new_field_by_name(bound):
    with pytest.raises(ValueError, match=r"do not cover drift=0\.5"):
        bound(Drifting(arms=Gaussian([1, 2]), drift=0.5))


def test_a_field_or_value_that_the_engine_does_not_list_is_declined():
    delayed = small()
    object.__setattr__(delayed, "channel", "delayed")
    for scenario, reason in [
        (Drifting(horizon=5, drift=0.5), "drift=0.5"),
        (delayed, "channel='delayed'"),
    ]:
        assert evaluate("coop-ucb2", scenario, 2).engine == "batched"
        with pytest.raises(ValueError, match=f"does not cover {reason}"):
            evaluate("coop-ucb2", scenario, 2, engine="compiled")


@pytest.mark.parametrize("engine", ["batched", "compiled"])
def test_an_episode_does_not_depend_on_the_number_of_runs(engine):
    scenario = small(graph="ring:12", horizon=12)
    most = evaluate("coop-ucb2", scenario, 1500, engine=engine).final_regret
    for runs in 1, 20, 1025:
        few = evaluate("coop-ucb2", scenario, runs, engine=engine).final_regret
        np.testing.assert_array_equal(few, most[:runs])


def test_a_result_is_the_plain_statistics_of_the_batched_environment():
    scenario, runs, agent = small(reward_model="split", link_failure=0.3), 2500, SelectiveLearning()
    env, regret, collided, optimal = batched_env(scenario, runs), [], [], []
    agent.reset(env.rules)
    observations = env.reset(seed=1)
    worst = env.arm_means.argmin(axis=1)[:, None]  # of 6 arms, the one that 5 agents should leave
    for _ in range(40):
        arms = agent.act(observations)
        observations, *_, info = env.step(arms)
        regret.append(info["regret"])
        collided.append(env.rules.layout.unpack(observations).collided == 1)
        optimal.append((arms != worst) & ~collided[-1])
    result, group = evaluate(agent, scenario, runs, seed=1), np.sum(regret, axis=2)
    close = np.testing.assert_allclose
    close(result.final_regret, group[-1])
    close(result.curve, group.mean(axis=1))
    close(result.curve_stderr, group.std(axis=1, ddof=1) / 50)
    close(result.agent_curves, np.mean(regret, axis=1))
    close(result.agent_curves_stderr, np.std(regret, axis=1, ddof=1) / 50)
    close(result.collision_share, np.mean(collided))
    close(result.optimal_share, np.mean(optimal))
    close(result.messages, info["messages_sent"].sum() / runs)


def test_checkpoints_are_bounded_and_end_at_the_horizon():
    checkpoints = evaluate("coop-ucb2", small(horizon=100_003), runs=1).checkpoints
    assert (len(checkpoints), checkpoints[-1]) == (50, 100_003)


class Stubborn(CoopUCB2):
    def act(self, observations):
        return np.zeros(observations.shape[:-1], int)


class Forwarding:
    act = Stubborn.act

    def __init__(self):
        self.reset = lambda rules, seed=None: None

    def __getattr__(self, name):
        return getattr(CoopUCB2(), name)


class Restless(CoopUCB2):
    def reset(self, rules, seed=None):
        super().reset(rules, seed)
        self.gamma = seed % 3


def test_auto_compiles_only_the_very_policy_given():
    class Renamed(CoopUCB2):
        pass

    patched = CoopUCB2()
    patched.act = Stubborn().act
    assert evaluate(Renamed(), small(), 2).engine == "compiled"
    for agent in Stubborn(), patched, Forwarding(), NoChannel(Stubborn()), Restless():
        assert evaluate(agent, small(), 2).engine == "batched"
        with pytest.raises(ValueError, match="compiled engine cannot play"):
            evaluate(agent, small(), 2, engine="compiled")


def test_a_scenario_too_large_for_a_group_of_lanes_runs_batched():
    huge = small(graph="ring:100", arms=Gaussian(n_arms=10_000), horizon=1)
    assert evaluate("coop-ucb2", huge, 1).engine == "batched"


def test_the_kernel_leaves_as_soon_as_it_is_told_to():
    team = Team(CoopUCB2(), range(5))
    player = compiled_player(team, small())
    played, stopped = (player(Episodes(0, 0, 16), np.array([40]), np.uint8([f])) for f in (0, 1))
    assert played.optimal > 0 == stopped.optimal
