"""Naming a method and its settings, which needs no JAX."""

import sys
from pathlib import Path

import pytest

from coopmab_env import load_scenario
from coopmab_env.learning import methods


@pytest.fixture
def chosen(monkeypatch):
    monkeypatch.setattr(methods, "required", lambda *_: None)
    return lambda text, name, **changes: methods.chosen(text, load_scenario(name, **changes).rules)


@pytest.mark.parametrize(
    ("scenario", "changes", "method"),
    [
        ("paper/example1", {}, "evolution"),
        ("channel-access", {}, "evolution"),
        ("words", {}, "belief"),
        ("alarm", {}, "belief"),
        ("channel-access", {"message_size": 2}, "mappo"),
    ],
)
def test_the_default_method_can_write_the_games_messages(chosen, scenario, changes, method):
    assert chosen(None, scenario, **changes).name == method


def test_a_setting_that_is_given_wins_over_the_default_under_collisions(chosen):
    assert chosen("mappo", "words").settings.entropy == 0.02
    assert chosen("mappo", "channel-access").settings.entropy == 0.04
    settings = chosen("MAPPO:entropy=0.5,hidden=64", "channel-access").settings
    assert (settings.entropy, settings.hidden, settings.barrier) == (0.5, 64, 0.1)


@pytest.mark.parametrize(
    ("method", "said"),
    [
        ("mapo", "'mappo'"),
        ("ppo", "'ippo'"),
        ("belief:hiden=64", "'hidden'"),
        ("belief:hidden=1.5", "hidden"),
        ("belief:learning_rate=-1", "learning_rate"),
        ("belief:learning_rate=nan", "learning_rate"),
        ("ippo:network=flatt", "'flat'"),
        ("ippo:hidden", "hidden"),
        ("evolution:hidden=3", "no settings"),
        ("vdn", "pip install '.[jax]'"),
        ("gradients", "pip install '.[jax]'"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_is_written(coopmab, monkeypatch, method, said):
    monkeypatch.setitem(sys.modules, "jax", None)
    done = coopmab("train", "--scenario=words", f"--method={method}", "--out=o")
    assert done.code != 0 and said in done.err and len(done.err.splitlines()) == 1
    assert not list(Path().iterdir())


def test_the_help_and_the_list_show_the_settings_with_their_defaults(coopmab, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    lines = coopmab("train", "--method", "mappo", "--help").out.splitlines()
    assert ["entropy", "0.02", "0.04"] in [line.split()[:3] for line in lines]
    assert "epsilon=0.01" in coopmab("list").out
