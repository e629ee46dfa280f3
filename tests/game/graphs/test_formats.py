"""Formats that libraries write, tables that can be read two ways, and graphs given as values."""

import gzip
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from coopmab_env import Gaussian, Scenario
from coopmab_env.basics import limits
from tests.game.graphs.kite import EDGES, KITE, MATRIX, NAMES, NODES, assert_kite, lines

NAMED = nx.relabel_nodes(KITE, NAMES)
FRAME = nx.to_pandas_edgelist(KITE)
WRITERS = {
    "a.mtx": lambda path: scipy.io.mmwrite(path, sparse.coo_array(MATRIX)),
    "half.mtx": lambda path: scipy.io.mmwrite(path, sparse.coo_array(np.triu(MATRIX))),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, MATRIX),
    "a.net": lambda path: nx.write_pajek(NAMED, path),
    "a.gexf": lambda path: nx.write_gexf(NAMED, path),
    "a.adjlist": lambda path: nx.write_adjlist(KITE, path),
    "multi.adjlist": lambda path: nx.write_multiline_adjlist(KITE, path),
    "a.cyjs": lambda path: path.write_text(json.dumps(nx.cytoscape_data(KITE))),
    "matrix.json": lambda path: path.write_text(json.dumps(MATRIX.tolist())),
    "adjacency.json": lambda path: path.write_text(json.dumps(nx.adjacency_data(KITE))),
    "pairs.json": lambda path: path.write_text(json.dumps(EDGES)),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(MATRIX)),
    "dense.npz": lambda path: np.savez_compressed(path, A=MATRIX, degrees=MATRIX.sum(0)),
    "a.mat": lambda path: scipy.io.savemat(path, {"n": 7, "A": MATRIX}),
    "struct.mat": lambda path: scipy.io.savemat(
        path, {"Problem": {"A": sparse.csc_matrix(MATRIX * 1.0)}}, do_compression=True
    ),
    "parallel.gml": lambda path: path.write_text(
        "\n".join(nx.generate_gml(nx.MultiGraph(EDGES * 2))).replace("multigraph 1", "")
    ),
    "indexed.csv": lambda path: FRAME.to_csv(path),
    "unnamed.csv": lambda path: pd.DataFrame(EDGES).to_csv(path),
    "ab.csv": lambda path: pd.DataFrame(EDGES, columns=["a", "b"]).to_csv(path),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_what_libraries_write_plain_and_in_gzip(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert_kite(Scenario(path))
    assert Scenario(packed) == Scenario(path)


@pytest.mark.parametrize("name", ["a.gexf", "sparse.npz", "a.mat", "struct.mat", "a.mtx", "a.cyjs"])
def test_half_a_file_is_refused_by_name(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    for contents in path.read_bytes(), gzip.compress(path.read_bytes()):
        path.write_bytes(contents[: len(contents) * 3 // 4])
        with pytest.raises(ValueError, match=name):
            Scenario(path)


@pytest.mark.parametrize(
    "text",
    [
        '*Vertices 3\n1 "x"\n2 "x"\n3 "y"\n*Arcs\n*Edges\n1 2\n1 3\n',
        "% made by hand\n*Network n\n*Vertices 3\n*Edgeslist\n1 2 3\n",
        "*Vertices 3\n*Matrix\n0 1 1\n1 0 0\n1 0 0\n",
        "3\n0 1 1\n1 0 0\n1 0 0\n",
        '"V1","V2"\n"a","b"\n"a","c"\n',
        "id,node1,node2\n0,0,1\n1,0,2\n",
        "v1,v2\nv1,v3\n",
        "node0,node1,node2\n0,1,1\n1,0,0\n1,0,0\n",
    ],
)
def test_stars_as_other_programs_write_them(read, text):
    assert read(text, ending="net" if "*" in text else "txt").topology.edges.tolist() == [
        [0, 1],
        [0, 2],
    ]


@pytest.mark.parametrize(
    ("text", "doubt", "cures"),
    [
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n", "count the nodes", {"edges:": (5, 6)}),
        (
            "1 2 0.9\n1 3 0\n2 3 0.8\n",
            "has 3 cells",
            {"edges=1,2,3:": (3, 2), "edges=1,2:": (3, 3)},
        ),
        (
            "from,to,Linked\na,b,1\na,c,0\nb,c,1\nc,d,1\n",
            "holds zeros",
            {"edges=from,to,linked:": (4, 3)},
        ),
        ("1 2 5\n2 1 3\n3 2 4\n4 3 5\n5 4 1\n", "lists of neighbours", {"neighbours:": (5, 5)}),
        ("1,7,8\n2,8,9\n3,7,9\n4,9,6\n", "by name or number", {"edges=2,3:": (4, 4)}),
        ('"from" "to"\n"1" 1 2\n"2" 1 3\n', "edges=2,3:", {"edges=2,3:": (3, 2)}),
        ("id,a,b,weight\n0,2,5,1\n1,3,5,5\n2,4,3,1\n3,1,5,2\n", "by name", {"edges=a,b:": (5, 4)}),
        (
            "year,seller,buyer\n2020,a,b\n2020,b,c\n2021,b,d\n",
            "by name or number",
            {"edges=Seller,buyer:": (4, 3)},
        ),
    ],
)
def test_two_plausible_readings_are_asked_about_and_the_cure_works(read, text, doubt, cures):
    with pytest.raises(ValueError, match=doubt):
        read(text)
    for prefix, sizes in cures.items():
        topology = read(text, prefix).topology
        assert (len(topology.nodes), len(topology.edges)) == sizes


@pytest.mark.parametrize(
    ("contents", "prefix", "message"),
    [
        (lines("{},{}"), "edges=1:", "edges=FROM,TO"),
        (lines("{},{}"), "edges=a,b:", "no line names a column"),
        (lines("{},{}"), "edges=1,2,3:", "no number in column 3"),
    ],
)
def test_what_is_not_read_is_named_with_the_way_on(read, contents, prefix, message):
    with pytest.raises(ValueError, match=message):
        read(contents, prefix)


def test_one_of_several_matrices_is_chosen_by_name(read):
    np.savez(archive := io.BytesIO(), A=MATRIX, P=np.eye(7))
    with pytest.raises(ValueError, match="matrix=NAME:"):
        read(archive.getvalue(), ending="npz")
    assert_kite(read(archive.getvalue(), "matrix=A:", "npz"))


def test_the_size_limit_holds_for_what_a_file_unpacks_to(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    np.savez_compressed(npz := io.BytesIO(), A=np.ones((99, 99)))
    scipy.io.savemat(mat := io.BytesIO(), {"A": np.ones((99, 99))}, do_compression=True)
    files = {"gz": gzip.compress(b"1 2\n" * 9999), "npz": npz.getvalue(), "mat": mat.getvalue()}
    for ending, contents in files.items():
        with pytest.raises(ValueError, match="unpacks to more than"):
            read(contents, ending=ending)


def test_frames_keep_their_labels():
    frame = nx.to_pandas_adjacency(NAMED)
    for given in (
        frame,
        frame.iloc[::-1],
        frame.reset_index(drop=True),
        nx.to_pandas_edgelist(NAMED),
    ):
        assert Scenario(given) == Scenario(NAMED)
    assert Scenario(nx.to_pandas_adjacency(KITE).rename(columns=str)).nodes == NODES
    assert_kite(Scenario(pd.DataFrame(MATRIX)))
    with pytest.raises(ValueError, match="same labels on its rows"):
        Scenario(frame.rename(columns=str.upper))


@pytest.mark.parametrize(
    ("graph", "nodes"),
    [
        ([(0, 1), (1, 2)], [0, 1, 2]),
        (np.array([[0, 1], [0, 2]]), [0, 1, 2]),
        ([("a", "b")], ["a", "b"]),
        ([[0, 1], [1, 0]], [0, 1]),
        (np.array([[False, True], [True, False]]), [0, 1]),
        (EDGES, NODES),
        (KITE.edges, NODES),
    ],
)
def test_pairs_are_edges(graph, nodes):
    assert Scenario(graph).nodes == nodes


def test_means_may_be_a_series():
    assert Gaussian(pd.Series([1.0, 0.5], index=["b", "a"])) == Gaussian([1, 0.5])


@pytest.mark.usefixtures("in_numpy")
def test_labels_are_followed_and_an_edge_index_is_a_graph():
    graph = nx.path_graph(["a", "b", "c"])
    assert Scenario(graph, activity=pd.Series({"c": 0.3, "a": 0.1, "b": 0.2})).activity == (
        0.1,
        0.2,
        0.3,
    )
    edges = Scenario("house").edge_index
    assert (Scenario(edges).edge_index == edges).all()


@pytest.mark.usefixtures("in_numpy")
def test_a_disconnected_file_offers_its_largest_part(tmp_path):
    (path := tmp_path / "g.csv").write_text("source,target\n1,2\n3,4\n4,5\n")
    with pytest.raises(ValueError, match="largest:"):
        Scenario(str(path))
    assert Scenario(f"largest:{path}").nodes == [3, 4, 5]
