import itertools

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from coopmab_env import Scenario, network, parallel_env
from tests.playing import irregular_graph


def printed_eps_c(P):
    """The paper's eps_c, term by term, with the indicators on d. It needs distinct eigenvalues."""
    values, u = np.linalg.eigh(P)
    values, u, M = values[::-1], u[:, ::-1], len(P)
    eps_c = np.zeros(M)
    for k, p, j in itertools.product(range(M), range(M), range(1, M)):
        terms, own, product = u[:, p] * u[:, j], u[k, p] * u[k, j], values[p] * values[j]
        plus, minus = terms[terms >= 0].sum(), terms[terms <= 0].sum()
        a = max(plus, -minus) * abs(own) if product < 0 else (plus if own >= 0 else minus) * own
        eps_c[k] += M * abs(product) / (1 - abs(product)) * a
    return eps_c


def projector_eps_c(P):
    values, u = np.linalg.eigh(P)
    distinct = np.unique(values.round(9))[::-1]
    E = [u[:, same] @ u[:, same].T for same in np.isclose(distinct[:, None], values, 0, 1e-8)]
    eps_c = np.zeros(len(P))
    for k, p, j in itertools.product(range(len(P)), range(len(E)), range(1, len(E))):
        terms, product = E[p][k] * E[j][k], distinct[p] * distinct[j]
        positive, negative = terms[terms > 0].sum(), -terms[terms < 0].sum()
        a = positive if product >= 0 else max(positive, negative)
        eps_c[k] += len(P) * abs(product) / (1 - abs(product)) * a
    return eps_c


@pytest.mark.parametrize(
    ("graph", "eps_c"),
    [
        ("paw", [0, 2.311, 2.311, 5.429]),
        ("house", [1.396, 1.396, 3.430, 3.430, 2.918]),
        ("ring:5", [2.035] * 5),
        ("star:5", [0] + [9.667] * 4),
        ("complete:6", [0] * 6),
        ("line:1", [0]),
    ],
)
def test_known_nodal_indices(graph, eps_c):
    assert_allclose(network.nodal_index(graph), eps_c, atol=5e-4)


@pytest.mark.parametrize(
    ("graph", "d_max", "computed", "published"),
    [
        ("complete:5", 4, 438.3, 439),
        ("ring:5", 2, 661.9, 663),
        ("house", 3, 722.9, 724),
        ("line:5", 2, 1332.7, 1334),
        ("star:5", 4, 1779.9, 1781),
    ],
)
def test_known_graph_indices(graph, d_max, computed, published):
    eps_n = network.graph_index(graph, kappa=0.02 * d_max / (d_max + 1))
    assert eps_n == pytest.approx(computed, abs=0.05)
    assert eps_n == pytest.approx(published, rel=0.002)


def test_the_paw_by_hand():
    # P's eigenvalues are 1, 3/4, 1/4 and 0.
    assert network.graph_index("paw") == pytest.approx(2 * (3 + 1 / 3))
    assert network.spectral_gap("paw") == pytest.approx(1 / 4)
    assert network.spectral_gap("line:2", kappa=0.9) == pytest.approx(0.2)  # the eigenvalue -0.8
    assert_allclose(network.consensus_matrix("paw", kappa=0.3)[3], [0.1, 0, 0, 0.9])


@pytest.mark.parametrize("graph", ["paw", "house", "line:7"])
@pytest.mark.parametrize("kappa", [None, 0.02, 1])
def test_with_distinct_eigenvalues_it_is_the_printed_index(graph, kappa):
    expected = printed_eps_c(network.consensus_matrix(graph, kappa))
    assert_allclose(network.nodal_index(graph, kappa), expected, atol=1e-9)


GRAPHS = [
    *map(irregular_graph, range(5)),
    nx.petersen_graph(),
    nx.balanced_tree(3, 2),
    nx.wheel_graph(7),
]


@pytest.mark.parametrize("graph", GRAPHS)
def test_it_is_the_projector_form(graph):
    expected = projector_eps_c(network.consensus_matrix(graph))
    assert_allclose(network.nodal_index(graph), expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("graph", [*GRAPHS, nx.cycle_graph(200), nx.lollipop_graph(9, 30)])
@pytest.mark.slow
def test_relabelling_permutes_eps_c_and_changes_nothing_else(graph):
    new = np.random.default_rng(0).permutation(len(graph))
    relabelled = nx.relabel_nodes(graph, dict(enumerate(new)))
    assert_allclose(network.nodal_index(relabelled)[new], network.nodal_index(graph), 1e-6, 1e-9)
    for index in network.graph_index, network.spectral_gap:
        assert index(relabelled) == pytest.approx(index(graph))


@pytest.mark.parametrize("graph", GRAPHS)
def test_information_centrality_is_that_of_networkx(graph):
    expected = nx.information_centrality(graph)
    assert_allclose(network.information_centrality(graph), [expected[n] for n in sorted(graph)])


def test_past_the_size_limit_the_refusal_comes_first_and_environments_never_ask(monkeypatch):
    for name in "eigh", "eigvalsh":
        monkeypatch.setattr(np.linalg, name, lambda *_: pytest.fail("a spectrum was computed"))
    for index in network.nodal_index, network.graph_index, network.consensus_matrix:
        with pytest.raises(ValueError, match="limited to 2,000"):
            index("ring:2001")
    assert len(parallel_env(Scenario("ring:50")).reset(seed=0)[0]) == 50
