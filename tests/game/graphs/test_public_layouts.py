"""Tables as power grids, road networks and sensor studies publish them."""

import pytest

from coopmab_env import Scenario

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


def test_two_columns_that_share_no_label_are_asked_about_only_in_a_wider_table(tmp_path):
    with pytest.raises(ValueError, match=r"share no label.*edges=2,3:"):
        edges(tmp_path, "l0,cable,7,8\nl1,cable,8,9\nl2,cable,9,7\n")
    assert edges(tmp_path, "l0,cable,7,8\nl1,cable,8,9\nl2,cable,9,7\n", "edges=3,4:") == TRIANGLE
    assert edges(tmp_path, "a,hub\nz,hub\n") == edges(tmp_path, "a,hub,1\nz,hub,1\n") == PATH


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
    with pytest.warns(UserWarning, match=r"edges=1,2,3,0\.5:"):
        edges(tmp_path, RATES)
    with pytest.raises(ValueError, match=r"edges=1,2,3,0\.5:"):
        edges(tmp_path, RATES.replace("0.02", "0"))
    assert edges(tmp_path, RATES, "edges=1,2,3,0.5:") == PATH
    assert edges(tmp_path, RATES, "edges=1,2,3,0.01:") == TRIANGLE
