"""Turn the nodes and links that another program's file lists into a Lowtide network.

The importers of network files hand what they find to a `NetworkBuilder`, which makes the repairs that all formats need.
It joins the two directions of a link, bundles parallel cables, drops links from a node to itself, and chooses the ids.
A node's "key" is the file's own id for it, by which the file's links refer to it.
"""

from __future__ import annotations

import unicodedata
from collections import Counter, defaultdict
from itertools import zip_longest
from pathlib import PurePath
from typing import Any, NamedTuple

from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.model.errors import did_you_mean
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.values import FieldPath, format_field_path, validate

Position = tuple[float, float]

COMPRESSION_EXTENSIONS = (".gz", ".bz2", ".xz")
MISSING_LABELS = ("", "None")  # the Topology Zoo writes None for a node with no name


class LinkEntry(NamedTuple):
    """A link as a file lists it. That may be only one direction of it, or only one of several parallel cables."""

    line: int | None
    a: str  # the keys of the nodes at its two ends
    b: str
    cable_mbps: float | None = None
    id: str | None = None
    cables: int = 1
    cable_watts: float | None = None


class _NodeEntry(NamedTuple):
    label: str | None
    position: Position | None


def name_without_extension(path: str) -> str:
    """A file's name without its folder, its extension and any suffix of compression: geant for geant.gml.gz."""
    file = PurePath(path)
    if file.suffix.lower() in COMPRESSION_EXTENSIONS:
        return PurePath(file.stem).stem
    return file.stem


class NetworkBuilder:
    """Collects the nodes and links of one file, and then builds its network. Each repair is noted on the file."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._nodes: dict[str, _NodeEntry] = {}  # by key
        self._links: list[LinkEntry] = []

    def add_node(self, line: int | None, key: str, label: str | None = None, position: Position | None = None) -> None:
        """Add a node, whose key must be new. Its `label` is a name for people, which may become its id."""
        if not key:
            raise self._file.error(line, "the node has no id")
        if key in self._nodes:
            raise self._file.error(line, f"the node {key!r} is listed twice")
        self._nodes[key] = _NodeEntry(label, position)

    def has_node(self, key: str) -> bool:
        """Whether a node with this key has been added."""
        return key in self._nodes

    def add_link(self, link: LinkEntry) -> None:
        """Add a link, after its nodes. A link from a node to itself is dropped, and a speed of 0 counts as none."""
        if link.cable_mbps == 0:
            self._file.note("took a speed of 0 as no speed given", link.line)
            link = link._replace(cable_mbps=None)
        if link.a == link.b and link.a in self._nodes:
            self._file.note("dropped a link from a node to itself", link.line)
        else:
            self._links.append(link)

    @property
    def link_entry_count(self) -> int:
        """How many links have been added and kept, before any are joined or bundled."""
        return len(self._links)

    def build(self, *, directed: bool | None) -> Network:
        """Make the network, named after its file.

        `directed` says whether the file has a separate entry for each direction of a link. With None, it is taken to
        have if most entries have their reverse. Raises an `InputError` if there are no nodes, if a link names a node
        that was not added, or if a value is not valid.
        """
        if not self._nodes:
            raise self._file.error(None, "lists no nodes")
        self._check_link_ends()
        if directed is None:
            directed = self._most_links_have_reverse()
        node_ids = self._choose_node_ids()
        two_way_links = self._join_directions() if directed else self._links
        bundles = self._bundle_parallel_cables(two_way_links)

        def describe_place(place: FieldPath) -> str:
            """Turn a place such as ("links", 3, "cables") into the file, the link's line in it, and the field."""
            is_in_link = len(place) > 1 and place[0] == "links"
            line = bundles[int(place[1])].line if is_in_link else None
            field = place[2:]
            return f"{self._file.place(line)}: {format_field_path(field)}" if field else self._file.place(line)

        data = {
            "name": name_without_extension(self._file.name),
            "nodes": self._node_data(node_ids),
            "links": _link_data(bundles, node_ids),
        }
        return validate(Network, data, describe_place)

    def _check_link_ends(self) -> None:
        for link in self._links:
            for key in (link.a, link.b):
                if key not in self._nodes:
                    hint = did_you_mean(key[:80], self._nodes)
                    raise self._file.error(link.line, f"there is no node {key!r:.80}{hint}")

    def _most_links_have_reverse(self) -> bool:
        counts = Counter((link.a, link.b) for link in self._links)
        count_with_reverse = sum(min(count, counts[b, a]) for (a, b), count in counts.items())
        return count_with_reverse > len(self._links) / 2

    def _choose_node_ids(self) -> dict[str, str]:
        """Each node's id, by its key. Labels serve better than keys, but only if every node has one of its own."""
        labels = {key: unicodedata.normalize("NFC", node.label or "").strip() for key, node in self._nodes.items()}
        uses = Counter(labels.values())
        unusable_count = sum(uses[label] > 1 or label in MISSING_LABELS for label in labels.values())
        if unusable_count == 0:
            return labels
        if any(labels.values()):
            self._file.notes.add_general(
                f"{unusable_count} of {len(labels)} nodes have no label of their own, so all keep their ids"
            )
        return {key: key for key in labels}

    def _node_data(self, node_ids: dict[str, str]) -> list[dict[str, Any]]:
        """The nodes as plain data. Positions that are all the same are only placeholders, and are dropped."""
        positions = {node.position for node in self._nodes.values() if node.position is not None}
        keep_positions = len(positions) > 1
        return [
            {"id": node_ids[key], "pos": node.position if keep_positions else None} for key, node in self._nodes.items()
        ]

    def _join_directions(self) -> list[LinkEntry]:
        """Make one link of each two opposite entries. Parallel entries are matched fastest with fastest."""
        entries_by_direction: dict[tuple[str, str], list[LinkEntry]] = defaultdict(list)
        for link in self._links:
            entries_by_direction[link.a, link.b].append(link)

        links = []
        for a, b in list(entries_by_direction):
            # Both directions are removed here, so nothing is left when the loop comes to (b, a).
            forward_entries = _fastest_first(entries_by_direction.pop((a, b), []))
            reverse_entries = _fastest_first(entries_by_direction.pop((b, a), []))
            for forward, reverse in zip_longest(forward_entries, reverse_entries):
                if forward and reverse:
                    links.append(self._join(forward, reverse))
                else:
                    unmatched = forward or reverse
                    self._file.note("took a link that is listed in one direction to carry both", unmatched.line)
                    links.append(unmatched)
        return links

    def _join(self, forward: LinkEntry, reverse: LinkEntry) -> LinkEntry:
        """One link for two directions, with the lower speed and the lower number of cables."""
        self._file.note("joined the two directions of a link into one cable", forward.line)
        if forward.cable_mbps != reverse.cable_mbps or forward.cables != reverse.cables:
            self._file.note("took the lower speed of a link whose directions differ", forward.line)
        known_speeds = [mbps for mbps in (forward.cable_mbps, reverse.cable_mbps) if mbps is not None]
        return forward._replace(cable_mbps=min(known_speeds, default=None), cables=min(forward.cables, reverse.cables))

    def _bundle_parallel_cables(self, links: list[LinkEntry]) -> list[LinkEntry]:
        """Merge the links that have the same ends, speed and watts into the first of them."""
        bundles: dict[object, LinkEntry] = {}
        for link in links:
            kind = (frozenset((link.a, link.b)), link.cable_mbps, link.cable_watts)
            bundle = bundles.get(kind)
            if bundle is None:
                bundles[kind] = link
            else:
                self._file.note("bundled a cable with a parallel one of the same speed", link.line)
                bundles[kind] = bundle._replace(cables=bundle.cables + link.cables)
        return list(bundles.values())


def _fastest_first(links: list[LinkEntry]) -> list[LinkEntry]:
    return sorted(links, key=lambda link: -(link.cable_mbps or 0))


def _link_data(links: list[LinkEntry], node_ids: dict[str, str]) -> list[dict[str, Any]]:
    """The links as plain data, with the keys of Lowtide's network file."""
    return [
        {
            "id": link_id,
            "a": node_ids[link.a],
            "b": node_ids[link.b],
            "cables": link.cables,
            "cable_mbps": link.cable_mbps,
            "cable_watts": link.cable_watts,
        }
        for link_id, link in zip(_choose_link_ids(links), links, strict=True)
    ]


def _choose_link_ids(links: list[LinkEntry]) -> list[str]:
    """The file's ids if every link has one of its own, and otherwise L1, L2 and so on."""
    ids_in_file = [link.id for link in links if link.id]
    if len(set(ids_in_file)) == len(links):
        return ids_in_file
    return [f"L{number}" for number in range(1, len(links) + 1)]
