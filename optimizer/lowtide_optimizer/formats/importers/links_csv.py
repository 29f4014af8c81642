"""A network as a list of links, such as an operator's own records give."""

from __future__ import annotations

import re

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.headings import Header
from lowtide_optimizer.formats.importers.network_builder import Cable, Sketch
from lowtide_optimizer.formats.importers.node_names import Names, folded
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import Numbers
from lowtide_optimizer.formats.text.table import Row, Table
from lowtide_optimizer.model.network import Network

LINK_ID = re.compile(r"(link|circuit)?id|(link|circuit)(name)?")
CABLES = re.compile(r"(num|n)?(cables|members)|(cable)?count")
WATTS = re.compile(r"(cable)?watts")
_PORT = "(interface|iface|intf|if|port)"
PORTS = [
    re.compile(rf"{_PORT}({side})|({side}){_PORT}")
    for side in ("1|a|src|source|from|local", "2|b|z|dst|dest|target|to|remote|peer")
]
FASTEST_UNLABELLED_MBPS = 1e7


def is_header(row: Row) -> bool:
    return headings.has(row, headings.SOURCE, headings.TARGET)


def read_network(table: Table, top: Row) -> Network:
    file, header = table.file, Header(table, top, bits_only=True)
    ends, speed = header.ends(), header.find(headings.SPEED, "speed")
    ports = [header.find(meaning, "port") for meaning in PORTS]
    link_id, cables, watts = header.find(LINK_ID, "id"), header.find(CABLES, "count"), header.find(WATTS, "watts")
    unit, units_line = header.unit(speed)
    if unit is None and speed is not None and (unit := headings.unit_in(table, table.titles())):
        file.notes.state(f"the speeds take their unit from the title: {unit}")
    header.note_the_rest()
    numbers, names, sketch = table.numbers([speed, watts]), Names(None), Sketch(file)
    plain: dict[str, str] = {}
    wired: set[frozenset[tuple[str, str]]] = set()

    for row in (row for row in table.records(ends) if row.line != units_line):
        a, b = (names.node(file, row.line, row.cell(end), f"node ({top.cell(end)})") for end in ends)
        for node_id in (node_id for node_id in (a, b) if not sketch.has(node_id)):
            sketch.node(row.line, node_id)
            if (twin := plain.setdefault(folded(node_id).strip(".,;:*'\""), node_id)) != node_id:
                file.notes.state(f"kept {twin!r} and {node_id!r} as two nodes, although only punctuation parts them")
        if all(at := [row.cell(port) for port in ports]):
            if (wire := frozenset(zip((a, b), at, strict=True))) in wired:
                file.note("skipped a cable that is listed again with the same ports", row.line)
                continue
            wired.add(wire)
        if (copies := numbers.amount(row.cell(cables) or "1", row.line, "the count of cables")) % 1 or not copies:
            raise file.error(row.line, f"the count of cables must be a whole number above 0, not {row.cell(cables)}")
        drawn = numbers.amount(row.cell(watts), row.line, "watts") if row.cell(watts) else None
        mbps = _mbps(table, numbers, row.line, row.cell(speed), unit) if row.cell(speed) else None
        sketch.cable(Cable(row.line, a, b, mbps, row.cell(link_id), int(copies), drawn))
    if cables is not None and speed is not None and "cable" not in top.cell(speed).lower():
        file.notes.state(f"took {top.cell(speed)!r} as the speed of each of a link's cables")
    return sketch.network(directed=False if len(wired) >= sketch.cables else None)


def _mbps(table: Table, numbers: Numbers, line: int, text: str, unit: units.Unit | None) -> float:
    mbps = numbers.mbps(text, line, "the speed", unit or units.MBPS)
    if unit is None and not text[-1].isalpha():
        if mbps >= FASTEST_UNLABELLED_MBPS:
            raise table.file.error(line, f"{text} is too much for Mb/s; name the unit in the header, as in speed_bps")
        table.file.note("took a speed with no unit as Mb/s", line)
    return mbps
