"""Record the traffic matrix as a trace, with the network in a file beside it, for `lowtide replay`.

A *traffic matrix* has the Mb/s from each node's hosts to each other node's. The *trace* is a CSV file with one matrix
for each *interval* of time. Intervals begin at whole multiples of their length on the wall clock, so a later run can
add to the same file. One that was not measured from start to end, on every switch, is left out as a gap.

The core remembers its counters for only a few seconds. So an interval is divided into equal *windows*, and its matrix
is the mean of theirs.

The controller's *layout* is the network as it was discovered: its nodes and links, and their switches and cables.
"""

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
from lowtide_optimizer.formats.native.traffic_file import TRACE_COLUMNS, demand_rows
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.writing import explain_write_errors
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.traffic import Pair, Traffic

log = logging.getLogger(__name__)

HEADER = (",".join(TRACE_COLUMNS) + "\n").encode()
TAIL_BYTES = 2**16  # how much of the end of a trace is read to find its last row; far more than any row takes


def network_path(trace_path: Path) -> Path:
    """Return where the network of a recorded trace is saved: `day.network.json` for `day.csv`."""
    return trace_path.with_name(f"{trace_path.stem}.network.json")


class Recorder:
    """Measures a controller's traffic window by window, and writes the mean of each interval of `step` seconds."""

    def __init__(self, core: Controller, path: Path, step: float) -> None:
        self._core = core
        self._files = _Recording(path)
        self._step_seconds = step
        self._windows_per_interval = math.ceil(step / LONGEST_WINDOW_SECONDS)
        self._window_seconds = step / self._windows_per_interval
        self._current_window = -1  # windows are numbered from 1970
        self._windows_measured = 0  # in full, during this interval
        self._summed_mbps: dict[Pair, float] = defaultdict(float)  # over those windows
        self._all_connected_since = math.inf

    def advance(self, wall_clock: float) -> None:
        """Measure the window that has just ended, if one has, and write the interval that ends with it."""
        self._note_connections(wall_clock)
        window = int(wall_clock // self._window_seconds)
        if window == self._current_window:
            return
        # The control loop may have stalled, or the clock jumped.
        is_next_window = window == self._current_window + 1
        if is_next_window and self._all_connected_since <= wall_clock - self._window_seconds:
            self._windows_measured += 1
            for pair, mbps in self._core.traffic(self._window_seconds).items():
                self._summed_mbps[pair] += mbps
        self._current_window = window
        if window % self._windows_per_interval == 0:
            self._end_interval(start=window * self._window_seconds - self._step_seconds)

    def _end_interval(self, start: float) -> None:
        if self._windows_measured == self._windows_per_interval:
            self._files.add_interval(start, self._mean_matrix(), self._core.layout.network)
        self._windows_measured = 0
        self._summed_mbps.clear()

    def _note_connections(self, wall_clock: float) -> None:
        """Keep the time since which every known switch has been connected. It is infinite while one is not."""
        layout = self._core.layout
        is_connected = self._core.inventory.is_connected
        if layout.network is not None and all(is_connected(dpid) for dpid in layout.dpids.values()):
            self._all_connected_since = min(self._all_connected_since, wall_clock)
        else:
            self._all_connected_since = math.inf

    def _mean_matrix(self) -> dict[Pair, float]:
        """Return the interval's mean traffic to six digits, without the pairs of nodes that were silent.

        If all were, one pair is listed with 0, which tells a silent network from a gap.
        """
        sums = sorted(self._summed_mbps.items())
        means = {pair: summed_mbps / self._windows_measured for pair, summed_mbps in sums if summed_mbps != 0}
        if not means:
            return dict.fromkeys(self._core.layout.pairs()[:1], 0.0)
        return {pair: float(f"{mbps:.6g}") for pair, mbps in means.items()}


class _Recording:
    """The trace file and the network file beside it. Either may be left from an earlier run."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._network_path = network_path(path)
        self._saved_network = read_document(self._network_path, Network) if self._network_path.exists() else None
        self._last_timestamp = _open_trace(path)
        self._is_failing = False  # the last write failed, and that has been logged

    def add_interval(self, start: float, traffic: Traffic, network: Network | None) -> None:
        """Append an interval that began at `start`, in seconds since 1970. A failure is logged, and leaves a gap."""
        timestamp = times.format_time(start, dated=True)
        # These timestamps sort as text. After the clock is set back, nothing is written until it has caught up.
        if timestamp <= self._last_timestamp:
            return
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(demand_rows(traffic, timestamp))
        try:
            self._save_network(network)
            self._append(text.getvalue().encode())
        except InputError as error:
            if not self._is_failing:
                log.error("%s; the trace will have a gap until it can be", error)
            self._is_failing = True
        else:
            self._is_failing = False
            self._last_timestamp = timestamp

    def _save_network(self, network: Network | None) -> None:
        """Save a network that has changed, unless it has fewer cables, since failed ones are missing from it."""
        if network is None or network == self._saved_network:
            return
        if _count_cables(network) >= _count_cables(self._saved_network):
            write_network(network, self._network_path)
            self._saved_network = network

    def _append(self, rows: bytes) -> None:
        """Append rows to the trace, and take them off again if the disk has no space for all of them."""
        with explain_write_errors(self._path), self._path.open("ab", buffering=0) as file:
            old_size = file.tell()
            # The file is empty if someone has moved it away or truncated it, as log rotation does.
            is_empty = old_size == 0
            bytes_written = file.write(HEADER + rows if is_empty else rows)
            if bytes_written < len(rows):
                file.truncate(old_size)
                raise InputError(f"{self._path}: cannot be written: the disk is full")


def _count_cables(network: Network | None) -> int:
    return sum(link.cables for link in network.links) if network else 0


def _open_trace(path: Path) -> str:
    """Make a trace ready to append to, and return the timestamp of its last row, or "" if it has none.

    A new file gets its header. An old one loses any row that a crash left half written. Raises InputError if the file
    cannot be written, or does not begin with that header.
    """
    with explain_write_errors(path), path.open("a+b") as file:
        size = file.seek(0, os.SEEK_END)
        if size == 0:
            file.write(HEADER)
            return ""
        file.seek(0)
        if file.read(len(HEADER)) != HEADER:
            raise InputError(f"{path}: is not a trace that Lowtide recorded; give --record another name")
        tail_start = file.seek(max(0, size - TAIL_BYTES))
        whole_rows, newline, _half_row = file.read().rpartition(b"\n")
        file.truncate(tail_start + len(whole_rows + newline))
    last_row = whole_rows.split(b"\n")[-1]
    first_cell = last_row.split(b",")[0].decode(errors="replace")
    is_timestamp = first_cell[:1].isdigit()  # rather than the header's first word
    return first_cell if is_timestamp else ""
