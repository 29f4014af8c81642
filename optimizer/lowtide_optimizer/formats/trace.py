"""A trace: a network's traffic over a series of intervals. It holds rates, and not captured packets.

Each interval has a traffic matrix, which gives the Mb/s for each "pair" of a source node and a target node. One pair's
rate is a demand.

The matrices are kept in a temporary file, so memory does not limit a trace's length. There, each demand is a "record"
of its pair of nodes and its rate, and an "extent" is a range of records that lie next to each other.
"""

from __future__ import annotations

import hashlib
import os
import tempfile
import weakref
from array import array
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.writing import explain_write_errors
from lowtide_optimizer.model.traffic import Pair

# A pair is stored as one number, its "code": the source's index * the number of nodes + the target's index.
RECORD = np.dtype([("pair", "<i8"), ("mbps", "<f8")])
Records = NDArray[Any]  # an array of RECORD


class RecordFile:
    """A temporary file of records. It has no name, so not even a crash leaves it behind.

    Pickling it copies its content, so that a trace can be sent to another process.
    """

    def __init__(self, content: bytes = b"") -> None:
        with explain_write_errors(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._record_count = 0
        self.append(np.frombuffer(content, RECORD))

    def append(self, records: Records) -> range:
        """Write records at the end of the file, and return their extent."""
        with explain_write_errors(tempfile.gettempdir()):
            self._file.write(records.tobytes())
            self._file.flush()
        first = self._record_count
        self._record_count += len(records)
        return range(first, self._record_count)

    def read(self, extent: range) -> Records:
        """The records of an extent. Reading does not move the position at which `append` writes."""
        offset = extent.start * RECORD.itemsize
        bytes_left = len(extent) * RECORD.itemsize
        blocks = []
        while bytes_left and (block := os.pread(self._file.fileno(), bytes_left, offset)):
            blocks.append(block)
            offset += len(block)
            bytes_left -= len(block)
        return np.frombuffer(b"".join(blocks), RECORD)

    def __reduce__(self) -> tuple[object, ...]:
        content = self.read(range(self._record_count)).tobytes()
        return RecordFile, (content,)


class Interval(NamedTuple):
    """One interval of a trace, with its traffic in Mb/s by (source, target)."""

    start: float  # in seconds: since 1970 if the trace is dated
    traffic: dict[Pair, float]


class Trace:
    """A series of traffic matrices. Iterating gives its intervals in order, and its length is their number.

    Each interval lasts `step` seconds, and a longer hole between two of them is a gap. A trace is `synthetic` if its
    traffic is made up, and its `notes` say what its reader repaired or assumed.
    """

    step = 0.0

    def __init__(self, name: str, node_ids: Sequence[str], step: float, *, synthetic: bool = False) -> None:
        self.name = name
        self.step = step
        self.synthetic = synthetic
        self.notes: Sequence[str] = ()
        self._node_ids = tuple(node_ids)
        self._records = RecordFile()
        self._starts = array("d")
        self._extent_bounds = array("q", [0])  # interval i has the records from bound i up to bound i + 1
        self._digest = repr((self._node_ids, step)).encode()
        self._codes_with_traffic: NDArray[np.int64] = np.zeros(0, np.int64)

    def _append(self, start: float, records: Records) -> None:
        """Add the next interval. Only `TraceBuilder` calls this."""
        self._starts.append(start)
        extent = self._records.append(records)
        self._extent_bounds.append(extent.stop)
        self._digest = hashlib.sha256(self._digest + repr(start).encode() + records.tobytes()).digest()
        has_traffic = records["mbps"] > 0
        self._codes_with_traffic = np.union1d(self._codes_with_traffic, records["pair"][has_traffic])

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[Interval]:
        for start, (first, stop) in zip(self._starts, pairwise(self._extent_bounds), strict=True):
            records = self._records.read(range(first, stop))
            pairs = self._decode_pairs(records["pair"])
            yield Interval(start, dict(zip(pairs, records["mbps"].tolist(), strict=True)))

    def _decode_pairs(self, codes: NDArray[np.int64]) -> list[Pair]:
        ids = self._node_ids
        sources, targets = np.divmod(codes, len(ids))
        return [(ids[source], ids[target]) for source, target in zip(sources.tolist(), targets.tolist(), strict=True)]

    @property
    def start(self) -> float:
        """When the first interval begins, in seconds."""
        return self._starts[0]

    @property
    def end(self) -> float:
        """When the last interval ends, in seconds."""
        return self._starts[-1] + self.step

    @property
    def dated(self) -> bool:
        """Whether its times are dates, in seconds since 1970, rather than seconds from an arbitrary start."""
        return self.start >= times.EARLIEST_DATE_SECONDS

    @property
    def gaps(self) -> int:
        """The number of gaps: stretches between two intervals for which there is no measurement."""
        return sum(self.is_gap(later - earlier) for earlier, later in pairwise(self._starts))

    def is_gap(self, seconds_between_starts: float) -> bool:
        """Whether two intervals that start this far apart have a gap between them, and not just a late poll."""
        return seconds_between_starts > (1 + times.JITTER_SHARE) * self.step

    @property
    def pairs_with_traffic(self) -> list[Pair]:
        """The pairs that have traffic at any time."""
        return self._decode_pairs(self._codes_with_traffic)

    @property
    def digest(self) -> str:
        """A hash of the nodes, the step and every interval, by which the same trace can be recognised later."""
        return self._digest.hex()


class TraceBuilder:
    """Builds a trace from matrices, or parts of matrices, that come in any order.

    Each is added under a key that stands for its time, such as the time as the file writes it. The keys are turned into
    seconds only by `build`, because a reader may have to see all the times before it can parse any.
    """

    # More than this many are moved to disk. A higher limit takes more memory; a lower one, more small reads and writes.
    MAX_BUFFERED_DEMANDS = 50_000

    def __init__(self, node_ids: Sequence[str]) -> None:
        self._node_ids = node_ids
        self._node_indices = {node_id: index for index, node_id in enumerate(node_ids)}
        self._buffers: dict[Any, list[tuple[int, float]]] = {}  # by key, the records that are not yet on disk
        self._buffered_demands = 0
        self._records = RecordFile()
        # By key, its extents as start, stop, start, stop. Shuffled rows make very many, so they are stored compactly.
        self._extent_bounds: dict[Any, array[int]] = {}

        # `build` sets these two, for the reader of the file to report:
        self.repeated_demands = 0  # how often a pair came again for the same time, and was added up
        self.doubled_starts: list[float] = []  # the times whose pairs came twice or more, on average

    def add(self, key: object, traffic: dict[Pair, float]) -> None:
        """Add some or all of the demands for the time that `key` stands for."""
        indices = self._node_indices
        node_count = len(self._node_ids)
        buffer = self._buffers.setdefault(key, [])
        for (source, target), mbps in traffic.items():
            buffer.append((indices[source] * node_count + indices[target], mbps))
        self._buffered_demands += len(traffic)
        if self._buffered_demands > self.MAX_BUFFERED_DEMANDS:
            self._flush()

    def keys(self) -> set[Any]:
        """Every key that has been added."""
        return self._buffers.keys() | self._extent_bounds.keys()

    def build(self, name: str, starts: dict[Any, float], step: float, *, synthetic: bool = False) -> Trace:
        """Make the trace. `starts` gives the time of each key, in seconds.

        A key that is not in `starts` is left out, and keys with the same time are added up into one matrix.
        """
        self._flush()
        keys_by_start: dict[float, list[Any]] = {}
        for key in self._extent_bounds:
            if key in starts:
                keys_by_start.setdefault(starts[key], []).append(key)

        trace = Trace(name, self._node_ids, step, synthetic=synthetic)
        for start in sorted(keys_by_start):
            records = self._read_records(keys_by_start[start])
            totals = _add_up_by_pair(records)
            self.repeated_demands += len(records) - len(totals)
            pairs_came_twice = len(totals) > 0 and len(records) >= 2 * len(totals)
            if pairs_came_twice:
                self.doubled_starts.append(start)
            trace._append(start, totals)
        return trace

    def _flush(self) -> None:
        """Move the buffered records to disk, as one extent for each key."""
        for key, buffer in self._buffers.items():
            extent = self._records.append(np.array(buffer, RECORD))
            self._extent_bounds.setdefault(key, array("q")).extend((extent.start, extent.stop))
        self._buffers = {}
        self._buffered_demands = 0

    def _read_records(self, keys: list[Any]) -> Records:
        """Read back all the records of these keys."""
        parts = []
        for key in keys:
            bounds = self._extent_bounds[key]
            for first, stop in zip(bounds[0::2], bounds[1::2], strict=True):
                parts.append(self._records.read(range(first, stop)))
        return np.concatenate(parts)


def _add_up_by_pair(records: Records) -> Records:
    """One record for each pair, with the sum of its rates, in the order of the pairs' codes."""
    codes, code_index_of_record = np.unique(records["pair"], return_inverse=True)
    totals = np.zeros(len(codes), RECORD)
    totals["pair"] = codes
    totals["mbps"] = np.bincount(code_index_of_record, weights=records["mbps"], minlength=len(codes))
    return totals
