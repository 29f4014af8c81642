"""REPETITA's .graph and .demands files (Gay, Schaus and Vissicchio). They name nodes by position, from 0."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.network_builder import Cable, Sketch
from lowtide_optimizer.formats.importers.node_names import Demands, Matrix, Names
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import Numbers
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.text.table import Row
from lowtide_optimizer.model.network import Network

SECTION = re.compile(r"(?i)\s*(NODES|EDGES|DEMANDS)[^\S\n]+([0-9]{1,9})[^\S\n]*$", re.M)
Record = tuple[int, dict[str, str]]  # its line, and its fields by name


def _sections(file: File) -> dict[str, list[Row]]:
    """Each begins with its title and its header."""
    sections: dict[str, list[Row]] = {}
    rows: list[Row] = []
    for line, text in enumerate(file.text().split("\n"), 1):
        if title := SECTION.match(text):
            if title[1].upper() in sections:
                raise file.error(line, f"begins {title[1]} a second time")
            rows = sections[title[1].upper()] = []
        if text.strip():
            rows.append(Row(line, text.split()))
    return sections


def _records(file: File, sections: dict[str, list[Row]], name: str, *needed: str) -> Iterator[Record]:
    if name not in sections:
        raise file.error(None, f"has no {name} section")
    title, *rows = sections[name]
    if len(rows[1:]) != int(title.cells[1]):
        raise file.error(title.line, f"promises {title.cells[1]} {name.lower()}, but {len(rows[1:])} follow its header")
    header = [cell.lower() for cell in rows[0].cells] if rows else list(needed)
    if not set(needed) <= set(header):
        raise file.error(rows[0].line, f"the header must name {', '.join(needed)}")
    for row in rows[1:]:
        if (spare := len(row.cells) - len(header)) < 0 or (spare and name != "NODES"):
            raise file.error(row.line, f"has {len(row.cells)} fields, but the header has {len(header)}")
        yield row.line, dict(zip(header, [" ".join(row.cells[: spare + 1]), *row.cells[spare + 1 :]], strict=True))


def read_network(file: File) -> Network:
    sections, numbers, sketch = _sections(file), Numbers(file), Sketch(file)
    for position, (line, node) in enumerate(_records(file, sections, "NODES", "label", "x", "y")):
        x, y = (numbers.signed(node[axis], line, axis) for axis in "xy")
        sketch.node(line, str(position), node["label"], (x, y) if x or y else None)
    for line, edge in _records(file, sections, "EDGES", "src", "dest", "bw"):
        sketch.cable(Cable(line, edge["src"], edge["dest"], numbers.mbps(edge["bw"], line, "bw", units.KBPS)))
    file.notes.state(f"the speeds have no unit; taking them as {units.KBPS}")
    return sketch.network(directed=True)


def read_matrix(file: File, names: Names, hints: Hints) -> Matrix:
    numbers, demands, unit = Numbers(file), Demands(file, names), hints.unit_of(file, None, units.KBPS)

    def node(line: int, position: str) -> str:
        if not re.fullmatch("[0-9]{1,9}", position) or (names.ids and int(position) >= len(names.ids)):
            last = f" to {len(names.ids) - 1}" if names.ids else ""
            raise file.error(line, f"a node must be given by its position, from 0{last}, not {position!r:.40}")
        return names.ids[int(position)] if names.ids else position

    for line, demand in _records(file, _sections(file), "DEMANDS", "src", "dest", "bw"):
        mbps = numbers.mbps(demand["bw"], line, "bw", unit)
        demands.add(line, node(line, demand["src"]), node(line, demand["dest"]), mbps)
    return Matrix(demands.traffic)
