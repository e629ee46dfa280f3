"""Edge lists and lists of neighbours, in text tables."""

import unicodedata

from coopmab_env.basics.cells import Row, file_labels, integer, is_missing, strength
from coopmab_env.basics.checks import choice, listing, warn, whole
from coopmab_env.game.graphs.readers import ambiguity
from coopmab_env.game.graphs.readers.column_names import Ends
from coopmab_env.game.graphs.readers.headers import Header
from coopmab_env.game.graphs.readers.tables import Table
from coopmab_env.game.graphs.topology import Topology, from_pairs


def read_edges(table: Table, header: Header, columns: list[str] | None) -> tuple[Topology, str]:
    """Return the graph, and the columns that were read.

    `columns` are the user's: the two ends, perhaps one in which 0 means no link, and perhaps a
    number that a link must exceed there. If they are given, even as an empty list, we ask nothing.
    Otherwise the nodes are where the first of these layouts has them. Each shows two lines.

        R's row names | named ends    | an id first | the first two columns
        from,to       | w,source,dest | id,x,y      | a,b
        1,a,b         | 5,a,b         | 0,a,b       | b,c
    """
    if not header.rows:
        raise ValueError("the file has a title or a header, but no edges")
    names, named_ends = _named_ends(header, columns)
    given = [_column(column, names) for column in (columns or [])[:3]]
    ends = (given[0], given[1]) if given else named_ends or (0, 1)
    rows = _rows_of_edges(header.rows, ends, skip_blank=bool(named_ends))
    if columns is None:
        ambiguity.doubt_all(rows, names, named_ends, table.spaced)
    elif ends == (0, 1) and not named_ends:
        ambiguity.warn_of_first_column(rows)
    links = [row for row in rows if len(given) < 3 or _strength(row, given[2]) != 0]
    weighted = table.weighted or _has_weights(links, names, ends)
    if columns and len(columns) == 4:
        links, weighted = _strong(rows, ends, given[2], columns[3]), False
    elif len(given) == 3:
        _warn_of_one_way_links(rows, links, ends, given[2])
    nodes, pairs = ([[row.cells[i] for i in ends] for row in some] for some in (rows, links))
    try:
        topology = _topology(nodes, pairs, weighted)
    except ValueError as error:
        later = {cell for pair in pairs[1:] for cell in pair}
        if not names and later and later.isdisjoint(pairs[0]):
            cure = "is a header or a title, start it with #, or name the columns source and target"
            error.args = (f"{error}. If line {rows[0].line} {cure}",)
        raise
    shown = (f"{i + 1} ({names[i]})" if i < len(names) else str(i + 1) for i in ends)
    return topology, f"an edge list, in columns {' and '.join(shown)}"


def _named_ends(header: Header, columns: list[str] | None) -> tuple[list[str], Ends | None]:
    """Return a name for each column, and the two in which the header shows the nodes to be."""
    names, ends, rows = header
    if not ambiguity.has_ids(rows):
        return names, ends
    is_one_short = {len(row.cells) for row in rows} == {len(names) + 1}
    if is_one_short and ambiguity.has_row_names(rows, columns):
        names, ends = ["", *names], ends and (ends[0] + 1, ends[1] + 1)
    if ends is None and len(names) > 2 and names[0].casefold() in ("", "id", "index"):
        return names, (1, 2)
    return names, ends


def _rows_of_edges(rows: list[Row], ends: Ends, skip_blank: bool) -> list[Row]:
    """Refuse a row that lacks a node. With `skip_blank`, one that lacks both is passed over."""
    rows = [row for row in rows if not skip_blank or any(any(row.cells[i : i + 1]) for i in ends)]
    for line, cells in rows:
        if len(cells) <= max(ends) or any(not cells[i] or is_missing(cells[i]) for i in ends):
            raise ValueError(
                f"line {line} ({' '.join(cells).strip()!r}) does not name two nodes. Write one "
                "edge a line, with the same separator on every line, and start any other line "
                "with #. For lists of neighbours, write neighbours: before the file's name"
            )
    return rows


def read_neighbours(table: Table) -> Topology:
    """Read a node and then its neighbours on each line."""
    ambiguity.warn_of_first_column(table.rows)
    lines = [[row.cells[0].removesuffix(":"), *filter(None, row.cells[1:])] for row in table.rows]
    return _topology(lines, [[line[0], other] for line in lines for other in line[1:]], False)


def _topology(nodes: list[list[str]], pairs: list[list[str]], weighted: bool) -> Topology:
    label_of = file_labels(cell for cells in nodes for cell in cells)
    _warn_of_odd_labels(label_of)
    position = {label: index for index, label in enumerate(dict.fromkeys(label_of.values()))}
    links = [[position[label_of[cell]] for cell in pair] for pair in pairs]
    return from_pairs(position, links, weighted=weighted)


def _column(text: str, names: list[str]) -> int:
    if text.isdecimal():
        return whole("a column's number", int(text), 1) - 1
    if not names:
        raise ValueError(f"the file has no header with a column {text!r}; give columns by number")
    return names.index(choice("column", text, names))


def _warn_of_one_way_links(rows: list[Row], links: list[Row], ends: Ends, column: int) -> None:
    mutual = {row.line for row in _strong(rows, ends, column, "0")}
    one_way = (row for row in links if row.line not in mutual)
    if lines := [row.line for row in one_way if _strength(row, column) > 0]:
        warn(
            f"the pairs on line {listing(lines, 3)} have a 0 in one direction, but were linked "
            f"both ways. To drop them, write edges={ends[0] + 1},{ends[1] + 1},{column + 1},0:"
        )


def _strong(rows: list[Row], ends: Ends, column: int, text: str) -> list[Row]:
    """Links run both ways, so a pair that is listed twice must be strong both times."""
    if (least := strength(text)) is None:
        raise ValueError(f"the strength that a link must exceed is a number, got {text!r}")
    pairs = [frozenset(row.cells[i].casefold() for i in ends) for row in rows]
    weak = {pair for pair, row in zip(pairs, rows, strict=True) if _strength(row, column) <= least}
    return [row for pair, row in zip(pairs, rows, strict=True) if pair not in weak]


def _strength(row: Row, column: int) -> float:
    value = strength(row.cells[column]) if len(row.cells) > column else None
    if value is None or value != value:
        raise ValueError(f"line {row.line} has no number in column {column + 1}")
    return value


def _has_weights(rows: list[Row], names: list[str], ends: Ends) -> bool:
    folded = [name.casefold() for name in names]
    column = folded.index("weight") if "weight" in folded else max(len(names), max(ends) + 1)
    return any(strength(cells[column]) not in (1, None) for _, cells in rows if len(cells) > column)


def _warn_of_odd_labels(label_of: dict[str, int | str]) -> None:
    merged = [f"{c!r} as {v!r}" for c, v in label_of.items() if isinstance(v, str) and c != v]
    if merged:
        warn(
            f"labels that differ only in letter case are one node: read {listing(merged, 3)}. "
            "If they are different nodes, rename them"
        )
    first: dict[str, int | str] = {}
    for label in label_of.values():
        bare = unicodedata.normalize("NFKC", str(label)).casefold().rstrip(".")
        if first.setdefault(bare, label) != label:
            warn(f"{first[bare]!r} and {label!r} were read as two nodes; check that this is meant")
            break
    words = [repr(cell) for cell in label_of if integer(cell) is None]
    if 0 < 4 * len(words) < len(label_of):
        warn(f"the nodes are numbered, except {listing(words, 3)}; check that this is meant")
