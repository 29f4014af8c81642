"""The TOTEM toolbox's XML: a domain, and its traffic matrices."""

from __future__ import annotations

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.network_builder import Cable, Sketch
from lowtide_optimizer.formats.importers.node_names import Demands, Matrix, Names
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import Numbers
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.text.tree import Element
from lowtide_optimizer.model.network import Network


def _unit(file: File, root: Element) -> units.Unit | None:
    for unit in root.all("info", "units", "unit"):
        if unit.get("type").lower() == "bandwidth":
            return units.stated(file.at(unit.line), unit.get("value"))
    return None


def read_network(file: File, root: Element) -> Network:
    numbers, sketch = Numbers(file), Sketch(file)
    if (unit := _unit(file, root)) is None:
        file.notes.state(f"the speeds have no unit; taking them as {units.KBPS}")
    for node in root.all("topology", "nodes", "node"):
        pos = None
        if (at := node.first("location")) and at.get("longitude") and at.get("latitude"):
            x, y = (numbers.signed(at.get(axis), at.line, axis) for axis in ("longitude", "latitude"))
            pos = (x, y) if x or y else None
        sketch.node(node.line, node.get("id"), pos=pos)
    reservable = {link.get("id"): link.first("static", "mrbw") for link in root.all("igp", "links", "link")}
    for link in root.all("topology", "links", "link"):
        if not (ends := [end.get("node") for tag in ("from", "to") for end in link.all(tag)])[1:] or ends[2:]:
            raise file.error(link.line, "a link needs one <from> and one <to>")
        speed = link.first("bw") or link.first("capacity") or reservable.get(link.get("id"))
        text = (speed.text or speed.get("value")) if speed else ""
        mbps = numbers.mbps(text, speed.line, speed.tag, unit or units.KBPS) if speed else None
        sketch.cable(Cable(link.line, ends[0], ends[1], mbps, link.get("id")))
    return sketch.network(directed=True)


def read_matrix(file: File, root: Element, names: Names, hints: Hints) -> Matrix:
    if len(matrices := list(root.all("intratm"))) > 1 or (not matrices and root.first("intertm")):
        raise file.error(root.line, f"has {len(matrices)} <IntraTM> elements, where one is wanted")
    numbers, demands, unit = Numbers(file), Demands(file, names), hints.unit_of(file, _unit(file, root), units.KBPS)
    for source in root.all("intratm", "src"):
        for target in source.all("dst"):
            mbps = numbers.mbps(target.text, target.line, "the rate", unit)
            demands.add(target.line, source.get("id"), target.get("id"), mbps)
    date, lasts = root.first("info", "date"), root.first("info", "duration")
    seconds = numbers.amount(lasts.text, lasts.line, "the duration") if lasts else None
    return Matrix(demands.traffic, (date and date.text) or None, date.line if date else None, seconds)
