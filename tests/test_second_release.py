"""The release at commit 80c8429: its names, arguments and flags still give its numbers.

`data/release-80c8429.json` holds what each function here returned under that release. It is never
regenerated.
"""

import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import coopmab_env as mab
from coopmab_env import learning
from tests.playing import MESSAGE_OPTIONS, TALK_OPTIONS, small
from tests.test_release import numbers

DATA = Path(__file__).with_name("data")
PINNED = DATA / "release-80c8429.json"
COMMANDS = ["compare", "train", "rollout", "list", "graph", "reproduce", "tune", "benchmark"]


def parameters(thing):
    """Return each argument's name, and whether it may be given by position."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind <= p.POSITIONAL_OR_KEYWORD] for p in found]


def agents_that_talk():
    names = "talk-on-news", "gossip-ucb", "dducb", "ucb-network:frugal=true", "dpe2"
    options = {}, {"talk_price": 0.1, "link_failure": 0.3}, {"agent_bias": 2, "mix_every": 2}
    results = [
        mab.evaluate(name, small(**changes), 12, 3, engine="batched")
        for name in names
        for changes in options
    ]
    return [[*numbers(result), result.numbers_sent] for result in results]


def an_index_and_a_policy_file():
    index = mab.IndexAgent(lambda count, mean, step, rules: mean + np.sqrt(step) / count)
    return [
        numbers(mab.evaluate(policy, small(**options), 20, engine=engine))
        for policy in (index, learning.NetworkPolicy(DATA / "policy-format1.npz", 0))
        for options in TALK_OPTIONS
        for engine in ("batched", "compiled")
    ]


def staggered_games():
    rows = []
    for options in TALK_OPTIONS + MESSAGE_OPTIONS:
        for signal in "expected", "contribution":
            scenario = small(horizon=7, **options)
            env = learning.vector_env(scenario, 3, signal=signal, stagger=True, flat_actions=True)
            env.reset(seed=4)
            for step in range(12):
                scores = (np.arange(np.prod(env.action_space.shape)) * (step + 3)) % 17 / 9 - 0.9
                seen, rewards, _, _, info = env.step(scores.reshape(env.action_space.shape))
            rows.append([*seen[7], *rewards, *info["regret"], *info["messages_sent"]])
    return rows


MEASURES = [agents_that_talk, an_index_and_a_policy_file, staggered_games]


@pytest.mark.parametrize("measure", MEASURES)
def test_the_numbers_are_the_releases(measure):
    pinned = json.loads(PINNED.read_text())[measure.__name__]
    for row, expected in zip(measure(), pinned, strict=True):
        np.testing.assert_array_equal(row, expected)


@pytest.mark.parametrize("needs_torch", [False, pytest.param(True, marks=pytest.mark.trainers)])
def test_every_name_keeps_its_arguments_and_members(needs_torch):
    for path, pinned in json.loads(PINNED.read_text())["names"].items():
        module, _, name = path.rpartition(".")
        assert name in importlib.import_module(module).__all__
        if pinned["needs_torch"] != needs_torch:
            continue
        thing = getattr(importlib.import_module(module), name)
        now, then = parameters(thing), pinned["parameters"]
        by_position = [each for each in then if each[1]]
        assert now[: len(by_position)] == by_position, path
        assert dict(then).keys() <= dict(now).keys(), path
        assert set(pinned["members"]) <= set(dir(thing)), path


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_still_there(coopmab, command):
    flags = json.loads(PINNED.read_text())["flags"][command]
    assert set(flags) <= set(coopmab(command, "--help").out.replace(",", " ").split())


def test_every_agent_and_scenario_keeps_its_name_and_every_scenario_its_meaning(coopmab):
    pinned = json.loads(PINNED.read_text())
    assert set(pinned["agents"]) <= set(coopmab("list").out.split())
    for name, settings in pinned["scenarios"].items():
        assert mab.load_scenario(name).settings() == settings
