"""Read the XML of the TOTEM toolbox: a network, which it calls a domain, and that network's traffic matrices.

    <domain>
      <info><units><unit type="bandwidth" value="mbps"/></units></info>
      <topology>
        <nodes><node id="ams"><location longitude="4.9" latitude="52.4"/></node> ... </nodes>
        <links><link id="1"><from node="ams"/><to node="ber"/><bw>1000</bw></link> ... </links>
      </topology>
    </domain>

    <TrafficMatrixFile>
      <info><date>2005-01-31T00:15:00</date><duration>900</duration></info>
      <IntraTM><src id="ams"><dst id="ber">12500</dst></src></IntraTM>
    </TrafficMatrixFile>

Each direction of a link has its own <link>. Rates are in kbit/s, unless the file states a unit. The functions here
take the file's parsed tree, whose tags are in lower case.

A `Matrix` is the traffic at one time: a rate for each source and target. `names` matches the file's names with the
network's nodes, and `hints` are the user's flags for what a file does not say, such as `--unit`.
"""

from __future__ import annotations

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import DemandCollector, Matrix
from lowtide_optimizer.formats.importers.network_builder import LinkEntry, NetworkBuilder, Position
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import NumberParser
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.tree import Element
from lowtide_optimizer.model.network import Network

DEFAULT_UNIT = units.KBPS


def read_network(file: TextFile, root: Element) -> Network:
    """Read a <domain>.

    A link's speed is its <bw> or <capacity>, or else its maximum reservable bandwidth, <mrbw>, in the <igp> section.
    """
    numbers = NumberParser(file)
    builder = NetworkBuilder(file)
    unit = _stated_unit(file, root)
    if unit is None:
        unit = DEFAULT_UNIT
        file.notes.add_general(f"the speeds have no unit; taking them as {unit}")

    for node in root.find_all("topology", "nodes", "node"):
        builder.add_node(node.line, node.attribute("id"), position=_position(node, numbers))

    igp_links = root.find_all("igp", "links", "link")
    reservable_bandwidths = {link.attribute("id"): link.find("static", "mrbw") for link in igp_links}
    for link in root.find_all("topology", "links", "link"):
        link_id = link.attribute("id")
        source, target = _link_ends(file, link)
        speed = link.find("bw") or link.find("capacity") or reservable_bandwidths.get(link_id)
        mbps = None
        if speed is not None:
            mbps = numbers.mbps(speed.text or speed.attribute("value"), speed.line, speed.tag, unit)
        builder.add_link(LinkEntry(link.line, source, target, mbps, link_id))
    return builder.build(directed=True)


def read_matrix(file: TextFile, root: Element, names: NodeNames, hints: Hints) -> Matrix:
    """Read a <TrafficMatrixFile>, with its date and duration if it gives them.

    Only the traffic within the domain, <IntraTM>, is read, and not that between domains, <InterTM>. A file with several
    <IntraTM> elements, or with only <InterTM>, is refused.
    """
    matrix_count = len(list(root.find_all("intratm")))
    if matrix_count > 1 or (matrix_count == 0 and root.find("intertm")):
        raise file.error(root.line, f"has {matrix_count} <IntraTM> elements, where one is wanted")

    numbers = NumberParser(file)
    demands = DemandCollector(file, names)
    unit = hints.choose_unit(file, _stated_unit(file, root), default=DEFAULT_UNIT)
    for source in root.find_all("intratm", "src"):
        source_name = source.attribute("id")
        for target in source.find_all("dst"):
            mbps = numbers.mbps(target.text, target.line, "the rate", unit)
            demands.add(target.line, source_name, target.attribute("id"), mbps)

    duration = root.find("info", "duration")
    duration_seconds = numbers.non_negative(duration.text, duration.line, "the duration") if duration else None
    matrix = Matrix(demands.traffic, duration_seconds=duration_seconds)
    if date := root.find("info", "date"):
        return matrix._replace(time=date.text or None, line=date.line)
    return matrix


def _stated_unit(file: TextFile, root: Element) -> units.Unit | None:
    for unit in root.find_all("info", "units", "unit"):
        if unit.attribute("type").lower() == "bandwidth":
            return units.require(file.place(unit.line), unit.attribute("value"))
    return None


def _position(node: Element, numbers: NumberParser) -> Position | None:
    """A node's longitude and latitude. Anonymised files put every node at 0, 0, so that counts as no position."""
    location = node.find("location")
    if location is None or not location.attribute("longitude") or not location.attribute("latitude"):
        return None
    longitude = numbers.finite(location.attribute("longitude"), location.line, "longitude")
    latitude = numbers.finite(location.attribute("latitude"), location.line, "latitude")
    is_placeholder = longitude == 0 and latitude == 0
    return None if is_placeholder else (longitude, latitude)


def _link_ends(file: TextFile, link: Element) -> tuple[str, str]:
    sources = list(link.find_all("from"))
    targets = list(link.find_all("to"))
    if len(sources) != 1 or len(targets) != 1:
        raise file.error(link.line, "a link needs one <from> and one <to>")
    return sources[0].attribute("node"), targets[0].attribute("node")
