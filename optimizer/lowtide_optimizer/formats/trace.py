"""A trace: a matrix for each interval of time. It is kept in a temporary file, so memory does not limit its length."""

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
from lowtide_optimizer.formats.text.writing import writing
from lowtide_optimizer.model.traffic import Pair

RECORD = np.dtype([("pair", "<i8"), ("mbps", "<f8")])  # a pair is source x nodes + target, by their positions
Records = NDArray[Any]


class Store:
    """Runs of records, in a file with no name, which nothing can leave behind. A pickle carries it along."""

    def __init__(self, content: bytes = b"") -> None:
        with writing(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._end = 0
        self.append(np.frombuffer(content, RECORD))

    def append(self, records: Records) -> range:
        with writing(tempfile.gettempdir()):
            self._file.write(records.tobytes())
            self._file.flush()
        self._end += len(records)
        return range(self._end - len(records), self._end)

    def read(self, run: range) -> Records:
        size, start, blocks = len(run) * RECORD.itemsize, run.start * RECORD.itemsize, []
        while size and (block := os.pread(self._file.fileno(), size, start)):
            blocks.append(block)
            size, start = size - len(block), start + len(block)
        return np.frombuffer(b"".join(blocks), RECORD)

    def __reduce__(self) -> tuple[object, ...]:
        return Store, (self.read(range(self._end)).tobytes(),)


class Interval(NamedTuple):
    start: float  # in seconds: since 1970 if the trace is dated
    traffic: dict[Pair, float]


class Trace:
    """Iterating gives its intervals in order. Each lasts `step` seconds, and a longer hole between two is a gap."""

    step = 0.0

    def __init__(self, name: str, node_ids: Sequence[str], step: float, *, synthetic: bool = False) -> None:
        self.name, self.step, self.synthetic = name, step, synthetic
        self.notes: Sequence[str] = ()  # what its reader repaired or assumed
        self._ids, self._store = tuple(node_ids), Store()
        self._starts, self._ends = array("d"), array("q", [0])
        self._digest = repr((self._ids, step)).encode()
        self._sending: NDArray[np.int64] = np.zeros(0, np.int64)

    def _append(self, start: float, records: Records) -> None:
        self._starts.append(start)
        self._ends.append(self._store.append(records).stop)
        self._digest = hashlib.sha256(self._digest + repr(start).encode() + records.tobytes()).digest()
        self._sending = np.union1d(self._sending, records["pair"][records["mbps"] > 0])

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[Interval]:
        for start, (first, end) in zip(self._starts, pairwise(self._ends), strict=True):
            records = self._store.read(range(first, end))
            yield Interval(start, dict(zip(self._pairs(records["pair"]), records["mbps"].tolist(), strict=True)))

    def _pairs(self, codes: NDArray[np.int64]) -> list[Pair]:
        ids, (sources, targets) = self._ids, np.divmod(codes, len(self._ids))
        return [(ids[s], ids[t]) for s, t in zip(sources.tolist(), targets.tolist(), strict=True)]

    @property
    def start(self) -> float:
        return self._starts[0]

    @property
    def end(self) -> float:
        return self._starts[-1] + self.step

    @property
    def dated(self) -> bool:
        return self.start >= times.EARLIEST_DATE

    @property
    def gaps(self) -> int:
        return sum(self.is_gap(later - earlier) for earlier, later in pairwise(self._starts))

    def is_gap(self, seconds_between_starts: float) -> bool:
        return seconds_between_starts > (1 + times.JITTER) * self.step

    @property
    def sending(self) -> list[Pair]:
        """The pairs that have traffic at any time."""
        return self._pairs(self._sending)

    @property
    def digest(self) -> str:
        return self._digest.hex()


class TraceBuilder:
    """Takes matrices, or parts of them, in any order. Each is filed under a key, which stands for its time."""

    MOST_HELD = 50_000  # demands

    def __init__(self, node_ids: Sequence[str]) -> None:
        self._ids, self._positions = node_ids, {node_id: i for i, node_id in enumerate(node_ids)}
        self._store, self._held = Store(), 0
        self._waiting: dict[Any, list[tuple[int, float]]] = {}
        self._runs: dict[Any, array[int]] = {}  # the start and the stop of each
        self.repeats = 0  # of a pair, in two parts with one time
        self.doubled: list[float] = []  # the starts of the matrices that came whole, more than once

    def add(self, key: object, traffic: dict[Pair, float]) -> None:
        at, size = self._positions, len(self._ids)
        self._waiting.setdefault(key, []).extend((at[s] * size + at[t], mbps) for (s, t), mbps in traffic.items())
        self._held += len(traffic)
        if self._held > self.MOST_HELD:
            self._file_away()

    def keys(self) -> set[Any]:
        return self._waiting.keys() | self._runs.keys()

    def _file_away(self) -> None:
        for key, records in self._waiting.items():
            run = self._store.append(np.array(records, RECORD))
            self._runs.setdefault(key, array("q")).extend((run.start, run.stop))
        self._waiting, self._held = {}, 0

    def build(self, name: str, starts: dict[Any, float], step: float, *, synthetic: bool = False) -> Trace:
        self._file_away()
        by_start: dict[float, list[array[int]]] = {}
        for key, runs in self._runs.items():
            if key in starts:
                by_start.setdefault(starts[key], []).append(runs)
        trace = Trace(name, self._ids, step, synthetic=synthetic)
        for start in sorted(by_start):
            runs = array("q", (end for each in by_start[start] for end in each))
            parts = np.concatenate([self._store.read(range(*run)) for run in zip(runs[::2], runs[1::2], strict=True)])
            pairs, which = np.unique(parts["pair"], return_inverse=True)
            self.repeats += len(parts) - len(pairs)
            self.doubled += [start] * (len(parts) >= 2 * len(pairs) > 0)
            records = np.zeros(len(pairs), RECORD)
            records["pair"], records["mbps"] = pairs, np.bincount(which, parts["mbps"], len(pairs))
            trace._append(start, records)
        return trace
