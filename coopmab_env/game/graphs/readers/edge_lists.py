"""From rows that are known to be edges, or lists of neighbours, to a graph."""

from coopmab_env.basics.checks import listing
from coopmab_env.basics.text_tables import SUMMARY, Row, integer, is_missing, labels_of, number
from coopmab_env.game.graphs.topology import Topology, from_pairs


def from_edges(rows: list[Row], columns: list[int], least: str | None = None) -> Topology:
    """Read the nodes in two columns. In any third, 0 is no link, or a link must exceed `least`."""
    rows = [row for row in rows if any(map(row.at, columns[:2]))]  # which leaves out mere notes
    if not rows:
        raise ValueError("the file has a title or a header, but no edges")
    pairs = [(row.at(columns[0]), row.at(columns[1])) for row in rows]
    for row, pair in zip(rows, pairs, strict=True):
        if any(map(is_missing, pair)):
            raise ValueError(
                f"line {row.line} ({' '.join(row.cells).strip()!r}) does not name two nodes. Write "
                "one edge on each line, and start any other line with #"
            )
    nodes = [node for pair in pairs for node in pair]
    if SUMMARY.fullmatch(pairs[-1][0]) and nodes.count(pairs[-1][0]) == 1:
        raise ValueError(f"line {rows[-1].line} may sum up the others; delete it, or move it up")
    return _topology(nodes, pairs if len(columns) == 2 else _links(rows, pairs, columns[2], least))


def from_neighbours(rows: list[Row]) -> Topology:
    """Read a node and then its neighbours on each line."""
    lines = [[row.cells[0].removesuffix(":"), *filter(None, row.cells[1:])] for row in rows]
    for row, labels in zip(rows, lines, strict=True):
        if any(map(is_missing, labels)):
            raise ValueError(f"line {row.line} has a missing label; delete it, or name the node")
    pairs = [(line[0], other) for line in lines for other in line[1:]]
    return _topology([node for line in lines for node in line], pairs)


def _links(
    rows: list[Row], pairs: list[tuple[str, str]], column: int, least: str | None
) -> list[tuple[str, str]]:
    """Links run both ways, so a pair that is listed twice must be strong both times."""
    limit = None if least is None else number(least)
    if least is not None and limit is None:
        raise ValueError(f"the strength that a link must exceed is a number, got {least!r}")
    strong, weak = set(), dict[frozenset[str], int]()
    for row, pair in zip(rows, pairs, strict=True):
        value = number(row.at(column))
        if value is None or value != value:
            raise ValueError(f"line {row.line} has no number in column {column + 1}")
        if value == 0 if limit is None else value <= limit:
            weak[frozenset(pair)] = row.line
        else:
            strong.add(frozenset(pair))
    one_way = [line for pair, line in weak.items() if pair in strong]
    if one_way and limit is None:
        raise ValueError(
            f"the pair on line {one_way[0]} has a 0 in one direction only. To drop such pairs, "
            "give the strength that a link must exceed too, as in edges=1,2,3,0:"
        )
    return [pair for pair in pairs if frozenset(pair) not in weak]


def _topology(nodes: list[str], pairs: list[tuple[str, str]]) -> Topology:
    label_of = labels_of(nodes)
    words = [repr(cell) for cell in label_of if integer(cell) is None]
    if 0 < 4 * len(words) < len(label_of):
        raise ValueError(
            f"the nodes are numbered, except {listing(words, 3)}; correct that, or give it a number"
        )
    position = {label: index for index, label in enumerate(dict.fromkeys(label_of.values()))}
    return from_pairs(position, [[position[label_of[cell]] for cell in pair] for pair in pairs])
