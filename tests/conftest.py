import gc
import logging
import sys
import warnings
from types import SimpleNamespace

import pytest

from coopmab_env import benchmark, load_scenario
from coopmab_env.cli import main

gc.set_threshold(100_000)  # compiling makes so many objects that collecting them slows the tests


@pytest.fixture
def coopmab(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(logging.getLogger("coopmab"), "handlers", [])
    monkeypatch.setattr(logging.getLogger("coopmab"), "propagate", True)  # so that it is put back

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["coopmab", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=printed.out, err=printed.err)

    return run


@pytest.fixture
def brief(monkeypatch, in_numpy):
    """The suites with short episodes."""
    monkeypatch.setattr(
        sys.modules[benchmark.__module__],
        "load_scenario",
        lambda name: load_scenario(name, horizon=25),
    )


@pytest.fixture(autouse=True)
def no_probe(request, monkeypatch):
    """The fairness probe plays several trials, so it runs only where it is asked for."""
    if not request.node.get_closest_marker("probed"):
        monkeypatch.setattr("coopmab_env.evaluation.engines.fairly_seated", lambda team, *_: team)


@pytest.fixture
def in_numpy(monkeypatch):
    """Play the reference rules, and compile nothing."""
    monkeypatch.setenv("COOPMAB_DISABLE_JIT", "1")


@pytest.fixture
def same_episodes(monkeypatch):
    """Let the environments for training play the episodes of `evaluate`, to compare the two."""
    monkeypatch.setattr("coopmab_env.environments.series.TRAINING_SEEDS", 0)
