"""Choose a file's reader by what the file holds. Its name has no say."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lowtide_optimizer.formats.importers import (
    flattened_matrices,
    links_csv,
    repetita,
    sndlib,
    square_matrix,
    totem,
    traffic_csv,
    zoo,
)
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.network_builder import name_of
from lowtide_optimizer.formats.importers.node_names import Matrix, Names
from lowtide_optimizer.formats.native.document import parse_document
from lowtide_optimizer.formats.text import tree
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.text.table import Table
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network

GML = re.compile(r"(?im)^[^\S\n]*(\w+ (\"[^\"\n]*\"|[0-9.]+) +)*graph\s*\[")
DOCUMENT = re.compile(r"""(?m)\A\s*[{\[]|^[ {]*["']?(?i:nodes|links)["']? *: *([\[&#]|$)|^version: *[0-9]+ *$""")
NETWORKS = "ours in YAML or JSON, SNDlib, GML, GraphML, REPETITA, TOTEM, or a CSV list of links"


class NoTraffic(InputError):
    """The file is a network."""


def _kind(file: File) -> str:
    head = file.head[:20_000]
    if re.match(r"\s*<[?!A-Za-z][^,;\t\n]*(>|\n)", head) and re.search(r"</|/>|<\?xml|<!DOCTYPE", head):
        return "xml"
    if title := repetita.SECTION.match(head):
        return f"repetita {title[1].lower()}"
    return "sndlib" if sndlib.NATIVE.search(head) else "gml" if GML.search(head) else "text"


def read_network(file: File, *, speed_given: bool) -> Network:
    match _kind(file):
        case "xml":
            return _xml_network(file, tree.read_xml(file), speed_given=speed_given)
        case "sndlib":
            return sndlib.read_network(file, sndlib.read_native(file), use_modules=not speed_given)
        case "gml":
            return zoo.read_gml(file, tree.read_gml(file))
        case "repetita demands":
            raise file.error(None, "holds demands, not a network; the network comes first")
        case "repetita nodes" | "repetita edges":
            return repetita.read_network(file)
    if not DOCUMENT.search(file.head):
        if (table := Table(file, links_csv.is_header)).header:
            return links_csv.read_network(table, table.header)
        if not re.search(r"(?m)^(-|\w+:)( |$)", file.head):
            raise file.error(None, f"is not a network: {NETWORKS} with a header such as source,target,mbps")
    network = parse_document(file, Network)
    return network if "name" in network.model_fields_set else network.model_copy(update={"name": name_of(file.name)})


def _xml_network(file: File, root: tree.Element, *, speed_given: bool) -> Network:
    match root.tag:
        case "graphml":
            return zoo.read_graphml(file, root)
        case "network":
            return sndlib.read_network(file, root, use_modules=not speed_given)
        case "domain":
            return totem.read_network(file, root)
        case "trafficmatrixfile":
            raise file.error(None, "holds traffic, not a network; the network comes first")
    raise file.error(root.line, f"<{root.tag:.40}> does not begin a network: {NETWORKS}")


def may_have_demands(file: File) -> bool:
    """Of the formats of networks, only SNDlib's do."""
    return _kind(file) == "sndlib" or (_kind(file) == "xml" and bool(re.search(r"<(\w+:)?network\b", file.head)))


def read_matrices(file: File, names: Names, hints: Hints) -> Iterator[Matrix]:
    kind = _kind(file)
    root = tree.read_xml(file) if kind == "xml" else sndlib.read_native(file) if kind == "sndlib" else None
    if root and root.tag == "trafficmatrixfile":
        yield totem.read_matrix(file, root, names, hints)
    elif root and root.tag == "network":
        yield sndlib.read_matrix(file, root, names, hints)
    elif root and root.tag not in ("graphml", "domain"):
        raise file.error(root.line, f"<{root.tag:.40}> does not begin an SNDlib or TOTEM traffic matrix")
    elif kind == "repetita demands":
        yield repetita.read_matrix(file, names, hints)
    elif kind != "text" or re.search(r"""(?m)(^|[{,]\s*)["']?nodes["']? *:\s*[\[-]""", file.head):
        raise NoTraffic(f"{file.name}: holds a network with no demands, where traffic is wanted")
    else:
        yield from _tabular(Table(file, traffic_csv.is_header), names, hints)


def _tabular(table: Table, names: Names, hints: Hints) -> Iterator[Matrix]:
    """Nodes may be called a and b, as columns are."""
    if table.header and not (
        square_matrix.names_nodes(table.header, names) and square_matrix.find_header(table, names)
    ):
        yield from traffic_csv.read_matrices(table, table.header, names, hints)
    elif top := square_matrix.find_header(table, names):
        yield square_matrix.read_matrix(table, top, names, hints)
    elif start := flattened_matrices.find_start(table):
        yield from flattened_matrices.read_matrices(table, start, names, hints)
    else:
        line, cells = max(table.sample[:10], key=lambda row: len(row.cells), default=(1, []))
        wanted = "a source, a target and a rate, as source,target,mbps does, or the nodes of a square matrix"
        raise table.file.error(line, f"the header must name {wanted}, not {','.join(cells)!r:.80}")
