"""GML and GraphML, with the keys that the Internet Topology Zoo uses."""

from __future__ import annotations

from collections.abc import Mapping

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.network_builder import Cable, Position, Sketch
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import Numbers
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.text.tree import Element
from lowtide_optimizer.model.network import Network

Keys = Mapping[str, Element]  # by their names in lower case
COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))


def read_gml(file: File, root: Element) -> Network:
    graph, reader = _only_graph(file, root), _Reader(file)
    for node in graph.all("node"):
        keys = {each.tag: each for part in (*node.all("graphics"), node) for each in part.children}
        reader.node(node.line, node.value("id"), keys)
    for edge in graph.all("edge"):
        reader.edge(edge.line, edge.value("source"), edge.value("target"), {each.tag: each for each in edge.children})
    return reader.sketch.network(directed=graph.value("directed") == "1")


def read_graphml(file: File, root: Element) -> Network:
    graph, reader = _only_graph(file, root), _Reader(file)
    names = {key.get("id"): (key.get("attr.name") or key.get("id")).lower() for key in root.all("key")}
    defaults = {
        tag: {names[k.get("id")]: d for k in root.all("key") if k.get("for") in (tag, "all") for d in k.all("default")}
        for tag in ("node", "edge")
    }

    def keys(element: Element) -> Keys:
        return defaults[element.tag] | {names.get(data.get("key"), ""): data for data in element.all("data")}

    if nested := graph.first("node", "graph") or graph.first("hyperedge"):
        raise file.error(nested.line, "has a nested graph or a hyperedge; a network has only nodes and links")
    for node in graph.all("node"):
        reader.node(node.line, node.get("id"), keys(node))
    for edge in graph.all("edge"):
        reader.edge(edge.line, edge.get("source"), edge.get("target"), keys(edge))
    return reader.sketch.network(directed=graph.get("edgedefault") == "directed")


def _only_graph(file: File, root: Element) -> Element:
    if len(graphs := list(root.all("graph"))) != 1:
        raise file.error(graphs[1].line if graphs else None, f"has {len(graphs)} graphs, where one is wanted")
    return graphs[0]


class _Reader:
    def __init__(self, file: File) -> None:
        self._file, self._numbers, self.sketch = file, Numbers(file), Sketch(file)

    def node(self, line: int, key: str, keys: Keys) -> None:
        label = keys.get("label") or keys.get("name")
        self.sketch.node(line, key, label.text if label else None, self._position(keys))

    def _position(self, keys: Keys) -> Position:
        for names in COORDINATES:
            if all(name in keys and keys[name].text not in ("", "None") for name in names):
                x, y = (self._numbers.signed(keys[name].text, keys[name].line, name) for name in names)
                return x, y
        return None

    def edge(self, line: int, a: str, b: str, keys: Keys) -> None:
        self.sketch.cable(Cable(line, a, b, self._mbps({name: key for name, key in keys.items() if key.text})))

    def _mbps(self, keys: Keys) -> float | None:
        if raw := keys.get("linkspeedraw"):
            return self._numbers.mbps(raw.text, raw.line, "LinkSpeedRaw", units.BPS)
        for name, key in keys.items():
            found = headings.heading(name, bits_only=True)
            if headings.means(found, headings.SPEED):
                unit = found.unit
                if name == "linkspeed" and not key.text.replace(".", "").isdigit():  # the Zoo has ranges and guesses
                    return None
                unit = unit or (units.named(keys["linkspeedunits"].text.lower()) if "linkspeedunits" in keys else None)
                self._file.note(
                    f"took {name}, which has no unit, as Mb/s", key.line, not (unit or key.text[-1].isalpha())
                )
                return self._numbers.mbps(key.text, key.line, name, unit or units.MBPS)
        return None
