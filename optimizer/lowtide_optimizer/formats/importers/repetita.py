"""Read the .graph and .demands files of REPETITA (Gay, Schaus and Vissicchio).

    NODES 2                                 DEMANDS 1
    label x y                               label src dest bw
    New_York -74.0 40.7                     demand_0 0 1 300632
    Chicago -87.7 41.9

    EDGES 2
    label src dest weight bw delay
    edge_0 0 1 10 9953280 1913
    edge_1 1 0 10 9953280 1913

Each section has a title with its number of records, a header, and the records. A node is referred to by its position
in NODES, from 0. An edge is one direction of a link. The files state no unit, and their rates are taken as kbit/s.

A `Matrix` is the traffic at one time: a rate for each source and target. `names` matches the file's names with the
network's nodes, and `hints` are the user's flags for what a file does not say, such as `--unit`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import DemandCollector, Matrix
from lowtide_optimizer.formats.importers.network_builder import LinkEntry, NetworkBuilder
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import NumberParser
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.table import Row
from lowtide_optimizer.model.network import Network

SECTION_TITLE = re.compile(
    r"""
    \s* (?P<name>NODES|EDGES|DEMANDS)
    [^\S\n]+ [0-9]{1,9} [^\S\n]* $      # the number of records, and nothing more on that line
    """,
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)
NODE_POSITION = re.compile("[0-9]{1,9}")  # such as 0 or 42

Sections = dict[str, list[Row]]  # by each section's name in capitals: its title, its header and its records


def read_network(file: TextFile) -> Network:
    """Read a .graph file. A node at 0 0 is taken to have no coordinates."""
    sections = _split_sections(file)
    numbers = NumberParser(file)
    builder = NetworkBuilder(file)
    for index, (line, node) in enumerate(_records(file, sections, "NODES", required=("label", "x", "y"))):
        x = numbers.finite(node["x"], line, "x")
        y = numbers.finite(node["y"], line, "y")
        has_coordinates = x != 0 or y != 0
        builder.add_node(line, str(index), node["label"], position=(x, y) if has_coordinates else None)
    for line, edge in _records(file, sections, "EDGES", required=("src", "dest", "bw")):
        mbps = numbers.mbps(edge["bw"], line, "bw", units.KBPS)
        builder.add_link(LinkEntry(line, edge["src"], edge["dest"], mbps))
    file.notes.add_general(f"the speeds have no unit; taking them as {units.KBPS}")
    return builder.build(directed=True)


def read_matrix(file: TextFile, names: NodeNames, hints: Hints) -> Matrix:
    """Read a .demands file. Its node numbers are positions in the network's list of nodes."""
    numbers = NumberParser(file)
    demands = DemandCollector(file, names)
    unit = hints.choose_unit(file, stated=None, default=units.KBPS)
    for line, demand in _records(file, _split_sections(file), "DEMANDS", required=("src", "dest", "bw")):
        mbps = numbers.mbps(demand["bw"], line, "bw", unit)
        source = _node_at(file, line, demand["src"], names)
        target = _node_at(file, line, demand["dest"], names)
        demands.add(line, source, target, mbps)
    return Matrix(demands.traffic)


def _node_at(file: TextFile, line: int, position: str, names: NodeNames) -> str:
    """The id of the network's node at a position. With no network, the position itself serves as the id."""
    if NODE_POSITION.fullmatch(position):
        if not names.ids:
            return position
        if int(position) < len(names.ids):
            return names.ids[int(position)]
    valid_positions = f"from 0 to {len(names.ids) - 1}" if names.ids else "from 0"
    raise file.error(line, f"a node must be given by its position, {valid_positions}, not {position!r:.40}")


def _split_sections(file: TextFile) -> Sections:
    sections: Sections = {}
    section_rows: list[Row] = []
    for line, text in enumerate(file.read().split("\n"), 1):
        if title := SECTION_TITLE.match(text):
            name = title["name"].upper()
            if name in sections:
                raise file.error(line, f"begins {title['name']} a second time")
            section_rows = []
            sections[name] = section_rows
        if text.strip():
            section_rows.append(Row(line, text.split()))
    return sections


def _records(
    file: TextFile, sections: Sections, name: str, required: tuple[str, ...]
) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the line of each record in a section, and its fields by their headings.

    Raises an `InputError` if the section or a `required` heading is missing, or if the number of records or of a
    record's fields is wrong.
    """
    if name not in sections:
        raise file.error(None, f"has no {name} section")
    title, *rows = sections[name]
    promised_count = title.cells[1]
    records = rows[1:]
    if len(records) != int(promised_count):
        raise file.error(title.line, f"promises {promised_count} {name.lower()}, but {len(records)} follow its header")
    if not rows:  # a section with no records needs no header
        return
    header = rows[0]
    headings = [cell.lower() for cell in header.cells]
    if not set(required) <= set(headings):
        raise file.error(header.line, f"the header must name {', '.join(required)}")

    for record in records:
        # A node's label, which comes first, may have spaces in it. No other field may.
        extra_word_count = len(record.cells) - len(headings)
        if extra_word_count < 0 or (extra_word_count > 0 and name != "NODES"):
            raise file.error(record.line, f"has {len(record.cells)} fields, but the header has {len(headings)}")
        label = " ".join(record.cells[: extra_word_count + 1])
        fields = [label, *record.cells[extra_word_count + 1 :]]
        yield record.line, dict(zip(headings, fields, strict=True))
