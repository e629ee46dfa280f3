"""Formats that describe nodes and edges by name: GraphML, GEXF, GML, Pajek and kinds of JSON."""

import io
import re
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from coopmab_env.basics.limits import check_graph_size
from coopmab_env.basics.text_tables import number

_ENDS = "source", "target"


def read_graphml(text: str) -> nx.Graph:
    """Nodes are known by their ids."""
    return nx.parse_graphml(text.lstrip())


def read_gexf(text: str) -> nx.Graph:
    """Nodes are known by their labels if those are distinct, and else by their ids."""
    return _labelled(nx.read_gexf(io.StringIO(text.lstrip())))


def read_gml(text: str) -> nx.Graph:
    """As GEXF. Parallel links are allowed, whether or not the file says so."""
    text = re.sub(r"^\s*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1, flags=re.MULTILINE)
    escaped = text.encode("ascii", "xmlcharrefreplace").decode()  # GML itself is ASCII
    return _labelled(nx.parse_gml(escaped, label=None))


def read_pajek(text: str) -> nx.Graph:
    """As GEXF. networkx's reader would take lists for weighted edges, and merge equal labels."""
    graph, section, row = nx.DiGraph(), "", 0
    for line in text.splitlines():
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not words or line.lstrip().startswith(("%", "#")):
            continue
        if line.lstrip().startswith("*"):
            section, row = words[0].lower(), 0
            if section == "*vertices":
                if graph:  # a project file goes on with partitions and vectors
                    break
                check_graph_size(int(words[1]), 0)
                graph.add_nodes_from(range(1, int(words[1]) + 1))
            continue
        if section == "*vertices":
            graph.nodes[int(words[0])]["label"] = words[min(1, len(words) - 1)]
            continue
        if section == "*matrix":
            row += 1
            links = [(row, i, float(w)) for i, w in enumerate(words, 1) if float(w)]
        elif section in ("*edgeslist", "*arcslist"):
            links = [(int(words[0]), int(other), 1.0) for other in words[1:]]
        elif section in ("*edges", "*arcs"):
            links = [(int(words[0]), int(words[1]), number("".join(words[2:3])) or 1.0)]
        else:
            raise ValueError(f"the Pajek section {section!r} is not one of vertices, edges or arcs")
        graph.add_weighted_edges_from(links)
        if section.startswith("*edges"):
            graph.add_weighted_edges_from((b, a, w) for a, b, w in links)
    return _labelled(graph)


def read_document(data: dict[str, Any]) -> tuple[nx.Graph, str]:
    """Return the graph in a JSON object, and the name of its kind."""
    if "elements" in data:
        parts = data["elements"]
        if isinstance(parts, dict):
            parts = [*parts.get("nodes", []), *parts.get("edges", [])]
        graph = nx.DiGraph() if data.get("directed") else nx.Graph()
        for part in (part["data"] for part in parts):
            if "source" in part and "target" in part:
                graph.add_edge(*(str(part[end]) for end in _ENDS), weight=part.get("weight", 1))
            else:
                graph.add_node(str(part["id"]), label=part.get("name", part["id"]))
        return _labelled(graph), "Cytoscape JSON"
    if "adjacency" in data:
        return nx.adjacency_graph(data), "adjacency JSON"
    key = "links" if "links" in data else "edges"
    if "nodes" not in data or key not in data:
        raise ValueError("node-link JSON needs a list 'nodes', and a list 'edges' or 'links'")
    return nx.node_link_graph(data, multigraph=False, edges=key), "node-link JSON"


def _labelled(graph: nx.Graph) -> nx.Graph:
    labels = {node: label for node, label in graph.nodes(data="label") if label is not None}
    return nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def read_dimacs(text: str) -> nx.Graph:
    """Read `p edge NODES LINKS`, and a line `e FROM TO` or `a FROM TO LENGTH` for each link."""
    sizes = re.findall(r"^p\s+\w+\s+(\d+)\s+(\d+)", text, re.MULTILINE)[0]
    return _counted_links(re.findall(r"^\s*[ea]\s+(\d+)\s+(\d+)", text, re.MULTILINE), *sizes)


def read_tntp(text: str) -> nx.Graph:
    """Read a road network, whose links start with their two nodes. One-way roads link both ways."""
    sizes = [re.findall(rf"<NUMBER OF {what}>\s*(\d+)", text)[0] for what in ("NODES", "LINKS")]
    return _counted_links(re.findall(r"^\s*(\d+)[ \t]+(\d+)\s", text, re.MULTILINE), *sizes)


def read_sndlib_text(text: str) -> nx.Graph:
    """Read the sections NODES and LINKS, whose lines are `name ( ... )`. Demands are no links."""

    def section(name: str) -> list[tuple[str, str]]:
        found = re.search(rf"^{name}\s*\((.*?)^\s*\)", text, re.MULTILINE | re.DOTALL)
        if found is None:
            raise ValueError(f"the file is cut short: it has no whole section {name}")
        return re.findall(r"^[ \t]*([^\s#(]+)[ \t]*(?:\(([^)]*)\))?", found[1], re.MULTILINE)

    graph = nx.empty_graph([name for name, _ in section("NODES")])
    graph.add_edges_from(ends.split() for _, ends in section("LINKS"))
    return graph


def read_sndlib_xml(text: str) -> nx.Graph:
    """Read the nodes and links. Demands have a source and a target too, but are no links."""
    root = ElementTree.fromstring(text.lstrip())
    graph = nx.empty_graph([node.attrib["id"] for node in root.iterfind(".//{*}nodes/{*}node")])
    for link in root.iterfind(".//{*}links/{*}link"):
        graph.add_edge(*(link.findall(f"{{*}}{end}")[0].text.strip() for end in _ENDS))  # type: ignore[union-attr]
    return graph


def _counted_links(links: list[tuple[str, str]], n_nodes: str, n_links: str) -> nx.Graph:
    graph, unused = nx.Graph([(int(a), int(b)) for a, b in links]), 0
    if int(n_links) == len(links):  # none is missing, so the numbering may skip some nodes
        unused = max(0, int(n_nodes) - len(graph))
    if len(graph) + unused != int(n_nodes) or int(n_links) not in (len(links), 2 * len(links)):
        raise ValueError(
            f"the file announces {n_nodes} nodes and {n_links} links, but its {len(links)} links "
            f"join {len(graph)} nodes; it is cut short, or some nodes have no link"
        )
    check_graph_size(int(n_nodes), 0)
    graph.add_nodes_from(
        [node for node in range(1, int(n_nodes) + 1) if node not in graph][:unused]
    )
    return graph
