"""A traffic `Matrix`, which every reader of traffic produces, and the `DemandCollector` that gathers its demands.

A demand is the rate from one source node to one target node. A matrix has the demands at one time, and a trace is a
series of matrices.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.model.traffic import Pair

REPEATED_PAIR_NOTE = "added up a pair that is listed again"


class Matrix(NamedTuple):
    """The traffic that a file gives for one time, with what the file says about that time."""

    traffic: dict[Pair, float]  # Mb/s by (source, target)
    time: str | None = None  # as the file writes it, to be parsed together with the trace's other times
    line: int | None = None  # of its time, or of the matrix if the file has one on each line
    duration_seconds: float | None = None  # how long the file says that it lasts
    is_complete: bool = True  # it has all the demands at its time. In a table with times, more rows may come later
    is_from_network_file: bool = False  # the file also has links, so it may not be meant as a part of a trace


class DemandCollector:
    """Gathers the demands of one matrix in `traffic`, as Mb/s by the ids of their source and target."""

    def __init__(self, file: TextFile, names: NodeNames) -> None:
        self._file = file
        self._names = names
        self.traffic: dict[Pair, float] = {}

    def add(self, line: int | None, source_name: str, target_name: str, mbps: float) -> None:
        """Add a demand, with its nodes as the file names them.

        Rates with the same source and target add up, and a node's traffic to itself is dropped. A name that fits no
        node of the network raises an `InputError`.
        """
        file = self._file
        source = self._names.resolve(file, line, source_name, "source")
        target = self._names.resolve(file, line, target_name, "target")
        pair = (source, target)
        if source == target:
            if mbps > 0:
                file.note("dropped a node's traffic to itself", line)
        elif pair in self.traffic:
            file.note(REPEATED_PAIR_NOTE, line)
            self.traffic[pair] += mbps
            if self.traffic[pair] == math.inf:
                cause = f"the rates from {source_name} to {target_name} add up to more than can be counted"
                raise file.error(line, cause)
        else:
            self.traffic[pair] = mbps
