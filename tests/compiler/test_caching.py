"""The cache, on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import coopmab_env
from coopmab_env import evaluate
from coopmab_env.environments.features import numpy_features
from coopmab_env.learning import features, vector_env
from tests.playing import assert_identical, small

SCRIPT = """
import logging; logging.basicConfig(level="INFO")
import numpy as np
from coopmab_env.basics import chance
from coopmab_env.compiler.kernels.caching import inlined, kernel
scramble = inlined(chance.scramble)
@kernel
def hashed(bits):
    return scramble(bits)
print(hashed(np.uint64(7)), chance.scramble(np.uint64([7]))[0])
"""


@pytest.fixture
def run(tmp_path):
    ignored = shutil.ignore_patterns("__pyc*")
    shutil.copytree(Path(coopmab_env.__file__).parent, tmp_path / "coopmab_env", ignore=ignored)
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(home="home"):
        """Return whether it compiled, and the number that it gave."""
        variables = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / home))
        variables = os.environ | variables | {"NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "script.py"]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        compiled, in_numpy = done.stdout.split()
        assert compiled == in_numpy
        return "Compiling" in done.stderr, compiled

    return run


@pytest.mark.slow
def test_an_edit_elsewhere_or_a_damaged_file_rebuilds_the_kernel(run, tmp_path):
    compiled, first = run()
    assert compiled and run() == (False, first)
    (data,) = tmp_path.glob("__pycache__/*.nbc")
    contents = bytearray(data.read_bytes())
    contents[len(contents) // 8] ^= 1
    data.write_bytes(contents)
    assert run() == (True, first)
    chance = tmp_path / "coopmab_env/basics/chance.py"
    chance.write_text(chance.read_text().replace("np.uint64(27)", "np.uint64(26)"))
    compiled, second = run()
    assert compiled and second != first
    assert len(list(tmp_path.glob("__pycache__/*.nbc"))) == 1


@pytest.mark.slow
def test_a_read_only_install_uses_the_users_cache_or_else_none(run, tmp_path):
    # Permissions do not bind root, so a file stands wherever Numba would make a cache folder.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    assert [run(home)[0] for home in ("blocked", "home", "home")] == [True, True, False]


@pytest.mark.slow
def test_if_compiling_fails_numpy_plays_with_a_warning(monkeypatch):
    def broken(*_):
        raise KeyError("Unrecognized options: {'_nrt'}")

    scenario = small(horizon=17)
    expected = evaluate("coop-ucb2", scenario, 4)
    monkeypatch.setattr("coopmab_env.compiler.kernels.arguments.make_ready", broken)
    with pytest.warns(UserWarning, match="compiling failed.*_nrt"):
        result = evaluate("coop-ucb2", scenario, 4)
    assert result.engine == "batched"
    assert_identical(result, expected)
    with pytest.warns(UserWarning, match="compiling failed"):
        seen = vector_env(scenario).reset(seed=0)[0]
    with pytest.warns(UserWarning, match="compiling failed"):
        np.testing.assert_allclose(
            features(seen, scenario.rules), numpy_features(seen, scenario.rules)
        )
    with pytest.raises(RuntimeError, match="compiling failed"):
        evaluate("coop-ucb2", scenario, 4, engine="compiled")
