"""Read a network from a table with a row for each link, such as an operator's own records give.

    Node A;Node B;Cables;Speed (Gb/s)
    Zürich;Bern;2;1
    Bern;Basel;1;2,5

Only the two columns of nodes are required. Others may give the speed, the link's id, its number of cables, each cable's
watts, and the port at each end. A link may be a bundle of parallel cables, and the speed is that of each cable. The
network's nodes are those that the links mention.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.headings import Header
from lowtide_optimizer.formats.importers.network_builder import LinkEntry, NetworkBuilder
from lowtide_optimizer.formats.importers.node_names import NodeNames, normalize_name
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.table import Row, Table
from lowtide_optimizer.model.network import Network

# These match a heading in lower case, with only its letters and digits.
LINK_ID = re.compile(r"(link|circuit)?id|(link|circuit)(name)?")  # id, link or Circuit name
CABLE_COUNT = re.compile(r"(num|n)?(cables|members)|(cable)?count")  # cables, num_members or count
CABLE_WATTS = re.compile(r"(cable)?watts")  # watts or cable_watts
_PORT = "(interface|iface|intf|if|port)"
_SOURCE_SIDE = "(1|a|src|source|from|local)"
_TARGET_SIDE = "(2|b|z|dst|dest|target|to|remote|peer)"
SOURCE_PORT = re.compile(f"{_PORT}{_SOURCE_SIDE}|{_SOURCE_SIDE}{_PORT}")  # port_a or Local interface
TARGET_PORT = re.compile(f"{_PORT}{_TARGET_SIDE}|{_TARGET_SIDE}{_PORT}")  # port_b or Remote interface

# No cable carries 10 Tb/s, so from here on a speed with no unit is surely in bit/s or kbit/s, and not in Mb/s.
IMPLAUSIBLE_MBPS = 1e7
STRAY_PUNCTUATION = ".,;:*'\""  # at either end of a name, this is probably a typing mistake


def is_header(row: Row) -> bool:
    """Whether a row has headings for the two ends of a link."""
    return headings.is_header_with(row, headings.SOURCE, headings.TARGET)


def read_network(table: Table, header_row: Row) -> Network:
    """Read the network from a table whose header `is_header` has accepted."""
    return _LinkListReader(table, header_row).read()


class _Columns(NamedTuple):
    """The index of each column, or None for one that the table does not have."""

    source: int
    target: int
    speed: int | None
    source_port: int | None
    target_port: int | None
    link_id: int | None
    cable_count: int | None
    cable_watts: int | None


def _claim_columns(header: Header) -> _Columns:
    source, target = header.claim_source_and_target()
    return _Columns(
        source=source,
        target=target,
        speed=header.claim(headings.SPEED, "speed"),
        source_port=header.claim(SOURCE_PORT, "port"),
        target_port=header.claim(TARGET_PORT, "port"),
        link_id=header.claim(LINK_ID, "id"),
        cable_count=header.claim(CABLE_COUNT, "count"),
        cable_watts=header.claim(CABLE_WATTS, "watts"),
    )


class _LinkListReader:
    """Reads one table of links, row by row, into a `NetworkBuilder`."""

    def __init__(self, table: Table, header_row: Row) -> None:
        self._table = table
        self._file = table.file
        self._header_row = header_row

        header = Header(table, header_row, bits_only=True)
        self._columns = _claim_columns(header)
        self._speed_unit, self._units_line = header.unit_of(self._columns.speed)
        if self._speed_unit is None and self._columns.speed is not None:
            self._speed_unit = self._unit_in_title()
        header.note_unclaimed_columns()

        self._numbers = table.number_parser([self._columns.speed, self._columns.cable_watts])
        self._names = NodeNames(None)
        self._builder = NetworkBuilder(self._file)
        self._node_by_bare_name: dict[str, str] = {}  # the first node with each name, stray punctuation aside
        self._cables_with_ports: set[frozenset[tuple[str, str]]] = set()  # each as the (node, port) at its two ends

    def _unit_in_title(self) -> units.Unit | None:
        unit = headings.find_unit(self._table, self._table.titles())
        if unit is not None:
            self._file.notes.add_general(f"the speeds take their unit from the title: {unit}")
        return unit

    def read(self) -> Network:
        """Read every row, and build the network. This uses up the table's file."""
        columns = self._columns
        for row in self._table.node_pair_rows(columns.source, columns.target):
            if row.line != self._units_line:
                self._add_row(row)

        speed_heading = self._header_row.cell(columns.speed)
        if columns.cable_count is not None and columns.speed is not None and "cable" not in speed_heading.lower():
            self._file.notes.add_general(f"took {speed_heading!r} as the speed of each of a link's cables")
        # If every cable has its ports, those that were listed from both ends have already been skipped. Otherwise the
        # builder must work out whether the table lists each direction.
        all_have_ports = len(self._cables_with_ports) >= self._builder.link_entry_count
        return self._builder.build(directed=False if all_have_ports else None)

    def _add_row(self, row: Row) -> None:
        """Add a row's link, and its nodes if they are new. A cable already listed with the same ports is skipped."""
        columns = self._columns
        node_a = self._node_in(row, columns.source)
        node_b = self._node_in(row, columns.target)
        self._add_node_if_new(row.line, node_a)
        self._add_node_if_new(row.line, node_b)

        port_a = row.cell(columns.source_port)
        port_b = row.cell(columns.target_port)
        if port_a and port_b:
            cable = frozenset([(node_a, port_a), (node_b, port_b)])
            if cable in self._cables_with_ports:
                self._file.note("skipped a cable that is listed again with the same ports", row.line)
                return
            self._cables_with_ports.add(cable)

        entry = LinkEntry(
            row.line,
            node_a,
            node_b,
            id=row.cell(columns.link_id),
            cables=self._cable_count(row),
            cable_watts=self._cable_watts(row),
            cable_mbps=self._cable_mbps(row),
        )
        self._builder.add_link(entry)

    def _node_in(self, row: Row, column: int) -> str:
        subject = f"node ({self._header_row.cell(column)})"
        return self._names.resolve(self._file, row.line, row.cell(column), subject)

    def _add_node_if_new(self, line: int, node_id: str) -> None:
        """Add a node at its first mention, and warn if it looks like a mistyped name of an earlier one."""
        if self._builder.has_node(node_id):
            return
        self._builder.add_node(line, node_id)
        bare_name = normalize_name(node_id).strip(STRAY_PUNCTUATION)
        earlier_id = self._node_by_bare_name.setdefault(bare_name, node_id)
        if earlier_id != node_id:
            self._file.notes.add_general(
                f"kept {earlier_id!r} and {node_id!r} as two nodes, although only punctuation parts them"
            )

    def _cable_count(self, row: Row) -> int:
        text = row.cell(self._columns.cable_count)
        count = self._numbers.non_negative(text or "1", row.line, "the count of cables")
        if count == 0 or not count.is_integer():
            raise self._file.error(row.line, f"the count of cables must be a whole number above 0, not {text}")
        return int(count)

    def _cable_watts(self, row: Row) -> float | None:
        text = row.cell(self._columns.cable_watts)
        return self._numbers.non_negative(text, row.line, "watts") if text else None

    def _cable_mbps(self, row: Row) -> float | None:
        """A row's speed, if it gives one.

        A speed with no unit, in the table or in its own cell, is taken as Mb/s, and refused if it is too high for that.
        """
        text = row.cell(self._columns.speed)
        if not text:
            return None
        mbps = self._numbers.mbps(text, row.line, "the speed", self._speed_unit or units.MBPS)
        cell_has_unit = text[-1].isalpha()
        if self._speed_unit is None and not cell_has_unit:
            if mbps >= IMPLAUSIBLE_MBPS:
                cause = f"{text} is too much for Mb/s; name the unit in the header, as in speed_bps"
                raise self._file.error(row.line, cause)
            self._file.note("took a speed with no unit as Mb/s", row.line)
        return mbps
