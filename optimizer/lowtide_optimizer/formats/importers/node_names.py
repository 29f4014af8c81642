"""Match the names in a file with a network's nodes, and gather its demands."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.model.errors import suggestion
from lowtide_optimizer.model.traffic import Pair


def folded(name: str) -> str:
    """Without the differences of letter case, of how accents are stored, and between 7 and a spreadsheet's 7.0."""
    return re.sub(r"^([0-9]+)\.0$", r"\1", " ".join(unicodedata.normalize("NFKC", name).casefold().split()))


class Names:
    """With no `ids`, any name is a node, spelt as it first was."""

    def __init__(self, ids: Sequence[str] | None) -> None:
        self.ids = ids
        self._exact = {node_id: node_id for node_id in ids or ()}
        self._alike: dict[str, list[str]] = defaultdict(list)
        for node_id in ids or ():
            self._alike[folded(node_id)].append(node_id)

    def knows(self, name: str) -> bool:
        return folded(name) in self._alike

    def node(self, file: File, line: int | None, name: str, what: str) -> str:
        if name in self._exact:
            return self._exact[name]
        if not name:
            raise file.error(line, f"the {what} is empty")
        if len(alike := self._alike.get(folded(name), [])) == 1:
            file.note("matched a name that differs from its node's in letter case or form", line)
            return alike[0]
        if self.ids is not None:
            raise file.error(line, f"the network has no node {name!r:.80}{suggestion(name[:80], self.ids)}")
        node_id = self._exact[name] = unicodedata.normalize("NFC", name)
        self._alike[folded(name)].append(node_id)
        return node_id


class Matrix(NamedTuple):
    """What a reader of traffic gives: a whole matrix, or some of the rows for one time."""

    traffic: dict[Pair, float]
    time: str | None = None  # as the file spells it
    line: int | None = None
    seconds: float | None = None  # how long the file says that it lasts
    whole: bool = True
    with_links: bool = False  # it is the demands of a network file


REPEATED = "added up a pair that is listed again"


class Demands:
    """Repeated pairs add up, and a node's traffic to itself is dropped."""

    def __init__(self, file: File, names: Names) -> None:
        self._file, self._names = file, names
        self.traffic: dict[Pair, float] = {}

    def add(self, line: int | None, source: str, target: str, mbps: float) -> None:
        file = self._file
        pair = self._names.node(file, line, source, "source"), self._names.node(file, line, target, "target")
        if pair[0] == pair[1]:
            file.note("dropped a node's traffic to itself", line, bool(mbps))
        elif pair in self.traffic:
            file.note(REPEATED, line)
            self.traffic[pair] += mbps
            if self.traffic[pair] == float("inf"):
                raise file.error(line, f"the rates from {source} to {target} add up to more than can be counted")
        else:
            self.traffic[pair] = mbps
