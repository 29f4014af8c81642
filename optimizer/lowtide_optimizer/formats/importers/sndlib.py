"""Read the networks and demands of SNDlib (Orlowski, Pióro, Tomaszewski and Wessäly).

    <network>
      <meta><granularity>15min</granularity><time>20050131-0015</time><unit>MBITPERSEC</unit></meta>
      <networkStructure>
        <nodes><node id="ams"><coordinates><x>4.9</x><y>52.4</y></coordinates></node> ... </nodes>
        <links>
          <link id="L1">
            <source>ams</source><target>ber</target>
            <preInstalledModule><capacity>1000</capacity></preInstalledModule>
            <additionalModules><addModule><capacity>2500</capacity></addModule></additionalModules>
          </link>
        </links>
      </networkStructure>
      <demands><demand><source>ams</source><target>ber</target><demandValue>12</demandValue></demand></demands>
    </network>

SNDlib is a library of design problems, so a link has an installed capacity, which is often 0, and "modules" of capacity
that could be bought. The functions here take the file's parsed tree, whose tags are in lower case. `sndlib_native`
parses SNDlib's other format into the same tree.

A `Matrix` is the traffic at one time: a rate for each source and target. `names` matches the file's names with the
network's nodes, and `hints` are the user's flags for what a file does not say, such as `--unit`.
"""

from __future__ import annotations

import re

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import DemandCollector, Matrix
from lowtide_optimizer.formats.importers.network_builder import LinkEntry, NetworkBuilder, Position
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.text import times, units
from lowtide_optimizer.formats.text.numbers import NumberParser
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.tree import Element
from lowtide_optimizer.model.network import Network

GRANULARITY = re.compile(r"(?P<count>[0-9]{1,9}) ?(?P<unit>s|min|h|d)[a-z]*")  # 15min, or 1 day
SECONDS_PER_UNIT = {"s": 1, "min": times.SECONDS_PER_MINUTE, "h": times.SECONDS_PER_HOUR, "d": times.SECONDS_PER_DAY}


def read_network(file: TextFile, root: Element, *, use_modules: bool) -> Network:
    """Read the nodes and links. With `use_modules`, a link with no capacity installed gets its largest module."""
    numbers = NumberParser(file)
    builder = NetworkBuilder(file)
    stated_unit = _stated_unit(file, root)
    unit = stated_unit or units.MBPS

    def largest_mbps(link: Element, *module_path: str) -> float:
        capacities = link.find_all(*module_path, "capacity")
        return max(
            (numbers.mbps(capacity.text, capacity.line, "a capacity", unit) for capacity in capacities), default=0
        )

    for node in root.find_all("networkstructure", "nodes", "node"):
        builder.add_node(node.line, node.attribute("id"), position=_position(node, numbers))
    for link in root.find_all("networkstructure", "links", "link"):
        mbps = largest_mbps(link, "preinstalledmodule")
        module_mbps = largest_mbps(link, "additionalmodules", "addmodule")
        if mbps == 0 and module_mbps > 0 and use_modules:
            file.note("gave a link with no capacity installed its largest module (--cable-mbps changes it)", link.line)
            mbps = module_mbps
        if mbps > 0 and stated_unit is None:
            file.notes.add_general(f"the capacities have no unit; taking them as {unit}")
        source = link.find_text("source")
        target = link.find_text("target")
        builder.add_link(LinkEntry(link.line, source, target, cable_mbps=mbps or None, id=link.attribute("id")))
    return builder.build(directed=None)  # some of SNDlib's networks list each direction, and do not say so


def read_matrix(file: TextFile, root: Element, names: NodeNames, hints: Hints) -> Matrix:
    """Read the demands, with their time and duration if the file gives them."""
    numbers = NumberParser(file)
    demands = DemandCollector(file, names)
    unit = hints.choose_unit(file, _stated_unit(file, root))
    for demand in root.find_all("demands", "demand"):
        value = demand.find("demandvalue") or Element("demandvalue", demand.line)  # a missing value is an empty one
        mbps = numbers.mbps(value.text, value.line, "the demand's value", unit)
        demands.add(demand.line, demand.find_text("source"), demand.find_text("target"), mbps)

    has_links = root.find("networkstructure", "links", "link") is not None
    matrix = Matrix(demands.traffic, duration_seconds=_granularity_seconds(root), is_from_network_file=has_links)
    time = root.find("meta", "time")
    if time and time.text:
        return matrix._replace(time=time.text, line=time.line)
    return matrix


def _stated_unit(file: TextFile, root: Element) -> units.Unit | None:
    unit = root.find("meta", "unit")
    if unit is None or not unit.text:
        return None
    return units.require(file.place(unit.line), unit.text)


def _position(node: Element, numbers: NumberParser) -> Position | None:
    coordinates = [*node.find_all("coordinates", "x"), *node.find_all("coordinates", "y")]
    values = [numbers.finite(coordinate.text, coordinate.line, coordinate.tag) for coordinate in coordinates]
    if len(values) != 2:
        return None
    x, y = values
    return x, y


def _granularity_seconds(root: Element) -> int | None:
    """How long the matrix lasts, or None if the file does not say so in seconds, minutes, hours or days."""
    match = GRANULARITY.fullmatch(root.find_text("meta", "granularity").lower())
    if match is None:
        return None
    return int(match["count"]) * SECONDS_PER_UNIT[match["unit"]]
