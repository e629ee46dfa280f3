import json
from pathlib import Path

import pytest
from PIL import Image

from coopmab_env import Bernoulli, Gaussian, Scenario, evaluate, load_result
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.evaluation.tuning import TUNING_SEEDS
from tests.commands import regret_in

QUICK = ["--runs=8", "--horizon=20"]
MINE = """
import numpy as np

def first(observations, arm=0):
    return np.full(observations.shape[:-1], arm)

def wrong(observations):
    return 0

def made(arm=1):
    return lambda observations: first(observations, arm)

team = {"agent_0": first, "others": "coop-ucb2"}
seeds = [first, made()]
"""


@pytest.mark.slow
def test_compare_needs_no_argument(coopmab):
    done = coopmab("compare")
    assert done.code == 0
    assert (
        regret_in(done.out, "coop-ucb2-tuned")
        < regret_in(done.out, "coop-ucb2 ")
        < regret_in(done.out, "random")
    )
    assert "2,000 runs" in done.err
    assert Image.open("results/compare-001/regret.png").width > 500
    assert load_result("results/compare-001/1-coop-ucb2.npz").scenario == Scenario()


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        (["--arms=3"], {"arms": Gaussian(n_arms=3, prior=(0, 10), sigma=30)}),
        (["--arms=1,0.5", "--sigma=2"], {"arms": Gaussian([1, 0.5], 2)}),
        (["--graph=ring:3", "--channel=none"], {"graph": "ring:3", "channel": "none"}),
        (
            ["--arms=bernoulli:3", "--reward-model=split"],
            {"arms": Bernoulli(n_arms=3), "reward_model": "split"},
        ),
        (
            ["--set=link_failure=0.5,sensing=false", "--set=mix-every=2"],
            {"link_failure": 0.5, "sensing": False, "mix_every": 2},
        ),
    ],
)
def test_flags_describe_the_scenario(coopmab, flags, fields):
    printed = json.loads(coopmab("compare", *QUICK, "--json", "--seed=3", *flags).out)
    assert Scenario(**printed["scenario"]) == Scenario(horizon=20, **fields)
    assert (printed["seed"], printed["runs"]) == (3, 8)


def test_every_way_to_name_an_agent(coopmab):
    Path("my_policies.py").write_text(MINE)
    names = [
        "my_policies.py:first",
        "my_policies:first:arm=1",
        "my_policies.py:made",
        "my_policies.py:team",
        "my_policies.py:seeds",
        "coop-ucb2:gamma=2,eta=1",
    ]
    done = coopmab(
        "compare", *QUICK, "--arms=5,3", "--sigma=30", "--json", *(f"--agent={n}" for n in names)
    )
    rows = json.loads(done.out)["policies"]
    assert [row["policy"] for row in rows] == [*names, "coop-ucb2"]
    assert [rows[i]["regret"] for i in (0, 1, 2, 4)] == [0, 160, 160, 80]
    assert (
        len(rows[3]["parts"])
        == rows[4]["training_seeds"]
        == rows[5]["agents"][0]["settings"]["gamma"]
        == 2
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --agent coop-ubc2", "Did you mean 'coop-ucb2'"),
        ("compare --agent coop-ucb2:gama=1", "Did you mean 'gamma'"),
        ("compare --agent coop-ucb2:gamma=x", "gamma must be"),
        ("compare --agent coop-ucb2:0.5", "key=value"),
        ("compare --agent random --agent random", "give each once"),
        ("compare --agent missing.py:x", "no file"),
        ("compare --agent mine.py", "mine.py:name"),
        ("compare --agent mine.py:frist", "Did you mean 'first'"),
        ("compare --agent mine.py:wrong", "'mine.py:wrong' returned a bad action"),
        ("compare --agent broken.py:x", "SyntaxError"),
        ("compare --agent nowhere:x", "cannot import nowhere"),
        ("compare --agent selective-learning --arms 2", "4 agents and 2 arms"),
        ("compare --scenario example1", "Did you mean 'paper/example1'"),
        ("compare --graph complete:1000000", "limit"),
        ("compare --graph [bold]x", "'[bold]x' is neither"),
        ("compare --arms many", "cannot read --arms"),
        ("compare --arms bernoulli:0.5,1.2", "got 1.2"),
        ("compare --arms 0,9;0,5", "decimal commas"),
        ("compare --agent runs/policy.npz", "no policy file"),
        ("compare --set inbox=true", "needs a message_size"),
        ("benchmark --suite v4", "Choose from: v3"),
        ("compare --runs 0", "runs must be"),
        ("compare --seed -1", "seed must be"),
        ("compare --set link_falure=1", "Did you mean 'link_failure'"),
        ("compare --out mine.py", "is a file"),
        ("compare --resume", "no stopped run"),
        ("rollout --gif film.mp4", ".gif"),
        ("graph ring:4 --kappa 1", "0 < kappa < 1"),
        ("graph ring:5000", "limited to 2,000"),
        ("reproduce --example 7", "Choose from"),
        ("tune --agent greedy", "no settings"),
        ("tune --grid gamma", "key=a,b,c"),
        ("benchmark --agent nobody", "unknown agent"),
        ("benchmark --agent mine.py:wrong", "returned a bad action"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(coopmab, line, message):
    Path("mine.py").write_text(MINE)
    Path("broken.py").write_text("def (")
    done = coopmab(*line.split())
    said = [line for line in done.err.splitlines() if not line.endswith(" runs")]
    assert (done.code, done.out, len(said)) == (1, "", 1)
    assert said[0].startswith("Error: ")
    assert message in said[0]
    assert not list(Path().glob("results/*"))


@pytest.mark.parametrize(
    "command",
    [
        ["compare", *QUICK, "--out=o"],
        ["graph", "paw", "--out=o/g.png"],
        ["rollout", "--frames=1", "--gif=o/r.gif"],
    ],
)
def test_earlier_results_are_not_overwritten_unasked(coopmab, command):
    assert coopmab(*command).code == 0
    files = list(Path("o").iterdir())
    for path in files:
        path.write_text("earlier")
    assert "--overwrite" in coopmab(*command).err
    assert {path.read_bytes() for path in files} == {b"earlier"}
    assert coopmab(*command, "--overwrite").code == 0
    assert b"earlier" not in {path.read_bytes() for path in files}


def test_each_run_gets_a_new_folder(coopmab):
    for _ in range(2):
        coopmab("graph", "paw")
    assert [path.parent.name for path in sorted(Path().glob("results/*/graph.png"))] == [
        "graph-001",
        "graph-002",
    ]


@pytest.mark.probed
def test_a_warning_is_one_line_and_said_once(coopmab):
    Path("one.py").write_text("def first(seen):\n    return 0\n")
    done = coopmab("sweep", "--horizon=5", "--runs=2", "--agent=one.py:first", "--vary=delay=0,1")
    assert done.err.count("Warning: policy 'one.py:first' does not take a batch") == 1


def test_rollout_plays_the_episode_that_evaluate_does(coopmab):
    done = coopmab("rollout", "--scenario=channel-access", "--agent=mctopm", "--seed=4")
    regret = evaluate("mctopm", "channel-access", 1, seed=4, engine="step").final_regret[0]
    assert done.out.count("Round ") == 10
    assert f"Round 1000 of 1000, constrained rewards, group regret {regret:,.1f}" in done.out


@pytest.mark.parametrize("engine", ["", "1"])
def test_rollout_replays_the_worst_episode_of_a_comparison(coopmab, monkeypatch, engine):
    monkeypatch.setenv("COOPMAB_DISABLE_JIT", engine)
    game = "--scenario=channel-access", "--horizon=30", "--agent=mctopm", "--seed=4", "--runs=40"
    worst = json.loads(coopmab("compare", *game, "--json").out)["policies"][0]
    done = coopmab("rollout", *game, f"--episode={worst['worst_episode']}")
    assert f"group regret {worst['worst_episode_regret']:,.1f}" in done.out  # the last frame's
    assert f"a group regret of {worst['worst_episode_regret']:,.0f}." in done.out


def test_rollout_to_a_still(coopmab):
    game = "--scenario=groups", "--horizon=20", "--agent=greedy", "--runs=1"
    assert coopmab("rollout", *game, "--png=r.png").code == 0
    with Image.open("r.png") as still:
        assert still.width == pytest.approx(3.4 * 400, rel=0.1)
    assert "--overwrite" in coopmab("rollout", *game, "--png=r.png").err
    assert "--episode" in coopmab("rollout", *game, "--episode=1").err


def test_study(coopmab):
    done = coopmab("study", "--horizon=40", "--runs=16", "--out=found")
    assert "When the messages say nothing, the team's regret is" in done.out
    assert Path("found/study.png").exists()


def test_rollout_to_a_gif(coopmab):
    assert coopmab("rollout", "--horizon=5", "--gif=r.gif").code == 0
    with Image.open("r.gif") as gif:
        assert gif.n_frames == 5


def test_list(coopmab):
    names = {line.split()[0] for line in coopmab("list").out.splitlines() if line}
    assert {"coop-ucb2", "mctopm", "paper/example4", "channel-access", "suite/rare-v3"} <= names


def test_graph_prints_indices_and_ranks_graphs(coopmab):
    lines = [line.split() for line in coopmab("graph", "star:5", "house").out.splitlines()]
    assert ["agent_4", "5", "2", "0.275", "2.918"] in lines
    assert " ".join(lines[7]).endswith("1 = 2 < 5 < 3 = 4")
    assert [line[:2] for line in lines[-2:]] == [["1", "house"], ["2", "star:5"]]


def test_tune_chooses_on_episodes_of_its_own(coopmab):
    printed = json.loads(coopmab("tune", "--runs=300", "--grid=gamma=0,0.15,3", "--json").out)
    best = "coop-ucb2:gamma=0.15"
    assert printed["best"] == best
    assert (
        printed["tuning"][best]["value"] == evaluate(best, runs=300, seed=TUNING_SEEDS).regret.value
    )
    assert printed["evaluation"]["regret"]["value"] == evaluate(best, runs=300).regret.value


def test_an_index_in_a_folder_with_an_awkward_name_is_tuned(coopmab):
    folder = Path("runs/lr=0.1,seed=1")
    folder.mkdir(parents=True)
    (folder / "a.py").write_text(
        "def index(count, mean, step, rules, c=1.0):\n    return mean + c / count\n"
    )
    printed = json.loads(
        coopmab("tune", *QUICK, f"--agent={folder}/a.py:index", "--grid=c=-1e6,30", "--json").out
    )
    assert printed["best"] == f"{folder}/a.py:index:c=30"


def test_the_table_is_printed_even_if_saving_fails(coopmab, monkeypatch):
    def disk_full(*_, **__):
        raise OSError("no space left")

    monkeypatch.setattr("coopmab_env.Report.save", disk_full)
    done = coopmab("compare", *QUICK, "--agent=greedy")
    assert done.code == 1 and regret_in(done.out, "greedy") > 0 and "no space left" in done.err


@pytest.mark.parametrize("flag", ["--overwrite", "--resume", "--seed=0"])
@pytest.mark.slow
def test_a_folder_that_another_command_is_writing_to_is_left_alone(coopmab, flag):
    folder = RunFolder(Path("o"), [])
    with folder.claimed():
        folder.journal.mkdir()
        said = coopmab("compare", *QUICK, "--out=o", flag).err
        assert "another command is writing" in said and "--overwrite" not in said
        assert folder.journal.exists()


def test_commands_say_what_they_read(coopmab):
    Path("links.csv").write_text("id,node1,node2\n0,a,b\n1,b,c\n")
    said = "Read links.csv as an edge list, in columns 2 (node1) and 3 (node2): 3 nodes, 2 edges."
    assert coopmab("rollout", "--graph=links.csv", "--horizon=1").err.splitlines() == [said]


def test_rollout_gives_an_agent_the_form_that_it_needs(coopmab):
    assert "Live links: " in coopmab("rollout", "--agent=talk-on-news", "--horizon=10").out


def test_a_comparison_prints_one_table_unless_asked_for_details(coopmab):
    plain, detailed = (coopmab("compare", *QUICK, *more).out for more in ([], ["--details"]))
    assert (
        detailed.startswith(plain) and "worst agent" in plain and "posterior-ucb:bonus=2.6" in plain
    )
    for text in "optimal", "worst episodes":
        assert text in detailed and text not in plain


def test_under_collisions_no_agent_is_called_the_worst(coopmab):
    flags = "compare", *QUICK, "--scenario=channel-access", "--agent=random"
    assert "worst agent" not in coopmab(*flags).out
    assert json.loads(coopmab(*flags, "--json").out)["policies"][0]["worst_agent_regret"] is None


@pytest.mark.parametrize("engine", ["batched", "step"])
def test_the_worst_episode_of_any_engine_can_be_replayed(coopmab, engine):
    flags = "--horizon=20", "--agent=coop-thompson", "--runs=9", f"--engine={engine}"
    row = json.loads(coopmab("compare", *flags, "--json").out)["policies"][0]
    shown = coopmab("rollout", *flags, f"--episode={row['worst_episode']}", "--frames=1").out
    assert f"group regret of {row['worst_episode_regret']:,.0f}." in shown
