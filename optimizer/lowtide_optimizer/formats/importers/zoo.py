"""Read networks in GML and GraphML, with the attributes that the Internet Topology Zoo uses.

    graph [
      node [ id 0 label "Bern" Longitude 7.4 Latitude 46.9 ]
      edge [ source 0 target 1 LinkSpeedRaw 1000000000.0 ]
    ]

    <graphml>
      <key id="d0" for="node" attr.name="label"/>
      <key id="d1" for="edge" attr.name="LinkSpeedRaw"><default>1e9</default></key>
      <graph edgedefault="undirected">
        <node id="0"><data key="d0">Bern</data></node>
        <edge source="0" target="1"><data key="d1">2.5e9</data></edge>
      </graph>
    </graphml>

The Internet Topology Zoo is a public collection of maps of real operators' networks, published in these two formats.

The two formats differ only in how they attach attributes to a node or an edge. The functions here take the file's
parsed tree, whose tags are in lower case. A `line` is a line's number in the file, for messages.
"""

from __future__ import annotations

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.network_builder import LinkEntry, NetworkBuilder, Position
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import NumberParser
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.tree import Element
from lowtide_optimizer.model.network import Network

Attributes = dict[str, Element]  # of a node or an edge: the element that holds each value, by its name in lower case

COORDINATE_NAMES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))  # in order of preference
MISSING_COORDINATES = ("", "None")


def read_gml(file: TextFile, root: Element) -> Network:
    """Read the one graph of a GML file."""
    graph = _only_graph(file, root)
    reader = _GraphReader(file)
    for node in graph.find_all("node"):
        attributes: Attributes = {}
        for graphics in node.find_all("graphics"):  # where drawing programs put x and y
            attributes |= _children_by_tag(graphics)
        attributes |= _children_by_tag(node)
        reader.add_node(node.line, node.find_text("id"), attributes)
    for edge in graph.find_all("edge"):
        reader.add_edge(edge.line, edge.find_text("source"), edge.find_text("target"), _children_by_tag(edge))
    return reader.builder.build(directed=graph.find_text("directed") == "1")


def read_graphml(file: TextFile, root: Element) -> Network:
    """Read the one graph of a GraphML file. A nested graph or a hyperedge is refused."""
    graph = _only_graph(file, root)
    if unsupported := graph.find("node", "graph") or graph.find("hyperedge"):
        raise file.error(unsupported.line, "has a nested graph or a hyperedge; a network has only nodes and links")

    name_by_key_id = {}
    for key in root.find_all("key"):
        name = key.attribute("attr.name") or key.attribute("id")
        name_by_key_id[key.attribute("id")] = name.lower()
    node_defaults = _graphml_defaults(root, "node", name_by_key_id)
    edge_defaults = _graphml_defaults(root, "edge", name_by_key_id)

    reader = _GraphReader(file)
    for node in graph.find_all("node"):
        attributes = node_defaults | _graphml_data(node, name_by_key_id)
        reader.add_node(node.line, node.attribute("id"), attributes)
    for edge in graph.find_all("edge"):
        attributes = edge_defaults | _graphml_data(edge, name_by_key_id)
        reader.add_edge(edge.line, edge.attribute("source"), edge.attribute("target"), attributes)
    return reader.builder.build(directed=graph.attribute("edgedefault") == "directed")


def _only_graph(file: TextFile, root: Element) -> Element:
    """The file's graph. Raise an `InputError` unless there is exactly one."""
    graphs = list(root.find_all("graph"))
    if len(graphs) != 1:
        line = graphs[1].line if graphs else None
        raise file.error(line, f"has {len(graphs)} graphs, where one is wanted")
    return graphs[0]


def _children_by_tag(element: Element) -> Attributes:
    """The attributes of a GML element, which are its children."""
    return {child.tag: child for child in element.children}


def _graphml_defaults(root: Element, tag: str, name_by_key_id: dict[str, str]) -> Attributes:
    """The default attributes that a GraphML file declares for every element with this tag, "node" or "edge"."""
    defaults = {}
    for key in root.find_all("key"):
        if key.attribute("for") in (tag, "all"):
            for default in key.find_all("default"):
                defaults[name_by_key_id[key.attribute("id")]] = default
    return defaults


def _graphml_data(element: Element, name_by_key_id: dict[str, str]) -> Attributes:
    """The attributes that a GraphML node or edge gives for itself. One with an undeclared key has an empty name."""
    return {name_by_key_id.get(data.attribute("key"), ""): data for data in element.find_all("data")}


class _GraphReader:
    """Picks the labels, positions and speeds out of the attributes of nodes and edges, and fills a `NetworkBuilder`."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._numbers = NumberParser(file)
        self.builder = NetworkBuilder(file)

    def add_node(self, line: int, node_id: str, attributes: Attributes) -> None:
        """Add a node, with its label and its position if it has them."""
        label = attributes.get("label") or attributes.get("name")
        self.builder.add_node(line, node_id, label.text if label else None, self._position(attributes))

    def add_edge(self, line: int, source: str, target: str, attributes: Attributes) -> None:
        """Add a link between the nodes with these ids, with its speed if it has one."""
        # An empty attribute counts as missing. Otherwise an empty speed would be an error, and would hide another
        # attribute that does give the speed.
        filled_attributes = {name: value for name, value in attributes.items() if value.text}
        self.builder.add_link(LinkEntry(line, source, target, self._speed_mbps(filled_attributes)))

    def _position(self, attributes: Attributes) -> Position | None:
        """A node's position, from the first pair of `COORDINATE_NAMES` that it has both values for, or None."""
        for x_name, y_name in COORDINATE_NAMES:
            x = attributes.get(x_name)
            y = attributes.get(y_name)
            if x and y and x.text not in MISSING_COORDINATES and y.text not in MISSING_COORDINATES:
                return self._numbers.finite(x.text, x.line, x_name), self._numbers.finite(y.text, y.line, y_name)
        return None

    def _speed_mbps(self, attributes: Attributes) -> float | None:
        """An edge's speed: the Zoo's LinkSpeedRaw, in bit/s, or else the first attribute whose name means a speed."""
        if raw_speed := attributes.get("linkspeedraw"):
            return self._numbers.mbps(raw_speed.text, raw_speed.line, "LinkSpeedRaw", units.BPS)
        for name in attributes:
            # An attribute's name is read like the heading of a table's column, which gives a meaning and perhaps a
            # unit. Link speeds are quoted in bits, so `bits_only` stops a capital B from being read as bytes.
            heading = headings.parse_heading(name, bits_only=True)
            if heading.means(headings.SPEED):
                return self._parse_speed(attributes, name, unit_in_name=heading.unit)
        return None

    def _parse_speed(self, attributes: Attributes, name: str, unit_in_name: units.Unit | None) -> float | None:
        """The speed in one attribute, in Mb/s, or None for a LinkSpeed that is not a plain number.

        Its unit is in its value, in its name, or in LinkSpeedUnits. With none of those, it is taken as Mb/s.
        """
        speed = attributes[name]
        if name == "linkspeed" and not speed.text.replace(".", "").isdigit():  # the Zoo has ranges and guesses there
            return None
        unit = unit_in_name
        if unit is None and "linkspeedunits" in attributes:
            unit = units.parse(attributes["linkspeedunits"].text.lower())
        value_has_unit = speed.text[-1].isalpha()
        if unit is None and not value_has_unit:
            self._file.note(f"took {name}, which has no unit, as Mb/s", speed.line)
        return self._numbers.mbps(speed.text, speed.line, name, unit or units.MBPS)
