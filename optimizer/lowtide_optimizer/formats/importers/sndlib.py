"""SNDlib's two formats (Orlowski, Pióro, Tomaszewski and Wessäly). The native one is read into the XML one's tree."""

from __future__ import annotations

import re

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.network_builder import Cable, Sketch
from lowtide_optimizer.formats.importers.node_names import Demands, Matrix, Names
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import Numbers
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.text.tree import Element
from lowtide_optimizer.model.network import Network

NATIVE = re.compile(r"(?im)^[^\S\n]*(\?SNDlib native|(NODES|DEMANDS)[^\S\n]*\()")
GRANULARITY = re.compile(r"([0-9]{1,9}) ?(s|min|h|d)[a-z]*")
SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_ENDS = r"(?P<id>[^\s()]+) \( (?P<source>[^\s()]+) (?P<target>[^\s()]+) \)"
ENTRIES = {
    "nodes": (re.compile(r"(?P<id>[^\s()]+)( \(( (?P<x>\S+) (?P<y>\S+))? \))?"), "ID ( X Y )"),
    "links": (
        re.compile(rf"{_ENDS} (?P<capacity>[^\s()]+)( [^\s()]+){{3}} \((?P<modules>( [^\s()]+ [^\s()]+)*) \)"),
        "ID ( SOURCE TARGET ) CAPACITY COST COST COST ( CAPACITY COST ... )",
    ),
    "demands": (
        re.compile(rf"{_ENDS} [^\s()]+ (?P<demandvalue>[^\s()]+) [^\s()]+"),
        "ID ( SOURCE TARGET ) UNIT VALUE LENGTH",
    ),
}


def read_native(file: File) -> Element:
    root, structure = Element("network", 1), Element("networkstructure", 1)
    root.children.append(structure)
    section, depth = None, 0
    for line, raw in enumerate(file.text().split("\n"), 1):
        text = " ".join(re.sub(r"[()]", r" \g<0> ", raw.partition("#")[0]).split())
        if not text or text.startswith("?"):
            continue
        if section is None:
            if not (title := re.fullmatch(r"(\w+) \(( \))?", text)):
                raise file.error(line, f"a section such as `NODES (` is wanted, not {raw.strip()!r:.40}")
            section, depth = Element(title[1].lower(), line), 0 if title[2] else 1
            (structure if section.tag in ("nodes", "links") else root).children.append(section)
        elif section.tag == "meta" and "=" in text:
            key, _, value = raw.partition("=")
            section.children.append(Element(key.strip().lower(), line, text=value.partition("#")[0].strip()))
        elif section.tag in ENTRIES and text != ")":
            section.children.append(_entry(file, line, section.tag, text))
        else:
            depth += text.count("(") - text.count(")")
        section = section if depth > 0 else None
    if section is not None:
        raise file.error(section.line, f"the file ends inside {section.tag.upper()}")
    return root


def _entry(file: File, line: int, section: str, text: str) -> Element:
    pattern, form = ENTRIES[section]
    if not (match := pattern.fullmatch(text)):
        raise file.error(line, f"a line of {section.upper()} must read `{form}`, not {text!r:.80}")

    def element(tag: str, *children: Element, text: str = "") -> Element:
        return Element(tag, line, {"id": match["id"]}, text, list(children))

    fields = {tag: element(tag, text=value) for tag, value in match.groupdict().items() if value}
    parts = list(fields.values())
    if "x" in fields:
        parts.append(element("coordinates", fields["x"], fields["y"]))
    if section == "links":
        modules = (element("addmodule", element("capacity", text=size)) for size in match["modules"].split()[::2])
        parts += [element("preinstalledmodule", fields["capacity"]), element("additionalmodules", *modules)]
    return element(section[:-1], *parts)


def _unit(file: File, root: Element) -> units.Unit | None:
    unit = root.first("meta", "unit")
    return units.stated(file.at(unit.line), unit.text) if unit and unit.text else None


def read_network(file: File, root: Element, *, use_modules: bool) -> Network:
    """A link with no capacity installed gets its largest module, unless the user has given a speed."""
    numbers, sketch, unit = Numbers(file), Sketch(file), _unit(file, root)

    def largest(link: Element, *path: str) -> float:
        sizes = (numbers.mbps(e.text, e.line, "a capacity", unit or units.MBPS) for e in link.all(*path, "capacity"))
        return max(sizes, default=0)

    for node in root.all("networkstructure", "nodes", "node"):
        at = [numbers.signed(e.text, e.line, e.tag) for axis in "xy" for e in node.all("coordinates", axis)]
        sketch.node(node.line, node.get("id"), pos=(at[0], at[1]) if len(at) == 2 else None)
    for link in root.all("networkstructure", "links", "link"):
        mbps, module = largest(link, "preinstalledmodule"), largest(link, "additionalmodules", "addmodule")
        if not mbps and module and use_modules:
            file.note("gave a link with no capacity installed its largest module (--cable-mbps changes it)", link.line)
            mbps = module
        if mbps and unit is None:
            file.notes.state(f"the capacities have no unit; taking them as {units.MBPS}")
        sketch.cable(Cable(link.line, link.value("source"), link.value("target"), mbps or None, link.get("id")))
    return sketch.network(directed=None)


def read_matrix(file: File, root: Element, names: Names, hints: Hints) -> Matrix:
    numbers, demands, unit = Numbers(file), Demands(file, names), hints.unit_of(file, _unit(file, root))
    for demand in root.all("demands", "demand"):
        value = demand.first("demandvalue")
        mbps = numbers.mbps(value.text if value else "", (value or demand).line, "the demand's value", unit)
        demands.add(demand.line, demand.value("source"), demand.value("target"), mbps)
    time, lasts = root.first("meta", "time"), GRANULARITY.fullmatch(root.value("meta", "granularity").lower())
    seconds = int(lasts[1]) * SECONDS[lasts[2]] if lasts else None
    matrix = Matrix(demands.traffic, seconds=seconds, with_links=bool(root.first("networkstructure", "links", "link")))
    return matrix._replace(time=time.text, line=time.line) if time and time.text else matrix
