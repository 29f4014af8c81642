"""Recognise a file's format by how its content begins, and pass the file to that format's reader.

The file's name and extension play no part.

    <graphml>, <network>, <domain>, <TrafficMatrixFile>     GraphML, SNDlib's XML, and TOTEM's two files
    NODES 11, EDGES 28, DEMANDS 110                         REPETITA
    ?SNDlib native format, NODES (                          SNDlib's native format
    graph [                                                 GML
    nodes:, {"nodes": [                                     Lowtide's own network, in YAML or JSON
    anything else                                           a table, which its header tells more about

SNDlib, TOTEM and REPETITA are research collections of networks and traffic, each with its own format.

A `Matrix` is the traffic at one time: a rate for each source and target. `names` matches the file's names with the
network's nodes, and `hints` are the user's flags for what a file does not say, such as `--unit`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum, auto

from lowtide_optimizer.formats.importers import (
    flattened_matrices,
    links_csv,
    repetita,
    sndlib,
    sndlib_native,
    square_matrix,
    totem,
    traffic_csv,
    zoo,
)
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import Matrix
from lowtide_optimizer.formats.importers.network_builder import name_without_extension
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.native.document import parse_document
from lowtide_optimizer.formats.text import tree
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.table import Row, Table
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network

SEARCHED_CHARACTERS = 20_000  # enough to get past opening comments, and few enough to search quickly
ROWS_SEARCHED_FOR_BAD_HEADER = 10  # the widest of these is quoted in the error, as the likeliest header

# Such as <graphml> or <?xml. It holds no delimiter, as the first row of a table that began with < would.
XML_OPENING_TAG = re.compile(r"\s*<[?!A-Za-z][^,;\t\n]*(>|\n)")
XML_MARKUP = re.compile(r"</|/>|<\?xml|<!DOCTYPE")  # any of these confirms it, such as the start of </node>
SNDLIB_XML_ROOT = re.compile(r"<(\w+:)?network\b")  # <network or <snd:network
GML_OPENING = re.compile(
    r"""
    ^[^\S\n]*
    (\w+ [ ] ("[^"\n]*" | [0-9.]+) [ ]+)*       # other keys may come first on the line: Creator "me" Version 1.0
    graph \s* \[
    """,
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)
NETWORK_DOCUMENT = re.compile(
    r"""
      \A \s* [{\[]                                      # the file begins as JSON does
    | ^ [ {]* ["']? (?i:nodes|links) ["']? [ ]* : [ ]*  # or it has the key nodes: or links:
      ([\[&#] | $)                                      #   before a list, an anchor, a comment or the line's end
    | ^ version: [ ]* [0-9]+ [ ]* $                     # or it has the line version: 1
    """,
    re.VERBOSE | re.MULTILINE,
)
ANY_YAML_LINE = re.compile(r"^(-|\w+:)( |$)", re.MULTILINE)  # "- item" or "key: value"
LIST_OF_NODES = re.compile(
    r"""
    (^ | [{,]\s*) ["']? nodes ["']? [ ]* :      # the key nodes: or "nodes":
    \s* [\[-]                                   # and a list, in either of YAML's styles
    """,
    re.VERBOSE | re.MULTILINE,
)

NETWORK_FORMATS = "ours in YAML or JSON, SNDlib, GML, GraphML, REPETITA, TOTEM, or a CSV list of links"


class NetworkInsteadOfTraffic(InputError):
    """Traffic was wanted, but the file holds only a network."""


class _Syntax(Enum):
    """The kind of file, as far as its beginning shows."""

    XML = auto()
    GML = auto()
    SNDLIB_NATIVE = auto()
    REPETITA_GRAPH = auto()
    REPETITA_DEMANDS = auto()
    OTHER = auto()  # a table, YAML or JSON


def _detect_syntax(file: TextFile) -> _Syntax:
    head = file.head[:SEARCHED_CHARACTERS]
    if XML_OPENING_TAG.match(head) and XML_MARKUP.search(head):
        return _Syntax.XML
    if title := repetita.SECTION_TITLE.match(head):
        return _Syntax.REPETITA_DEMANDS if title["name"].upper() == "DEMANDS" else _Syntax.REPETITA_GRAPH
    if sndlib_native.SIGNATURE.search(head):
        return _Syntax.SNDLIB_NATIVE
    if GML_OPENING.search(head):
        return _Syntax.GML
    return _Syntax.OTHER


def read_network(file: TextFile, *, user_gave_speed: bool) -> Network:
    """Read a network in any known format. A file that holds only traffic is refused.

    `user_gave_speed` says whether `--cable-mbps` was given. If so, an SNDlib link with no capacity installed is left
    without a speed. Otherwise it gets that of its largest "module": a capacity that the file says could be bought.
    """
    match _detect_syntax(file):
        case _Syntax.XML:
            return _read_xml_network(file, user_gave_speed=user_gave_speed)
        case _Syntax.SNDLIB_NATIVE:
            return sndlib.read_network(file, sndlib_native.parse(file), use_modules=not user_gave_speed)
        case _Syntax.GML:
            return zoo.read_gml(file, tree.parse_gml(file))
        case _Syntax.REPETITA_DEMANDS:
            raise file.error(None, "holds demands, not a network; the network comes first")
        case _Syntax.REPETITA_GRAPH:
            return repetita.read_network(file)
        case _Syntax.OTHER:
            return _read_link_list_or_document(file)


def _read_xml_network(file: TextFile, *, user_gave_speed: bool) -> Network:
    root = tree.parse_xml(file)
    match root.tag:
        case "graphml":
            return zoo.read_graphml(file, root)
        case "network":
            return sndlib.read_network(file, root, use_modules=not user_gave_speed)
        case "domain":
            return totem.read_network(file, root)
        case "trafficmatrixfile":
            raise file.error(None, "holds traffic, not a network; the network comes first")
    raise file.error(root.line, f"<{root.tag:.40}> does not begin a network: {NETWORK_FORMATS}")


def _read_link_list_or_document(file: TextFile) -> Network:
    """Read a table of links, or Lowtide's own file. Any other YAML is read as ours too, to say what it lacks."""
    if not NETWORK_DOCUMENT.search(file.head):
        table = Table(file, links_csv.is_header)
        if table.header:
            return links_csv.read_network(table, table.header)
        if not ANY_YAML_LINE.search(file.head):
            raise file.error(None, f"is not a network: {NETWORK_FORMATS} with a header such as source,target,mbps")
    network = parse_document(file, Network)
    if "name" in network.model_fields_set:
        return network
    return network.model_copy(update={"name": name_without_extension(file.name)})


def may_have_demands(file: TextFile) -> bool:
    """Whether a network file is in one of SNDlib's formats, which are the only ones that can also hold demands."""
    syntax = _detect_syntax(file)
    if syntax is _Syntax.XML:
        return SNDLIB_XML_ROOT.search(file.head) is not None
    return syntax is _Syntax.SNDLIB_NATIVE


def read_matrices(file: TextFile, names: NodeNames, hints: Hints) -> Iterator[Matrix]:
    """Yield the traffic in a file of any known format. Only a table can hold more than one matrix.

    Raises `NetworkInsteadOfTraffic` if the file's format can hold only a network.
    """
    match _detect_syntax(file):
        case _Syntax.XML:
            yield _read_xml_matrix(file, names, hints)
        case _Syntax.SNDLIB_NATIVE:
            yield sndlib.read_matrix(file, sndlib_native.parse(file), names, hints)
        case _Syntax.REPETITA_DEMANDS:
            yield repetita.read_matrix(file, names, hints)
        case _Syntax.OTHER if not LIST_OF_NODES.search(file.head):
            yield from _read_table_matrices(Table(file, traffic_csv.is_header), names, hints)
        case _:
            raise _network_instead_of_traffic(file)


def _network_instead_of_traffic(file: TextFile) -> NetworkInsteadOfTraffic:
    return NetworkInsteadOfTraffic(f"{file.name}: holds a network with no demands, where traffic is wanted")


def _read_xml_matrix(file: TextFile, names: NodeNames, hints: Hints) -> Matrix:
    root = tree.parse_xml(file)
    match root.tag:
        case "trafficmatrixfile":
            return totem.read_matrix(file, root, names, hints)
        case "network":
            return sndlib.read_matrix(file, root, names, hints)
        case "graphml" | "domain":
            raise _network_instead_of_traffic(file)
    raise file.error(root.line, f"<{root.tag:.40}> does not begin an SNDlib or TOTEM traffic matrix")


def _read_table_matrices(table: Table, names: NodeNames, hints: Hints) -> Iterator[Matrix]:
    """Read a table of traffic in whichever of three layouts it has, or raise an `InputError` if it has none.

    A list has a row for each demand. A square matrix has a row for each source and a column for each target. Flattened
    matrices have all the rates of one time on each line.
    """
    if table.header and not _only_looks_like_demand_list(table, table.header, names):
        yield from traffic_csv.read_matrices(table, table.header, names, hints)
    elif header := square_matrix.find_header(table, names):
        yield square_matrix.read_matrix(table, header, names, hints)
    elif first_row := flattened_matrices.find_first_row(table):
        yield from flattened_matrices.read_matrices(table, first_row, names, hints)
    else:
        top_rows = table.sample[:ROWS_SEARCHED_FOR_BAD_HEADER]
        widest = max(top_rows, key=lambda row: len(row.cells), default=Row(line=1, cells=[]))
        wanted = "a source, a target and a rate, as source,target,mbps does, or the nodes of a square matrix"
        raise table.file.error(widest.line, f"the header must name {wanted}, not {','.join(widest.cells)!r:.80}")


def _only_looks_like_demand_list(table: Table, header: Row, names: NodeNames) -> bool:
    """Whether the table is a square matrix with nodes such as a and b, which also pass for source and target."""
    return square_matrix.lists_known_nodes(header, names) and square_matrix.find_header(table, names) is not None
