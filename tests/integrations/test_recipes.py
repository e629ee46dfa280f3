"""The two PyTorch recipes, each copied alone to an empty folder."""

import ast
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from coopmab_env import Gaussian, Scenario, compare
from tests.commands import ROOT
from tests.public_names import PUBLIC

RECIPES = ["ppo_torch.py", "belief_torch.py"]
GAME = Scenario("complete:6", Gaussian(n_arms=4, prior=(0, 1), sigma=2), 30, channel="none")
GAME = GAME.replace(message_size=1, vocabulary=3, inbox=True)
TINY = "--scenario=words", "--set=horizon=7", "--seats=12", "--rounds=3", "--runs=2", "--tables=2"


def loaded(name):
    return runpy.run_path(str(ROOT / "examples" / name))


@pytest.fixture
def main(name, monkeypatch, tmp_path):
    """Run the recipe in this process, and return what it exits with."""
    monkeypatch.chdir(tmp_path)

    def run(*flags):
        monkeypatch.setattr(sys, "argv", [name, *TINY, "--steps=200", *flags])
        try:
            loaded(name)["main"]()
        except SystemExit as ending:
            return ending.code
        return None

    return run


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_uses_public_names_alone(name):
    for node in ast.walk(ast.parse((ROOT / "examples" / name).read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("coopmab"):
            assert {alias.name for alias in node.names} <= set(PUBLIC[node.module].split())


@pytest.mark.trainers
@pytest.mark.parametrize(("name", "steps"), [("ppo_torch.py", 12e5), ("belief_torch.py", 6e5)])
def test_a_copy_learns_a_code_that_beats_silence(name, steps, tmp_path):
    shutil.copy(ROOT / "examples" / name, tmp_path)
    GAME.save(tmp_path / "game.toml")
    flags = "--scenario=game.toml", f"--steps={steps}", "--rounds=10", "--runs=8", "--out=o"
    command = [sys.executable, name, *flags, "--memory=6", "--hidden=16"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "times coop-ucb2-consensus's regret" in done.stdout
    policy = f"{tmp_path / name}:load:path={tmp_path / 'o/model.pt'}"
    report = compare({"it": policy, "silent": "silent-ucb"}, GAME, 500, reference="silent")
    assert report["it"].ratio.high < 0.9


@pytest.mark.trainers
@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize(
    "changes",
    [
        ["talk=chosen"],
        ["vocabulary=0", "message_size=4", "inbox=false"],
        ["vocabulary=0", "message_size=0", "inbox=false"],
    ],
)
def test_a_recipe_takes_any_message(main, changes):
    assert main("--out=o", *(f"--set={change}" for change in changes)) is None
    assert Path("o/model.pt").exists()


@pytest.mark.trainers
@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_keeps_to_its_own_folder_and_its_own_weights(main, name, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert main("--out=~/run") is None
    files = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert {path.parent for path in files} == {tmp_path / "home/run"}
    assert "exists" in main("--out=~/run", "--seed=1")
    assert files == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    (other,) = set(RECIPES) - {name}
    with pytest.raises(ValueError, match="was trained by"):
        loaded(other)["load"]("~/run/model.pt")


@pytest.mark.trainers
@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_that_diverges_leaves_finite_weights_and_no_finished_model(main, monkeypatch):
    import torch

    backward = torch.Tensor.backward
    factors = iter([1, 1, 1, torch.nan])
    monkeypatch.setattr(torch.Tensor, "backward", lambda loss: backward(next(factors) * loss))
    assert "diverged" in main("--out=o")
    assert all(each.isfinite().all() for each in torch.load("o/checkpoint.pt")["weights"].values())
    assert not Path("o/model.pt").exists()


@pytest.mark.trainers
@pytest.mark.parametrize("name", RECIPES)
def test_muon_steps_by_a_layers_outputs_over_its_inputs_and_leaves_the_head_to_adam(name):
    import torch

    recipe = loaded(name)
    network = recipe["Network"](recipe["Game"].of(GAME.rules), 12, 32)
    optimiser = recipe["Optimiser"](network, recipe["Settings"](weight_decay=0), 30)
    layers = network.hidden, network.candidate
    before = [layer.weight.clone() for layer in layers]
    optimiser.descend(sum((each * torch.randn_like(each)).sum() for each in network.parameters()))
    for layer, old in zip(layers, before, strict=True):
        size = 0.005 * max(1, layer.out_features / layer.in_features) ** 0.5
        step = torch.linalg.matrix_norm(layer.weight - old, 2).item()
        assert step == pytest.approx(size, rel=0.25)
    assert any(each is network.head.weight for each in optimiser.parts[1].param_groups[0]["params"])


@pytest.mark.trainers
def test_ppo_looks_past_the_end_of_a_rollout_but_not_past_that_of_an_episode():
    import torch

    recipe = loaded("ppo_torch.py")
    rewards, values, goes_on = torch.tensor([[2.0, 4, 8], [1, 3, 5], [1, 0, 1]])[..., None]
    rollout = recipe["Rollout"](None, None, None, None, values, rewards, goes_on)
    settings, rules = recipe["Settings"](discount=0.5, trace=0.5), Scenario("line:1").rules
    returns, _ = recipe["advantages_of"](rollout, torch.tensor([10.0]), rules, settings)
    assert returns.ravel().tolist() == [2 / 2 + (2 / 2 + 3 / 2) / 2, 4 / 2, 8 / 2 + 10 / 2]
