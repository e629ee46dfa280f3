"""Release 0.1.0 as a user met it: its names, arguments and flags still give its numbers.

`data/release-0.1.0.json` holds what each function here returned under that release. It is never
regenerated.
"""

import json
import shlex
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import coopmab_agents as agents
import coopmab_env as mab
from coopmab_env import learning, network

PINNED = Path(__file__).with_name("data") / "release-0.1.0.json"
ARMS = mab.Gaussian(n_arms=6, prior=(10, 2), sigma=3)
SCENARIOS = {
    "plain": mab.Scenario("house", ARMS, 60),
    "collisions": mab.Scenario("house", ARMS, 60, "constrained", sensing=False),
    "lossy": mab.Scenario("ring:4", mab.Bernoulli(n_arms=5), 60, "split", link_failure=0.3),
    "noisy": mab.Scenario(
        "star:4", mab.Uniform([1, 2, 3, 2.5], 4), 60, mix_every=2, message_noise=0.1
    ),
    "alone": mab.Scenario("paw", ARMS, 60, channel="none", message_size=2, dtype="float64"),
}
DETERMINISTIC = [
    *("coop-ucb2", "coop-ucb2-tuned", "coop-ucb2-no-channel", "coop-moss", "greedy"),
    *("fusion-centre", "selective-learning", "selective-learning-tuned"),
    *("selective-learning-no-channel", "sticky-ranks"),
]


def numbers(result):
    return [*result.final_regret[:3], *result.agent_regret, result.optimal_share, result.messages]


def batched_agents():
    return [
        numbers(mab.evaluate(name, scenario, 20, 3, engine="batched"))
        for name in DETERMINISTIC
        for scenario in SCENARIOS.values()
    ]


def the_papers_agents():
    played = agents.CoopUCB2(0.5, 1, 2.0, lambda t: t**0.2), agents.SelectiveLearning(f=0)
    return [
        numbers(mab.evaluate("coop-ucb2", "paper/example1", 300)),
        numbers(mab.evaluate("selective-learning", "channel-access", 300, workers=2)),
        *(numbers(mab.evaluate(a, s, 20)) for a in played for s in SCENARIOS.values()),
    ]


def a_comparison():
    team = {"agent_0": agents.NoChannel(agents.Greedy()), "others": "coop-ucb2:gamma=0.3"}
    report = mab.compare({"team": team}, SCENARIOS["plain"], runs=30, seed=1, engine="batched")
    row = report["team"]
    return [[*row.regret, *row.difference, *row.ratio, row.win_share, *row.parts[0].regret]]


def the_step_api():
    rows = []
    for signal in "sample", "team", "expected":
        env = mab.parallel_env("channel-access", signal=signal, max_cycles=9, message_size=1)
        env.reset(seed=2, options={"episode": 5})
        for step in range(9):
            actions = {
                name: {"arm": (step + k * k) % 10, "message": [k]}
                for k, name in enumerate(env.agents)
            }
            seen, rewards, _, _, infos = env.step(actions)
        counts, means, last_arm, sample, collided, step, rank, heard = env.rules.layout.unpack(
            seen["agent_4"]
        )
        info = [infos["agent_4"][key] for key in ("regret", "messages_sent", "last_episode_regret")]
        rows.append([*counts, *means, *last_arm, sample, collided, step, rank, *heard, *info])
        rows.append([*rewards.values(), *env.state()[:12]])
    return rows


def the_vector_env():
    env = learning.vector_env(SCENARIOS["collisions"], 3, horizon=7)
    env.reset(seed=4)
    for step in range(12):
        seen, rewards, _, _, info = env.step((np.arange(15) ** 2 + step) % 6)
    return [seen[7], rewards, info["regret"], info["last_episode_regret"], info["messages_sent"]]


def features():
    rows = []
    for scenario in SCENARIOS.values():
        env = learning.with_features(learning.with_flat_actions(learning.vector_env(scenario, 2)))
        env.reset(seed=1)
        for step in range(9):
            scores = np.sin(step * np.arange(np.prod(env.action_space.shape)) ** 2.0)
            seen = env.step(scores.reshape(env.action_space.shape))[0]
        rows.append(seen[-2])
    seat = learning.with_features(gymnasium.make("coopmab/single-seat-v0", seat=1))
    seat.reset(seed=0)
    return [*rows, [seat.step(step % 3)[0] for step in range(15)][-1]]


def the_theory():
    return [
        [network.graph_index("house"), network.spectral_gap("paw"), *network.nodal_index("paw")]
    ]


TOLERANCES = {
    batched_agents: 0,
    the_papers_agents: 0,
    the_step_api: 0,
    the_vector_env: 0,
    a_comparison: 1e-9,
    the_theory: 1e-9,
    features: 1e-5,
}
COMMAND = """compare --scenario channel-access --graph ring:4 --arms 5 --sigma 9 --horizon 30
--reward-model split --channel consensus --set mix_every=2 --agent coop-ucb2:gamma=0.2 --runs 16
--seed 2 --engine auto --workers 1 --out o --overwrite --json"""


@pytest.mark.parametrize("measure", TOLERANCES)
def test_the_numbers_are_the_releases(measure):
    pinned = json.loads(PINNED.read_text())[measure.__name__]
    for row, expected in zip(measure(), pinned, strict=True):
        np.testing.assert_allclose(np.array(row, float), expected, 0, TOLERANCES[measure])


def test_the_commands_json_holds_all_that_it_did(coopmab):
    printed, pinned = json.loads(coopmab(*shlex.split(COMMAND)).out), json.loads(PINNED.read_text())
    assert printed["scenario"] == pinned["command"]["scenario"]
    for row, expected in zip(printed["policies"], pinned["command"]["policies"], strict=True):
        assert row.pop("agents") == expected.pop("agents")
        for key, value in expected.items():
            assert row[key] == pytest.approx(value), key


@pytest.mark.parametrize(
    "command", ["compare", "rollout", "graph", "reproduce", "tune", "benchmark"]
)
def test_every_flag_is_still_there(coopmab, command):
    flags = json.loads(PINNED.read_text())["flags"][command]
    assert set(flags) <= set(coopmab(command, "--help").out.replace(",", " ").split())
