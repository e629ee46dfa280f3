import dataclasses

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from coopmab_env import (
    ArmFamily,
    Bernoulli,
    Gaussian,
    Scenario,
    Uniform,
    evaluate,
    load_result,
    load_scenario,
)
from coopmab_env.game.problem.catalog import SCENARIOS
from tests.playing import NETWORK_OPTIONS, assert_identical, small


@dataclasses.dataclass(frozen=True)
class Triangular(ArmFamily):
    n_arms: int
    sigma: float = 1.0

    def draw_means(self, uniform):
        return 3 * uniform

    def sample(self, means, noise):
        return means + stats.triang.ppf(noise, 0.5, -1, 2)


@pytest.mark.parametrize(
    "changes",
    [
        *NETWORK_OPTIONS,
        {"graph": nx.grid_2d_graph(2, 3)},
        {"graph": nx.path_graph(['say "hi"', "é\\\n\x7f", "😀", 7, 0.5])},
        {"graph": nx.empty_graph(1)},
        {"graph": "line:2", "weights": [[0.9, 0.1], [0.1, 0.9]]},
        {"arms": Gaussian(means=np.array([0.1, 1e-9]), sigma=0)},
        {"arms": Bernoulli(n_arms=3)},
        {"arms": Uniform(means=[1, 2], width=3)},
        {"arms": Triangular(4, sigma=0.5)},
    ],
)
def test_round_trip_through_toml(tmp_path, changes):
    small(**changes).save(tmp_path / "scenario.toml")
    assert load_scenario(tmp_path / "scenario.toml") == small(**changes)


def test_every_named_scenario_builds():
    assert all(load_scenario(name).n_agents > 1 for name in SCENARIOS)


def test_a_users_family_plays_alike_on_both_numpy_engines_and_is_saved(tmp_path):
    scenario = small(arms=Triangular(4), horizon=15)
    result = evaluate("coop-ucb2", scenario, runs=3)
    assert result.engine == "batched"
    assert_identical(result, evaluate("coop-ucb2", scenario, runs=3, engine="step"))
    result.save(tmp_path / "result.npz")
    assert load_result(tmp_path / "result.npz").scenario == scenario


@pytest.mark.parametrize(
    ("method", "faulty"),
    [
        ("draw_means", lambda self, uniform: uniform[0]),
        ("draw_means", lambda self, uniform: uniform * np.inf),
        ("sample", lambda self, means, noise: 1.0),
        ("sample", lambda self, means, noise: means * np.nan),
        ("sample", lambda self, means, noise: np.add(means, noise, out=means)),
    ],
)
def test_a_faulty_family_is_refused_when_the_scenario_is_made(method, faulty):
    with pytest.raises(ValueError, match=f"Faulty.{method} must"):
        Scenario(arms=type("Faulty", (Triangular,), {method: faulty})(3))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-8"])
def test_a_typed_file_finds_its_graph_beside_it(tmp_path, encoding):
    (tmp_path / "réseau").mkdir()
    (tmp_path / "réseau" / "links.csv").write_text("a,b\nb,c\n")
    text = "Graph = 'réseau\\links.csv'\r\nHORIZON =\xa01e2\r\n"
    text += "[Arms]\r\nFamily = 'Bernoulli'\r\nn-arms = 3"
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    expected = Scenario(nx.path_graph("abc"), Bernoulli(n_arms=3), horizon=100)
    assert load_scenario(tmp_path / "mine.toml") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horzion = 5", "Did you mean 'horizon'"),
        ("[arms]\nfamily = 'gausian'", "Did you mean 'gaussian'"),
        ("[arms]\nn_arms = 2\nsgima = 1", "Did you mean 'sigma'"),
        ("[arms]\nn_arms = 2\nhorizon = 5", "unknown key for gaussian arms 'horizon'"),
        ("[arms]\nmeans = [nan]", "finite"),
        ("graph = 'hous'", "Did you mean 'house'"),
        ("graph = house", "not valid TOML.*graph = house"),
        ("horizon = 5\nHorizon = 6", "given twice"),
        ("horizon = '1,500'", "got the text '1,500'"),
        ("\n\nhorizon = 5\ngraph = house\n", "line 4"),
        ("format = 5", "newer"),
        ("", "empty"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(ValueError, match=f"mine.toml: .*{message}"):
        load_scenario(tmp_path / "mine.toml")


def test_quoted_numbers_are_numbers_except_as_labels(tmp_path):
    (tmp_path / "mine.toml").write_text(
        "format = '3'\nhorizon = '5'\nsensing = 'false'\nactivity = ['0.5', '1']\n"
        "graph = {nodes = ['1', '2'], edges = [['1', '2']]}\n"
        "[arms]\nmeans = ['-1.5', '2e1']\nsigma = '12.5'\n"
    )
    scenario = load_scenario(tmp_path / "mine.toml")
    assert (scenario.horizon, scenario.sensing, scenario.activity) == (5, False, (0.5, 1))
    assert scenario.arms == Gaussian([-1.5, 20], sigma=12.5)
    assert scenario.nodes == ["1", "2"]


def test_a_family_of_the_users_keeps_its_text(tmp_path):
    class Coded(Gaussian):
        def __init__(self, code):
            super().__init__([0, len(code)])

    (tmp_path / "mine.toml").write_text("[arms]\nfamily = 'coded'\ncode = '123'")
    assert list(load_scenario(tmp_path / "mine.toml").arms.means) == [0, 3]


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'channel-access'"):
        load_scenario("chanel-access")


def test_saving_does_not_overwrite_unasked(tmp_path):
    path = tmp_path / "scenario.toml"
    small().save(path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        Scenario().save(path)
    assert load_scenario(path) == small()
    Scenario().save(path, overwrite=True)
    assert load_scenario(path) == Scenario()
