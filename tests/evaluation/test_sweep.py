"""A sweep is a comparison at every point, and can resume."""

import csv
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from coopmab_env import evaluate, sweep, tune
from tests.playing import small


def test_a_sweep_is_a_comparison_at_every_combination(tmp_path):
    found = sweep(
        ["greedy"],
        small(),
        runs=9,
        seed=2,
        link_failure=np.array([0, 0.5]),
        graph=["ring:4", "paw"],
        horizon=9,
    )
    frame = found.to_pandas().set_index(["link_failure", "graph", "policy"])
    assert len(frame) == 8
    expected = evaluate("greedy", small(link_failure=0.5, graph="ring:4", horizon=9), 9, 2)
    assert frame.loc[(0.5, "ring:4", "greedy"), "regret"] == expected.regret.value
    assert [axes.get_title() for axes in found.plot().axes] == ["graph=ring:4", "graph=paw"]


def test_graph_objects_and_policies_by_point_can_be_swept():
    found = sweep(["greedy"], small(), 2, graph=[nx.path_graph(4), nx.star_graph(3)])
    assert len({point["graph"] for point in found.points}) == 2
    found = sweep({"mine": "coop-ucb2:gamma={mix_every}"}, small(), 2, mix_every=[1, 3])
    assert [r["mine"].results[0].policy["settings"]["gamma"] for r in found.reports] == [1, 3]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"link_failur": [0]}, "Did you mean 'link_failure'"),
        ({"link_failure": [0, 2]}, "at link_failure=2: link_failure must be"),
        ({"link_failure": [0, 0]}, "twice"),
        ({"link_failure": []}, "needs a list"),
        ({"graph": ["paw", "ring:7"]}, "at graph=ring:7.*as many arms as agents"),
    ],
)
def test_a_bad_point_is_refused_before_any_is_played(fields, message):
    def never(seen):
        pytest.fail("a point was played")

    with pytest.raises(ValueError, match=message):
        sweep([never, "sticky-ranks"], small(), **fields)


def test_a_stopped_sweep_resumes(tmp_path):
    calls = []

    class Stops:  # whose copies share its class, and so this list
        def __call__(self, seen):
            calls.append(len(seen))
            if len(calls) == 45:
                raise KeyboardInterrupt
            return np.zeros(seen.shape[:-1], int)

    stops = Stops()

    with pytest.raises(KeyboardInterrupt):
        sweep([stops], small(), 3, resume=tmp_path, mix_every=[1, 2])
    assert list(tmp_path.glob("0/*/finished.npz"))
    with pytest.raises(ValueError, match="cannot resume"):
        sweep([stops], small(), 3, resume=tmp_path, mix_every=[1, 3])
    resumed, whole = (
        sweep([stops], small(), 3, resume=r, mix_every=[1, 2]) for r in (tmp_path, None)
    )
    assert resumed.records() == whole.records()


@pytest.mark.slow
def test_the_sweep_command_writes_a_table_and_a_picture_and_leaves_no_old_points(coopmab):
    command = "sweep", "--horizon=9", "--runs=3", "--agent=greedy", "--out=o"
    done = coopmab(
        *command, "--vary", "graph=ring:3,star:4", "--vary", "talk-price=0,0.5", "--json"
    )
    rows = list(csv.DictReader(Path("o/sweep.csv").read_text().splitlines()))
    assert len(rows) == len(json.loads(done.out)) == 8
    assert (rows[-1]["graph"], rows[-1]["talk_price"]) == ("star:4", "0.5")
    assert Path("o/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in coopmab(*command, "--vary=delay=1").err
    coopmab(*command, "--vary=delay=1", "--overwrite")
    assert [path.name for path in Path("o/points").iterdir()] == ["0"]


@pytest.mark.parametrize("name", ["private-means", "alarm"])
@pytest.mark.slow
def test_a_sweep_over_delay_leaves_out_the_rivals_that_refuse_it(coopmab, name):
    flags = "--horizon=9", "--runs=2", "--engine=batched", "--json"
    done = coopmab("sweep", f"--scenario={name}", "--vary=delay=0,3", *flags)
    assert {row["delay"] for row in json.loads(done.out)} == {0, 3}


def test_a_sweep_measures_against_the_reference_that_was_named():
    for report in sweep(["greedy", "random"], small(), 4, reference="random", horizon=[9]).reports:
        assert list(report) == ["greedy", "random"] and report["random"].ratio.value == 1


@pytest.mark.usefixtures("in_numpy")
def test_a_sweep_and_a_tuning_take_what_a_scenario_and_an_evaluation_take():
    found = sweep(["greedy"], small(horizon=2), 2, graph=nx.path_graph(3), n_arms=[2, 3], sigma=[5])
    played = [report["greedy"].results[0].scenario for report in found.reports]
    assert [(each.n_agents, each.n_arms, each.arms.sigma) for each in played] == [
        (3, 2, 5),
        (3, 3, 5),
    ]
    with pytest.warns(UserWarning, match="edge of the grid"):
        tuning = tune("coop-ucb2", small(), 8, engine="step", gamma=[30, 0.5, 90])
    assert tuning.evaluation[tuning.best].results[0].engine == "step"


def test_a_sweep_as_latex(in_numpy):
    found = sweep(["greedy"], small(horizon=3), 2, link_failure=[0, 0.5])
    lines = found.to_latex().splitlines()
    assert r"link\_failure & policy & group regret & ratio & numbers sent \\" in lines
    assert sum(line.startswith("0.5 & ") for line in lines) == 2


def test_the_plot_holds_every_bar_whole():
    found = sweep(["greedy", "random"], small(), 3, horizon=[5, 400])
    low, high = found.plot().axes[0].get_ylim()
    assert all(low <= each["regret_low"] < each["regret_high"] <= high for each in found.records())
