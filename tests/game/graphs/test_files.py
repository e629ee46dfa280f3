import json

import networkx as nx
import numpy as np
import pytest

from coopmab_env import Scenario
from coopmab_env.basics import files
from tests.game.graphs.kite import KITE, MATRIX, NAMES, NODES, assert_kite, lines


def grid(separator=",", top=None, left=None, cell=str):
    rows = [[cell(entry) for entry in row] for row in MATRIX]
    rows = [[label, *row] for label, row in zip(left, rows, strict=True)] if left else rows
    return "".join(separator.join(map(str, row)) + "\n" for row in ([top] if top else []) + rows)


EDGE_LISTS = [
    *(lines("{}" + mark + "{}") for mark in [" ", "\t", ",", ";", ", ", "   "]),
    lines("{} {} {{}}"),
    lines("{} {} {{'kind': 'radio', 'km': 3}}"),
    lines("{} {} # checked"),
    lines("{} {} {{'weight': 2}}"),
    "from,to,Weight\n" + lines("{},{},3"),
    lines('"{}","{}"'),
    lines("{:.18e} {:.18e}"),
    lines("{}.0,{}.0"),
    lines("{:.1E},{}").replace(".0E", "E"),
    lines(",{},{},"),
    "# made by hand\n\n" + lines("{} {}") + "\n\n",
    "SOURCE,TARGET\n" + lines("{},{}"),
    "i j\n" + lines("{} {}"),
    "von;nach\n" + lines("{};{}"),
    "sep=;\nLinks of 2024, final;\n;\nFrom;To\n" + lines("{};{}") + ";\n",
    "Links of the north site\n" + lines("{} {}"),
    "Links\nexported today\n" + lines("{},{}"),
    "from,to,note\n" + lines("{},{},") + ",,checked\n",
    "note,Target,Source\n" + lines("fine,{},{}"),
    "source,target,weight,note\n" + lines('{},{},1,"a, b"'),
    lines("{},{}") + lines("{1},{0}"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", EDGE_LISTS)
def test_edge_lists(read, text):
    assert read(text) == Scenario(KITE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("header", ["", "From node,To node\n", "node_a,node_b\n"])
def test_encodings_and_names_with_spaces_and_accents(read, encoding, newline, header):
    scenario = read((header + lines("{},{}", NAMES)).replace("\n", newline).encode(encoding))
    assert scenario.nodes == list(NAMES.values())
    assert_kite(scenario)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        grid(),
        grid(" ", cell="{:.18e}".format),
        grid(";", cell="{},0".format),
        grid(cell=lambda entry: "TRUE" if entry else "FALSE"),
        "Who hears whom\n\n" + grid("\t"),
        grid(top=["", *NODES], left=NODES),
        grid(top=["", *NODES], left=NODES, cell=lambda entry: entry or ""),
        "Who hears whom,,\n" + grid(top=["node", *NAMES.values()], left=NAMES.values()),
        grid(" ", top=NODES, left=NODES),
        grid(top=NODES),
        grid(top=["", *NODES], left=[f"{node:.2e}" for node in NODES]),
        grid(top=NAMES.values()),
        grid(left=NAMES.values()),
    ],
)
def test_matrices(read, text):
    assert_kite(read(text))


def test_a_matrix_whose_columns_come_in_another_order(read):
    assert read(",c,a,b\na,0,0,1\nb,1,1,0\nc,0,0,1\n") == Scenario(nx.path_graph("abc"))


@pytest.mark.parametrize("seed", range(150))
def test_tiny_tables_are_never_taken_for_the_other_kind(read, seed):
    rng = np.random.default_rng(seed)
    graph = nx.random_labeled_tree(int(rng.integers(2, 6)), seed=seed)
    graph.add_edges_from([(0, len(graph) - 1)] * int(rng.integers(2)))
    start, extra = rng.integers(2), rng.integers(1, 4, rng.integers(3)).tolist()
    edge_rows = [[a + start, b + start, *extra] for a, b in rng.permutation(list(graph.edges))]
    matrix = nx.to_numpy_array(graph, sorted(graph), dtype=int)
    for rows, prefix in [(edge_rows, "edges:"), (matrix, "matrix:")]:
        text = "\n".join(" ".join(map(str, row)) for row in rows)
        np.testing.assert_array_equal(read(text, prefix).topology.adjacency().toarray(), matrix)
        try:
            found = read(text).topology.adjacency().toarray()
        except ValueError as error:
            assert prefix == "edges:" and "edges" in str(error)
        else:
            np.testing.assert_array_equal(found, matrix)


@pytest.mark.parametrize("labels", [{node: node for node in NODES}, NAMES])
def test_files_that_networkx_and_numpy_write(tmp_path, labels):
    graph = nx.relabel_nodes(KITE, labels)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    nx.write_gml(graph, tmp_path / "g.gml")
    nx.write_edgelist(graph, tmp_path / "g.edgelist", delimiter="\t")
    for key in "edges", "links":
        (tmp_path / f"{key}.json").write_text(json.dumps(nx.node_link_data(graph, edges=key)))
    for path in list(tmp_path.iterdir()):
        assert Scenario(path) == Scenario(graph), path.name
    np.save(tmp_path / "g.npy", MATRIX)
    assert_kite(Scenario(tmp_path / "g.npy"))


@pytest.mark.parametrize("more", ["0.5", "0,5", "radio"])
def test_a_third_column_is_refused_until_the_nodes_columns_are_named(read, more):
    text = lines("{} {} " + more) + "1 1 0\n"
    with pytest.raises(ValueError, match="edges=1,2:"):
        read(text)
    assert read(text, "edges=1,2:") == Scenario(KITE)


def test_a_header_of_any_words_is_read_once_it_is_named(read):
    text = "Our links; all of them\nleft,right\n" + lines("{},{}", NAMES)
    with pytest.raises(ValueError, match="edges=left,right:"):
        read(text)
    assert_kite(read(text, "edges=left,right:"))
    assert_kite(read("Site A,Site B\n" + lines("{},{}", NAMES)))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_a_grid_as_networkx_writes_it(tmp_path, delimiter):
    graph = nx.grid_2d_graph(2, 11)
    nx.write_edgelist(graph, tmp_path / "grid", delimiter=delimiter)
    assert Scenario(tmp_path / "grid").nodes == [str(node) for node in sorted(graph)]
    assert (
        Scenario(tmp_path / "grid").topology.edges.tolist()
        == Scenario(graph).topology.edges.tolist()
    )


def test_header_words_may_be_nodes(read):
    assert read("source,target\ntarget,x\n").nodes == ["source", "target", "x"]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("North 1 North 2\nNorth 2 North 3\n", "line 1 .* has 4 cells.*comma"),
        ("Hub,a\nHUB,b\n", "'Hub' and 'HUB' look alike"),
        ("from,to\nhub,a\nhub.,a\n", "look alike"),
        ("from,to\nhub,a\n\uff48\uff55\uff42,a\n", "look alike"),
        ("from,to\nhub,a\nhub\x1b,a\n", "control character"),
        ("from,to\n1,2\n2,NA\n1,NA\n", "line 3 .* does not name two nodes"),
        ("from,to,km\na,b,5\nTotal,b,5\n", "line 3 may sum up"),
        (lines("{},{}") + "about 1,2\n", "numbered, except 'about 1'"),
        ("1 2\n2,3\n3,4\n4,1\n", "line 1 .* does not name two nodes"),
        ("1 2 3 5\n2 4 5\n3 4\n", "neighbours: for lists"),
        ("from,to\na,b\nb,c\nx,y\n", r"2 parts: \{a, b, c\}, \{x, y\}"),
        ("x,y\ny,z\nsite1,site2\np,q\n", "3 parts"),
        ("1,2\nsource,target\n2,3\n", "2 parts"),
        ("left,right\na,b\nb,c\n", "If line 1 is a header"),
        ("1,2\n2,3\n3,\n", "line 3 .* does not name two nodes"),
        ('a,b\nb,"c\n', "line 2 opens a quote"),
        ("a,#1\n#1,b\n", "line 2 could be a comment"),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1\n", "or matrix:"),
        (",a,b,c\na,0,1,1\nb,1,0,1\n", "has 4 cells"),
        (",a,b\na,0,x\nb,1,0\n", "line 2: 'x' is not a number"),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "empty the top left cell"),
        ("0 1 0\n0 0 1\n1 0 0\n", "one-way"),
        ("0 nan 1\nnan 0 1\n1 1 0\n", "finite"),
        ("#N/A,2\n2,3\n", "line 1 .* does not name two nodes"),
        ("1,2\n2,NaN\n2,3\n", "line 2 .* does not name two nodes"),
        ("a,é\n".encode() + b"a,\xff\n", "not UTF-8"),
        ("", "empty"),
        ("source,target\n", "no edges"),
        ("<graphml><graph>", "cut short"),
    ],
)
def test_a_doubtful_or_broken_file_names_itself_and_the_cause(read, contents, message):
    with pytest.raises(ValueError, match=f"GRAPH.TXT: .*{message}"):
        read(contents)


def test_an_accent_is_the_same_whether_or_not_it_is_a_character_of_its_own(read):
    assert read("from,to\ncaf\u00e9,a\ncafe\u0301,b\n").n_agents == 3


def test_an_empty_file_is_called_empty_also_where_its_columns_are_named(read):
    with pytest.raises(ValueError, match="it is empty"):
        read("\n\n", "edges=a,b:")


def test_a_file_past_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(lines("{} {}"))


@pytest.mark.parametrize(
    ("ending", "contents", "message"),
    [
        ("xlsx", b"PK\x03\x04rest", "save it as CSV"),
        ("npy", b"\x93NUMPY\x01\x00", "cut short"),
        ("json", '{"nodes": [', "cut short"),
        ("json", '{"nodes": [], "edges": [{"from": 1}]}', "malformed"),
        ("gml", "graph [ node [ id 0 ", "expected"),
        ("dot", "graph G {\n a -- b;\n}\n", "DOT.*gv2gml"),
        ("pkl", b"\x80\x04rest", "pickle"),
    ],
)
def test_a_files_ending_chooses_its_reader(read, ending, contents, message):
    with pytest.raises(ValueError, match=message):
        read(contents, ending=ending)
