"""Small scenarios and loops that many tests use."""

import networkx as nx
import numpy as np
import pytest

from coopmab_env import Bernoulli, Empirical, Gaussian, Scenario, Uniform

REWARD_MODELS = ["unconstrained", "constrained", "split"]
NETWORK_OPTIONS = [
    {"link_failure": 0.4},
    {"link_failure": 1.0},
    {"mix_every": 7},
    {"message_noise": 3.0},
    {"weights": "metropolis"},
    {"sensing": False},
    {"channel": "none"},
    {"kappa": 1.2},
    {"message_size": 2},
    {"link_failure": 0.3, "mix_every": 2, "message_noise": 1.0, "sensing": False},
]
TALK_OPTIONS = [
    {"talk": "chosen", "talk_price": 0.1},
    {"talk": "chosen", "link_failure": 0.3, "message_noise": 0.5, "mix_every": 2},
    {"talk_price": 0.2, "mix_every": 3},
    {"agent_bias": 2},
    {"reward_model": "constrained", "collision_flag": False},
    {"reward_model": "split", "collision_flag": False, "sensing": False},
]
MESSAGE_OPTIONS = [
    {"inbox": True, "message_size": 2},
    {"inbox": True, "message_size": 1, "talk": "chosen", "channel": "none", "talk_price": 1},
    {"inbox": True, "message_size": 2, "talk": "chosen", "link_failure": 0.3, "mix_every": 2},
    {"message_size": 2, "talk": "chosen", "talk_price": 0.5, "message_noise": 1},
    {"message_size": 2, "vocabulary": 3, "groups": 2, "talk": "chosen"},
]


def small(**changes):
    arms = Gaussian(n_arms=6, prior=(10, 2), sigma=3)
    return Scenario(graph="house", arms=arms, horizon=40, dtype="float64").replace(**changes)


def irregular_graph(seed):
    """A connected graph of 4 to 7 nodes whose degrees differ."""
    rng = np.random.default_rng(seed)
    while True:
        graph = nx.gnp_random_graph(int(rng.integers(4, 8)), 0.45, seed=int(rng.integers(2**31)))
        if nx.is_connected(graph) and not nx.is_regular(graph):
            return graph


def random_rounds(env, seed=0):
    """Play a batched env at random to its end. Yield the arms, fields, rewards and info."""
    rng, rules = np.random.default_rng(seed), env.rules
    env.reset(seed=seed)
    for _ in range(rules.horizon):
        arms = rng.integers(rules.n_arms, size=(env.n_envs, rules.n_agents))
        observations, rewards, _, _, info = env.step(arms)
        yield arms, rules.layout.unpack(observations), rewards, info


def sampled_actions(env):
    return {name: env.action_space(name).sample() for name in env.agents}


def assert_identical(result, other):
    for name in ["final_regret", "curve", "curve_stderr", "agent_curves", "agent_curves_stderr"]:
        np.testing.assert_array_equal(getattr(result, name), getattr(other, name), err_msg=name)
    for name in ["optimal_share", "collision_share", "messages", "numbers_sent"]:
        assert getattr(result, name) == pytest.approx(getattr(other, name), rel=1e-15), name


def random_scenario(seed):
    """A valid scenario in which every field is at random."""
    rng = np.random.default_rng([seed, 1])

    def pick(*options):
        return options[rng.integers(len(options))]

    graph = pick(irregular_graph(seed), irregular_graph(seed), "ring:3", "line:1")
    n_agents, model = Scenario(graph=graph).n_agents, pick("unconstrained", *REWARD_MODELS)
    families = [
        Gaussian(n_arms=5, prior=(9, 2), sigma=2),
        Gaussian([3, 1, 2, 2], 0.5, shuffle=True),
        Uniform(n_arms=3, width=2),
        Bernoulli([0.2, 0.9, 0.5, 0.6, 0.3], shuffle=True),
        Empirical({"a": [1, 3], "b": [2], "c": [0, 1, 8], "d": [2.5, 4.5, 0.5]}, shuffle=True),
    ]
    arms, size, delay = pick(*families), pick(0, 1, 3), pick(0, 0, 1, 3)
    channel, alone = pick("consensus", "consensus", "none"), model == "unconstrained"
    table = rng.normal(size=(n_agents, arms.n_arms))
    bias = pick(0, 1, table - table.mean(0)) if alone and arms is not families[3] else 0
    vocabulary = pick(0, arms.n_arms) if size else 0
    can_group = not np.any(bias) and (alone or (model == "constrained" and n_agents <= arms.n_arms))
    return Scenario(
        graph=graph,
        vocabulary=vocabulary,
        groups=min(n_agents, pick(1, 2, 3, 7)) if can_group else 1,
        arms=arms,
        horizon=16,
        reward_model=model,
        channel=channel,
        message_size=size,
        dtype=pick("float32", "float64"),
        link_failure=pick(0, 0.4),
        mix_every=1 if delay else pick(1, 1, 3),
        message_noise=0 if vocabulary else pick(0, 0.3),
        sensing=pick(True, False),
        talk=pick("always", "chosen") if not delay and (size or channel != "none") else "always",
        talk_price=pick(0, 0.1),
        inbox=pick(False, True) and size > 0,
        agent_bias=bias,
        collision_flag=pick(True, False),
        delay=delay,
        switch_rate=pick(0, 0.2),
        activity=pick(1, 0.6, rng.random(n_agents)) if alone else 1,
        **pick({}, {"kappa": 0.5}, {"weights": "metropolis"}),
    )


def random_moves(scenario, n_envs, rng):
    """Every part of an action that the scenario has, for a batch."""
    shape = n_envs, scenario.n_agents
    moves = {"arm": rng.integers(scenario.n_arms, size=shape)}
    if scenario.vocabulary:
        moves["message"] = rng.integers(scenario.vocabulary, size=(*shape, scenario.message_size))
    elif scenario.message_size:
        moves["message"] = rng.normal(size=(*shape, scenario.message_size))
    if scenario.talk == "chosen":
        moves["talk"] = rng.random(shape) < 0.4
    return moves if len(moves) > 1 else moves["arm"]


def mostly_slow(cases, n_quick):
    """Leave all but the first few cases to CI."""
    slow = (
        pytest.param(*case if isinstance(case, tuple) else [case], marks=pytest.mark.slow)
        for case in cases[n_quick:]
    )
    return [*cases[:n_quick], *slow]


LATE_OR_CHANGING = [{"delay": 2}, {"switch_rate": 0.1}, {"activity": 0.5}]


def assert_near(result, value, its_error):
    our_error = result.final_regret.std() / np.sqrt(result.runs)
    assert abs(result.final_regret.mean() - value) < 3.5 * np.hypot(our_error, its_error)


PLAIN = Scenario("line:2", Gaussian([3, 2, 0], sigma=1, shuffle=False), horizon=10)


def always(arm):
    return lambda observations: np.full(observations.shape[:-1], arm)
