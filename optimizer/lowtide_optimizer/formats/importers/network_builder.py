"""Turn another format's nodes and cables into a network."""

from __future__ import annotations

import unicodedata
from collections import Counter, defaultdict
from itertools import zip_longest
from pathlib import PurePath
from typing import NamedTuple

from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.model.errors import suggestion
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.values import Place, dotted, validate

Position = tuple[float, float] | None


class Cable(NamedTuple):
    line: int | None
    a: str
    b: str
    mbps: float | None = None
    id: str | None = None
    copies: int = 1
    watts: float | None = None


def name_of(path: str) -> str:
    """A file's name, without what tells its format."""
    file = PurePath(path)
    return PurePath(file.stem).stem if file.suffix.lower() in (".gz", ".bz2", ".xz") else file.stem


class Sketch:
    def __init__(self, file: File) -> None:
        self._file = file
        self._nodes: dict[str, tuple[str | None, Position]] = {}
        self._cables: list[Cable] = []

    def node(self, line: int | None, key: str, label: str | None = None, pos: Position = None) -> None:
        if not key or key in self._nodes:
            raise self._file.error(line, f"the node {key!r} is listed twice" if key else "the node has no id")
        self._nodes[key] = label, pos

    @property
    def cables(self) -> int:
        return len(self._cables)

    def has(self, key: str) -> bool:
        return key in self._nodes

    def cable(self, cable: Cable) -> None:
        if cable.mbps == 0:
            self._file.note("took a speed of 0 as no speed given", cable.line)
        if cable.a == cable.b and cable.a in self._nodes:
            self._file.note("dropped a link from a node to itself", cable.line)
        else:
            self._cables.append(cable._replace(mbps=cable.mbps or None))

    def network(self, *, directed: bool | None) -> Network:
        """With None, the file is taken to list each direction if most cables have their reverse."""
        if not self._nodes:
            raise self._file.error(None, "lists no nodes")
        for cable in self._cables:
            for end in (end for end in (cable.a, cable.b) if end not in self._nodes):
                raise self._file.error(cable.line, f"there is no node {end!r:.80}{suggestion(end[:80], self._nodes)}")
        if directed is None:
            ways = Counter((cable.a, cable.b) for cable in self._cables)
            directed = 2 * sum(min(cables, ways[b, a]) for (a, b), cables in ways.items()) > len(self._cables)
        ids, placed = self._ids(), len({pos for _, pos in self._nodes.values()} - {None}) > 1
        bundles = self._bundled(self._paired() if directed else self._cables)
        links = [
            {
                "id": link_id,
                "a": ids[c.a],
                "b": ids[c.b],
                "cables": c.copies,
                "cable_mbps": c.mbps,
                "cable_watts": c.watts,
            }
            for link_id, c in zip(_link_ids(bundles), bundles, strict=True)
        ]
        nodes = [{"id": ids[key], "pos": pos if placed else None} for key, (_, pos) in self._nodes.items()]

        def name_place(place: Place) -> str:
            line = bundles[int(place[1])].line if place[1:] and place[0] == "links" else None
            return self._file.at(line) + (f": {dotted(place[2:])}" if place[2:] else "")

        return validate(Network, {"name": name_of(self._file.name), "nodes": nodes, "links": links}, name_place)

    def _ids(self) -> dict[str, str]:
        """Labels serve better than a file's ids, if every node has one of its own."""
        labels = {key: unicodedata.normalize("NFC", label or "").strip() for key, (label, _) in self._nodes.items()}
        uses = Counter(labels.values())
        if not (unfit := sum(uses[label] > 1 or label in ("", "None") for label in labels.values())):
            return labels
        if any(uses.keys() - {""}):
            self._file.notes.state(f"{unfit} of {len(labels)} nodes have no label of their own, so all keep their ids")
        return {key: key for key in labels}

    def _paired(self) -> list[Cable]:
        """A cable for each two opposite arcs."""
        ways: dict[tuple[str, str], list[Cable]] = defaultdict(list)
        for arc in self._cables:
            ways[arc.a, arc.b].append(arc)
        cables = []
        for a, b in list(ways):
            there, back = (sorted(ways.pop(way, []), key=lambda arc: -(arc.mbps or 0)) for way in ((a, b), (b, a)))
            for one, other in zip_longest(there, back):
                cables.append(self._joined(one, other) if one and other else one or other)
                if not (one and other):
                    self._file.note("took a link that is listed in one direction to carry both", cables[-1].line)
        return cables

    def _joined(self, one: Cable, other: Cable) -> Cable:
        self._file.note("joined the two directions of a link into one cable", one.line)
        if (one.mbps, one.copies) != (other.mbps, other.copies):
            self._file.note("took the lower speed of a link whose directions differ", one.line)
        mbps = min(filter(None, (one.mbps, other.mbps)), default=None)
        return one._replace(mbps=mbps, copies=min(one.copies, other.copies))

    def _bundled(self, cables: list[Cable]) -> list[Cable]:
        bundles: dict[object, Cable] = {}
        for cable in cables:
            if (first := bundles.get(key := (frozenset((cable.a, cable.b)), cable.mbps, cable.watts))) is not None:
                self._file.note("bundled a cable with a parallel one of the same speed", cable.line)
            bundles[key] = first._replace(copies=first.copies + cable.copies) if first else cable
        return list(bundles.values())


def _link_ids(bundles: list[Cable]) -> list[str]:
    own = [cable.id for cable in bundles if cable.id]
    return own if len(set(own)) == len(bundles) else [f"L{i + 1}" for i in range(len(bundles))]
