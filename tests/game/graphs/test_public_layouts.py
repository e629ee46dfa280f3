"""Tables as power grids, road networks and sensor studies publish them."""

import pytest

from coopmab_env import Scenario
from tests.game.graphs.kite import NODES, assert_kite, lines

TRIANGLE, PATH = [[0, 1], [0, 2], [1, 2]], [[0, 1], [1, 2]]
RATES = "4 5 0.95\n5 4 0.6\n5 6 0.8\n6 5 0.75\n4 6 0.9\n6 4 0.02\n"


def edges(tmp_path, text, prefix=""):
    (tmp_path / "graph.txt").write_text(text)
    return Scenario(graph=f"{prefix}{tmp_path}/graph.txt").topology.edges.tolist()


@pytest.mark.parametrize(
    "header",
    [
        "from_bus,to_bus",
        "From Station,To Station",
        "site_from,site_to",
        "bus0,bus1",
        "X0,X1",
        "n1,n2",
    ],
)
@pytest.mark.parametrize(
    ("before", "cells"), [("", ""), ("key,", "k{},"), (",name,kind,", "{0},l{0},oh,")]
)
def test_a_header_names_the_columns(tmp_path, header, before, cells):
    rows = [cells.format(i) + pair for i, pair in enumerate(["7,8", "8,9", "9,7"])]
    assert edges(tmp_path, "\n".join([before + header, *rows])) == TRIANGLE


@pytest.mark.parametrize(
    "text",
    [
        "c two links\np edge 3 2\ne 4 5\ne 5 6\n",
        "p sp 3 4\na 1 2 30\na 2 1 30\na 2 3 9\na 3 2 9\n",
        "<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n~\tinit_node\tterm_node\t;\n"
        "\t4\t5\t70\t;\n\t5\t6\t20\t;\n",
    ],
)
def test_dimacs_and_tntp_are_read_whole_or_not_at_all(tmp_path, text):
    assert edges(tmp_path, text) == PATH
    with pytest.raises(ValueError, match="announces 3 nodes"):
        edges(tmp_path, text.rsplit("\n", 2)[0] + "\n")


def test_strong_links_can_be_kept_alone(tmp_path):
    assert edges(tmp_path, RATES, "edges=1,2,3,0.5:") == PATH
    assert edges(tmp_path, RATES, "edges=1,2,3,0.01:") == TRIANGLE


SNDLIB_TEXT = (
    "?SNDlib native format; type: network; version: 1.0\n# network kite\n\nNODES (\n"
    + "".join(f"  {node} ( 6.04 50.76 )\n" for node in NODES)
    + ")\n\nLINKS (\n"
    + lines("  L{0}_{1} ( {0} {1} ) 0.00 0.00 0.00 0.00 ( 40.00 3290.00 )")
    + ")\n\nDEMANDS (\n  D1 ( 1 12 ) 1 2.00 UNLIMITED\n)\n"
)
SNDLIB_XML = (
    '<?xml version="1.0"?>\n<network xmlns="urn:sndlib">\n<networkStructure>\n<nodes>'
    + "".join(f'<node id="{node}"/>' for node in NODES)
    + "</nodes>\n<links>"
    + lines('<link id="L{0}_{1}"><source> {0} </source><target>{1}</target></link>')
    + "</links>\n</networkStructure>\n<demands><demand><source>1</source><target>12</target>"
    + "</demand></demands>\n</network>"
)


@pytest.mark.parametrize("text", [SNDLIB_TEXT, SNDLIB_XML], ids=["text", "xml"])
def test_sndlibs_links_are_read_and_its_demands_are_not(read, text):
    assert_kite(read(text))
    with pytest.raises(ValueError, match="cut short"):
        read(text[: text.index("L4_10")])


def test_a_pair_that_is_heard_one_way_is_refused_and_the_cure_drops_it(read):
    text = "a b 0.9\nb a 0.8\nb c 0.7\nc b 0.6\na c 0.01\nc a 0\n"
    with pytest.raises(ValueError, match=r"line 6 has a 0 in one direction.*edges=1,2,3,0:"):
        read(text, "edges=1,2,3:")
    assert len(read(text, "edges=1,2,3,0:").topology.edges) == 2
