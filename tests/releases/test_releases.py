"""Every release as a user met it: its programs and files still give its numbers.

`data/release-NAME.json` holds what `programs.py` returned under each release. Nothing in `data` is
ever regenerated.
"""

import dataclasses
import json
import shlex

import numpy as np
import pytest

import coopmab_env as mab
from coopmab_env.learning import NetworkPolicy
from tests.playing import mostly_slow
from tests.releases import programs
from tests.releases.programs import DATA

PINNED = {
    release: json.loads((DATA / f"release-{release}.json").read_text())
    for release in ("0.1.0", "80c8429", "270ff45", "25063e8", "97ec245")
}
PROGRAMS = [  # the release, the program, the tolerance, and the marker of any library that it needs
    ("0.1.0", programs.batched_agents, 0, None),
    ("0.1.0", programs.the_papers_agents, 0, None),
    ("0.1.0", programs.the_step_api, 0, None),
    ("0.1.0", programs.the_vector_env, 0, None),
    ("0.1.0", programs.a_comparison, 1e-9, None),
    ("0.1.0", programs.the_theory, 1e-9, None),
    ("0.1.0", programs.features, 1e-5, None),
    ("80c8429", programs.agents_that_talk, 0, None),
    ("80c8429", programs.an_index_and_a_policy_file, 0, None),
    ("80c8429", programs.staggered_games, 0, None),
    ("270ff45", programs.delay_switching_and_sleep, 0, None),
    ("270ff45", programs.the_policy_file_of_format_2, 0, None),
    ("270ff45", programs.recordings, 0, None),
    ("270ff45", programs.sweeping_and_tuning, 1e-9, None),
    ("270ff45", programs.the_tensor_game_in_jax, 1e-5, "jax"),
    ("270ff45", programs.the_tensor_game_in_pytorch, 1e-5, "trainers"),
    ("270ff45", programs.a_saved_sb3_model, 0, "trainers"),
    ("25063e8", programs.words_groups_and_recorded_arms, 0, None),
    ("25063e8", programs.the_policy_files_of_format_3, 0, None),
]
# These end each row with `messages`, which once counted the links of agents that wrote nothing.
COUNTED_SILENT_LINKS = programs.batched_agents, programs.the_papers_agents
FILES = [  # the name of a scenario file and a result file, who played, and some of the fields
    (
        "format1",
        {"agent_1": "greedy", "others": "selective-learning:gamma=0.5"},
        {
            "graph": {"edges": [["Å", "b 2"], ["b 2", "b 10"]]},
            "weights": [[0.7, 0.3, 0], [0.3, 0.2, 0.5], [0, 0.5, 0.5]],
            "arms": mab.Bernoulli([0.9, 0.6, 0.5, 0.1]),
            "message_noise": 0.1,
        },
    ),
    ("format2", "dpe2", {"agent_bias": 0.5}),
    ("format3", "coop-ucb2", {"delay": 2, "switch_rate": 0.1, "activity": [1, 0.5, 0.25, 1]}),
    ("format4", "word-ucb", {"vocabulary": 6, "groups": 2, "arms": programs.RECORDED}),
]
COMMAND = """compare --scenario channel-access --graph ring:4 --arms 5 --sigma 9 --horizon 30
--reward-model split --channel consensus --set mix_every=2 --agent coop-ucb2:gamma=0.2 --runs 16
--seed 2 --engine auto --workers 1 --out o --overwrite --json"""


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("release", "program", "tolerance"),
    [pytest.param(*row, marks=[getattr(pytest.mark, m)] if m else []) for *row, m in PROGRAMS],
)
@pytest.mark.parametrize("no_jit", mostly_slow(["1", "0"], 1))
@pytest.mark.usefixtures("same_episodes")
def test_a_program_gives_its_releases_numbers(release, program, tolerance, no_jit, monkeypatch):
    monkeypatch.setenv("COOPMAB_DISABLE_JIT", no_jit)
    if no_jit == "1":  # also where the program asks for the compiled engine
        evaluate = mab.evaluate
        monkeypatch.setattr(mab, "evaluate", lambda *a, engine=None, **k: evaluate(*a, **k))
    rows = list(zip(program(), PINNED[release][program.__name__], strict=True))
    if no_jit == "1" and program is programs.the_policy_file_of_format_2:
        rows = rows[::2]  # the others rest on the compiled engine's own random draws
    for row, expected in rows:
        if program in COUNTED_SILENT_LINKS and row[-1] == 0:
            row, expected = row[:-1], expected[:-1]
        np.testing.assert_allclose(np.array(row, float), expected, 0, tolerance)


@pytest.mark.slow
def test_the_references_of_suite_v3_keep_their_regrets_and_an_entry_its_scores():
    pinned = PINNED["25063e8"]["an_entry_on_suite_v3"]
    for row, expected in zip(programs.an_entry_on_suite_v3(), pinned, strict=True):
        np.testing.assert_allclose(row, expected, 1e-12)


@pytest.mark.slow
def test_every_hand_made_agent_keeps_its_regret():
    pinned = PINNED["97ec245"]["every_hand_made_agent"]
    for row, expected in zip(programs.every_hand_made_agent(), pinned, strict=True):
        np.testing.assert_allclose(row, expected, 1e-12)


def test_the_baselines_weights_make_the_choices_that_they_did():
    def without_draws(path, method):
        weights = NetworkPolicy.load(path, method=method).weights
        return NetworkPolicy(dataclasses.replace(weights, draws_words=False), temperature=0)

    played = programs.the_baselines_weights(without_draws)
    for row, expected in zip(played, PINNED["97ec245"]["the_baselines_weights"], strict=True):
        np.testing.assert_allclose(row, expected, atol=1e-3)


def test_the_commands_json_holds_all_that_it_did(coopmab):
    printed, pinned = json.loads(coopmab(*shlex.split(COMMAND)).out), PINNED["0.1.0"]["command"]
    assert printed["scenario"] == pinned["scenario"]
    for row, expected in zip(printed["policies"], pinned["policies"], strict=True):
        for key, value in expected.items():
            assert row[key] == (value if key == "agents" else pytest.approx(value)), key


@pytest.mark.parametrize(("name", "policy", "fields"), FILES)
def test_a_stored_scenario_and_result_open_and_the_seed_still_means_the_same(name, policy, fields):
    scenario = mab.load_scenario(DATA / f"{name}.toml")
    stored = mab.load_result(DATA / f"{name}.npz")
    assert stored.scenario == scenario == scenario.replace(**fields)
    again = mab.evaluate(policy, scenario, stored.runs, stored.seed)
    for array in "final_regret", "part_regret", "curve_stderr", "agent_curves":
        np.testing.assert_array_equal(getattr(again, array), getattr(stored, array))
    for value in "parts", "needs", "marks", "optimal_share", "collision_share":
        assert getattr(again, value) == getattr(stored, value)


@pytest.mark.trainers
@pytest.mark.parametrize("release", ["80c8429", "270ff45"])
def test_a_saved_sb3_model_finds_its_class(release):
    from stable_baselines3 import PPO

    assert type(PPO.load(DATA / f"sb3-{release}.zip").policy) is mab.learning.SB3ArmPolicy


def test_a_result_on_a_scenario_of_a_retired_suite_opens_and_plays_again():
    stored = mab.load_result(DATA / "result-97ec245-karate-v2.npz")
    again = mab.evaluate("greedy", stored.scenario, stored.runs, stored.seed)
    np.testing.assert_array_equal(again.final_regret, stored.final_regret)


@pytest.mark.parametrize("release", PINNED)
def test_a_named_scenario_keeps_its_meaning_and_a_retired_one_opens_from_its_settings(release):
    for name, settings in PINNED[release].get("scenarios", {}).items():
        assert mab.Scenario(**settings).settings() == settings
        if name.endswith(("-v1", "-v2")):
            with pytest.raises(ValueError, match="retired suite"):
                mab.load_scenario(name)
        else:
            assert mab.load_scenario(name).settings() == settings
