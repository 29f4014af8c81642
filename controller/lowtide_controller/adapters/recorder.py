"""Record the traffic matrix as a trace, and the network beside it, for `lowtide replay`."""

from __future__ import annotations

import csv
import io
import logging
import math
import os
from collections import defaultdict
from pathlib import Path

from lowtide_controller.core.controller import Controller
from lowtide_controller.core.traffic.measurement import LONGEST_WINDOW_SECONDS
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.native.network_file import write_network
from lowtide_optimizer.formats.native.traffic_file import TRACE_COLUMNS, rows_of
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.writing import writing
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.traffic import Pair

log = logging.getLogger(__name__)
HEADER = (",".join(TRACE_COLUMNS) + "\n").encode()
LONGEST_ROW = 2**16


def network_path(trace_path: Path) -> Path:
    return trace_path.with_name(f"{trace_path.stem}.network.json")


class Recorder:
    """Intervals begin at whole steps of the wall clock, so a later run can add to the file. One that was not measured
    from start to end, on every switch, is left as a gap.
    """

    def __init__(self, core: Controller, path: Path, step: float) -> None:
        self._core, self._path, self._step = core, path, step
        self._samples = math.ceil(step / LONGEST_WINDOW_SECONDS)  # in an interval
        self._window = step / self._samples
        self._sums: dict[Pair, float] = defaultdict(float)
        self._tick, self._taken = -1, 0
        self._whole_since = math.inf
        self._trouble = False
        self._network = read_document(saved, Network) if (saved := network_path(path)).exists() else None
        self._last_time = _prepare(path)

    def advance(self, wall_clock: float) -> None:
        core, tick = self._core, int(wall_clock // self._window)
        whole = core.layout.network is not None and all(map(core.inventory.is_connected, core.layout.dpids.values()))
        self._whole_since = min(self._whole_since, wall_clock) if whole else math.inf
        if tick == self._tick:
            return
        if tick == self._tick + 1 and self._whole_since <= wall_clock - self._window:
            self._taken += 1
            for pair, mbps in core.traffic(self._window).items():
                self._sums[pair] += mbps
        self._tick = tick
        if tick % self._samples == 0:
            time = times.spelt(tick * self._window - self._step, dated=True)
            if self._taken == self._samples and time > self._last_time:
                self._write(time)
            self._sums, self._taken = defaultdict(float), 0

    def _write(self, time: str) -> None:
        """A silent network gets a row of 0, which tells it from a gap."""
        traffic = {pair: float(f"{total / self._samples:.6g}") for pair, total in sorted(self._sums.items()) if total}
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
            rows_of(traffic or dict.fromkeys(self._core.layout.pairs()[:1], 0.0), time)
        )
        try:
            self._save_network()
            with writing(self._path), self._path.open("ab", buffering=0) as file:
                data, end = text.getvalue().encode(), file.tell()
                if file.write(data if end else HEADER + data) < len(data):
                    file.truncate(end)
                    raise InputError(f"{self._path}: cannot be written: the disk is full")
        except InputError as error:
            if not self._trouble:
                log.error("%s; the trace will have a gap until it can be", error)
            self._trouble = True
        else:
            self._trouble, self._last_time = False, time

    def _save_network(self) -> None:
        """The one with the most cables so far, since a failed cable is missing from the layout."""
        network = self._core.layout.network
        if network is not None and network != self._network and _cables(network) >= _cables(self._network):
            write_network(network, network_path(self._path))
            self._network = network


def _cables(network: Network | None) -> int:
    return sum(link.cables for link in network.links) if network else 0


def _prepare(path: Path) -> str:
    """Begin the file, or cut off a row that a crash left half written. Returns its last time."""
    with writing(path), path.open("a+b") as file:
        size = file.seek(0, os.SEEK_END)
        if not size:
            file.write(HEADER)
            return ""
        file.seek(0)
        if file.read(len(HEADER)) != HEADER:
            raise InputError(f"{path}: is not a trace that Lowtide recorded; give --record another name")
        start = file.seek(max(0, size - LONGEST_ROW))
        rows, newline, _ = file.read().rpartition(b"\n")
        file.truncate(start + len(rows + newline))
        last = rows.rpartition(b"\n")[2].partition(b",")[0].decode(errors="replace")
        return last if last[:1].isdigit() else ""
