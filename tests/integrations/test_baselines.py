"""The baselines learn, keep their runs, and enter a comparison as any user's method does."""

import ast
import csv
import importlib
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_env import Gaussian, Scenario, compare, evaluate, load_scenario, study
from coopmab_env.learning import vector_env
from tests.commands import ROOT, run_example, wait_until
from tests.public_names import PUBLIC

FOLDER = ROOT / "examples/baselines"
JAX, TORCH = pytest.mark.jax, pytest.mark.trainers
# Another graph, number of arms and scale of rewards than any that the settings were chosen on. Its
# horizon is no multiple of a rollout's rounds.
GAME = Scenario("complete:8", Gaussian(n_arms=4, prior=(500, 40), sigma=120), horizon=40)
WORDS = GAME.replace(channel="none", message_size=1, vocabulary=4, inbox=True)
NUMBERS = GAME.replace(channel="none", message_size=8)
LONGER = "--steps=2e6"  # PPO starts to talk only once the penalty on its words has faded


def ratios_in(folder):
    with (folder / "learning.csv").open(encoding="utf-8") as file:
        return [float(point["ratio"]) for point in csv.DictReader(file)]


@pytest.fixture
def shared(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


@pytest.mark.parametrize(
    ("file", "scenario", "flags"),
    [
        pytest.param("ppo.py", WORDS, [LONGER], marks=JAX),
        pytest.param("ppo.py", GAME, ["--critic=central", "--network=flat"], marks=JAX),
        pytest.param("vdn.py", GAME, [], marks=JAX),
        pytest.param("dial.py", NUMBERS, [], marks=JAX),
        pytest.param("belief.py", WORDS, [], marks=JAX),
        pytest.param("ppo_torch.py", WORDS, [LONGER], marks=TORCH),
        pytest.param("belief_torch.py", NUMBERS, [], marks=TORCH),
    ],
    ids=["ippo", "flat-mappo", "vdn", "dial", "belief", "ippo-torch", "belief-torch"],
)
def test_a_baseline_learns_to_pull_well_and_to_listen(file, scenario, flags, tmp_path):
    scenario.save(tmp_path / "game.toml")
    arguments = "--scenario=game.toml", "--steps=8e5", "--out=seed-0", *flags
    run_example(f"baselines/{file}", tmp_path, *arguments)
    ratios = ratios_in(tmp_path / "seed-0")
    assert len(ratios) == 11
    assert ratios[-1] < 0.6 * ratios[0]
    report = study(f"{FOLDER / file}:load:path={tmp_path}/seed-*/weights.npz", scenario, 200)
    assert not report["intact"].marks
    assert report["cut"].ratio.low > 1.2


@TORCH
def test_a_stopped_run_keeps_its_weights_and_curve(tmp_path):
    GAME.save(tmp_path / "game.toml")
    command = [sys.executable, FOLDER / "ppo_torch.py", "--scenario=game.toml", "--out=run"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until((tmp_path / "run/learning.csv").exists)
        finally:
            process.send_signal(signal.SIGTERM)
        assert "stopped early" in process.stderr.read()
    agent = f"{FOLDER / 'ppo_torch.py'}:load:path={tmp_path}/run/weights.npz"
    with pytest.warns(UserWarning, match="stopped before its end"):
        assert compare([agent], GAME.replace(graph="ring:5"), 4)[agent].regret.value > 0
        with pytest.raises(ValueError, match="these weights are for a game with"):
            compare([agent], WORDS, 4)
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "--overwrite" in again.stderr


@JAX
def test_lambda_returns_by_hand(shared):
    rewards, values = np.array([[4.0], [8], [100]]), np.array([[9.0], [2], [100]])
    for is_playing, expected in ([1, 1, 1], [13, 42, 52]), ([1, 1, 0], [3.5, 4, 0]):
        is_playing = np.array(is_playing, float)[:, None]
        returns = shared("network").lambda_returns(
            rewards, values, np.array([4.0]), is_playing, 0.5, 0.5
        )
        # With all three: 50 + 2, then 4 + (52 + 100) / 4, and then 2 + (42 + 2) / 4.
        assert_allclose(returns[:, 0], expected)


@JAX
def test_the_quick_gradient_of_a_product_is_the_true_one(shared):
    from jax.test_util import check_grads

    rng = np.random.default_rng(0)
    arguments = rng.normal(size=(3, 4)).astype("f"), rng.normal(size=(4, 2, 5)).astype("f")
    check_grads(shared("network").product, arguments, 1, modes=["rev"], eps=1e-2)


@JAX
def test_the_stored_weights_still_give_their_scores():
    cell = FOLDER / "results/example1/mappo"
    stored = json.loads((cell / "score.json").read_text(encoding="utf-8"))["seeds"][0]
    agent = f"{FOLDER / 'ppo.py'}:load:path={cell}/seed-0/weights.npz"
    regret = compare([agent], "paper/example1", 400, reference=agent)[agent].regret
    assert regret.value == pytest.approx(stored, rel=0.2)  # from fewer episodes


@JAX
def test_an_agents_memory_has_a_row_for_each_seat_so_that_games_can_restart_apart(shared):
    agent = shared("belief").load(FOLDER / "results/example1/belief/seed-0/weights.npz")
    scenario = load_scenario("paper/example1", horizon=20)
    env = vector_env(scenario, 4, stagger=True)
    seen, _ = env.reset(seed=5)
    agent.reset(env.rules)
    for _ in range(41):  # until each game has finished its second episode
        seen, *_, info = env.step(agent.act(seen))
    scored = evaluate(agent, scenario, 8, seed=5).final_regret[4:]
    assert_allclose(info["last_episode_regret"].reshape(4, -1).sum(axis=1), scored)


def test_the_bonus_and_the_listeners_by_hand(shared):
    experiment, rules = shared("experiment"), load_scenario("paper/example1").rules
    # A count of 27, for 4 agents, where a sample has 9 times the prior's variance.
    bonus = experiment.novelty(rules, np.array((1 + 4 * 27 / 9) ** -0.5), np.array(15 / 16))
    assert bonus == pytest.approx((1 + 27 / 9) ** -0.5 / 2)
    hears = experiment.listeners(WORDS.replace(graph="line:3").rules)
    assert hears.tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_the_baselines_use_public_names_and_know_nothing_of_any_game():
    for path in FOLDER.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("coopmab"):
                assert {alias.name for alias in node.names} <= set(PUBLIC[node.module].split())
            if isinstance(node, ast.Attribute):
                assert node.attr not in ("groups", "switch_rate"), path
