"""Put a trace together from a file with times, or from a folder or archive of matrices."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from lowtide_optimizer.formats.importers import detection
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.network_builder import name_of
from lowtide_optimizer.formats.importers.node_names import REPEATED, Matrix, Names
from lowtide_optimizer.formats.text import archives, times
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.trace import Trace, TraceBuilder
from lowtide_optimizer.model.errors import InputError

SPARSE = 2  # times as long as its intervals together
A_NETWORK = "skipped a file that holds a network"


class _Untimed(NamedTuple):
    """A matrix that has only its place in the order of files and lines."""

    file: str
    line: int
    with_links: bool = False


def read_trace(source: FilePath, node_ids: Sequence[str], hints: Hints) -> Trace:
    notes, names, gathering = Notes(source), Names(node_ids), _Gathering(source, node_ids, hints)
    for name, stream in archives.members(source, notes):
        if (file := File(name, stream, notes, node_ids)).is_empty and name == str(source):
            raise file.error(None, "is empty")
        try:
            for matrix in [Matrix({})] if file.is_empty else detection.read_matrices(file, names, hints):
                gathering.add(file, matrix)
        except detection.NoTraffic:
            if name == str(source):
                raise
            file.note(A_NETWORK)
    trace = gathering.finish(notes)
    trace.notes = notes.lines()
    notes.report()
    return trace


class _Gathering:
    def __init__(self, source: FilePath, node_ids: Sequence[str], hints: Hints) -> None:
        self._source, self._hints, self._builder = source, hints, TraceBuilder(node_ids)
        self._places: dict[str, str] = {}  # by how each time is spelt
        self._whole: list[tuple[str, str]] = []  # the time and the place of each matrix that is all there is for it
        self._untimed: list[_Untimed] = []
        self._stated_seconds: float | None = None

    def add(self, file: File, matrix: Matrix) -> None:
        own = file.name.removeprefix(str(self._source))
        time = matrix.time or (times.in_name(own) if matrix.line is None else None)
        if time and matrix.time is None and not self._places:
            file.notes.state(f"took times from the files' names, such as {time} from {own.lstrip('/')}")
        elif time and times.CLOCK.fullmatch(time) and (day := times.in_name(own)):
            time = f"{day.partition(' ')[0]} {time}"
        key: str | _Untimed = time or _Untimed(own, matrix.line or 0, matrix.with_links)
        if isinstance(key, _Untimed):
            self._untimed.append(key)
        else:
            self._places.setdefault(key, file.at(matrix.line))
            if matrix.whole and matrix.traffic:
                self._whole.append((key, file.at(matrix.line)))
        self._stated_seconds = self._stated_seconds or matrix.seconds
        if matrix.traffic or not matrix.whole:
            self._builder.add(key, matrix.traffic)
        else:
            file.note("took an empty matrix as a gap in the measurements", matrix.line)

    def finish(self, notes: Notes) -> Trace:
        if not self._builder.keys():
            raise InputError(f"{self._source}: holds no traffic")
        starts, step = self._timed(notes) if self._builder.keys() & self._places.keys() else self._in_order(notes)
        trace = self._builder.build(name_of(str(self._source).rstrip("/")), starts, step)
        self._refuse_misfits(trace)
        notes.add(REPEATED, count=self._builder.repeats)
        notes.add("left out a gap between two intervals", count=trace.gaps)
        return trace

    def _refuse_misfits(self, trace: Trace) -> None:
        """Times that do not part the rows into whole matrices would double the traffic, or hide its peaks."""
        doubled, undated = self._builder.doubled, any(map(times.CLOCK.fullmatch, self._places))
        if doubled and (undated or 2 * len(doubled) < len(trace)):
            when = times.spelt(doubled[0], dated=trace.dated)
            raise InputError(
                f"{self._source}: has the matrix for {when} twice; remove what two exports share, "
                "and give times a date and a zone if the clock repeats"
            )
        first = list(islice(trace, 20))
        close = [
            one.traffic.keys() & other.traffic.keys()
            for one, other in pairwise(first)
            if not trace.is_gap(other.start - one.start)
        ]
        if close and not any(close) and trace.gaps and trace.end - trace.start > SPARSE * trace.step * len(trace):
            raise InputError(
                f"{self._source}: seems to spread each matrix over times {trace.step:g} s apart; give --step"
            )

    def _timed(self, notes: Notes) -> tuple[dict[Any, float], float]:
        for stray in sorted(self._builder.keys() - self._places.keys()):
            if not stray.with_links:
                raise InputError(f"{self._source}{stray.file}: has no time, in it or its name, but other matrices have")
            notes.add(A_NETWORK, stray.file)
        starts = times.read(self._places, self._hints.dates, notes)
        seen: dict[float, str] = {}
        for time, place in self._whole:
            if (other := seen.setdefault(starts[time], place)) != place:
                raise InputError(f"{place}: is for {time}, and so is {other}; remove one")
        ordered = sorted(set(starts.values()))
        if self._hints.step and not self._whole:
            starts = _gathered(starts, times.JITTER * self._hints.step, notes)
            ordered = sorted(set(starts.values()))
        stated = self._hints.step or self._stated_seconds
        if not (step := times.usual_step(ordered) if ordered[1:] and not self._hints.step else stated):
            raise InputError(f"{self._source}: has only one time, so its step is not known; give --step")
        if stated and step > stated and step % stated == 0:  # most intervals are missing
            step = stated
        early = sum(later - earlier < (1 - times.JITTER) * step for earlier, later in pairwise(ordered))
        if 2 * early >= len(ordered):
            raise InputError(
                f"{self._source}: its times are {times.usual_step(ordered):g} s apart, not {step:g} (--step)"
            )
        notes.add(f"counted a whole step of {step:g} s for an interval that the next one cuts short", count=early)
        return starts, step

    def _in_order(self, notes: Notes) -> tuple[dict[Any, float], float]:
        def naturally(key: _Untimed) -> tuple[list[str], int]:
            return [
                part.rjust(30, "0") if part.isdigit() else part for part in re.split("([0-9]+)", key.file)
            ], key.line

        step = self._hints.step or self._stated_seconds
        if step is None and any(key.line for key in self._untimed):
            raise InputError(f"{self._source}: has flattened matrices, which state no time; give --step")
        if not (self._untimed[0].file or self._untimed[0].line):
            raise InputError(f"{self._source}: is one matrix, not a trace; it needs a column named time")
        if step is None:
            step = times.USUAL_STEP_SECONDS
            notes.state(f"has no times; taking the files in the order of their names, {step:g} s apart (--step)")
        return {key: i * step for i, key in enumerate(sorted(self._untimed, key=naturally))}, step


def _gathered(starts: dict[str, float], seconds: float, notes: Notes) -> dict[str, float]:
    """A poller stamps each row as it comes. Those within some seconds of a first one are of one matrix."""
    first, moved = -math.inf, {}
    for start in sorted(set(starts.values())):
        first = moved[start] = first if start - first <= seconds else start
    notes.add("moved a time back to the start of its interval", count=sum(old != new for old, new in moved.items()))
    return {label: moved[start] for label, start in starts.items()}
