"""Read a traffic trace: a network's traffic over a series of intervals, such as every 15 minutes of a week.

A trace holds rates, and not captured packets. Each interval has one traffic "matrix", which gives the Mb/s from each
source node to each target node. The "step" is how long each interval lasts. The trace may come as one file with many
times, or as a folder or archive of files. `hints` are the user's flags for what the files do not say, such as `--step`.

The reader of each format hands over its matrices in one of two forms:

    complete        all the traffic of one interval, such as an XML file holds
    partial         consecutive rows with the same time, in a table; more rows for that time may come later

A matrix gets its time in one of three ways:

    from inside its file        a time column, or an element such as <date>2026-01-31T12:00:00</date>
    from its file's name        week/tm-20260131-1200.csv
    from its position           if no matrix has a time: tm1.csv, tm2.csv, tm10.csv, one step apart

"Flattened" matrices always go by position. Each is one line of a file, with N x N rates and no names or time.

A "label" is a time as the file writes it. Labels are turned into seconds only when every file has been read, since one
of them may show how to read the others. Pollers are never exactly on time, so a time may be early or late by a small
share of the step, `times.JITTER_SHARE`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from lowtide_optimizer.formats.importers import detection
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import REPEATED_PAIR_NOTE, Matrix
from lowtide_optimizer.formats.importers.network_builder import name_without_extension
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.text import archives, time_parsing, times
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.file_name_times import time_in_name
from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.trace import Trace, TraceBuilder
from lowtide_optimizer.model.errors import InputError

NETWORK_SKIPPED_NOTE = "skipped a file that holds a network"

# For recognising matrices that are scattered over several times:
INTERVALS_INSPECTED = 20  # the first few show the pattern, so the whole trace need not be read back
SPARSE_SPAN_FACTOR = 2  # a trace that spans more than this many times its intervals' length is mostly gaps

DIGIT_RUN = re.compile("([0-9]+)")  # the 10 of tm10.csv. The group makes `split` keep it
PADDED_DIGITS = 30  # more than a number in a file's name will have


def read_trace(source: FilePath, node_ids: Sequence[str], hints: Hints) -> Trace:
    """Read a trace from a file, a folder or an archive, and log what was repaired or assumed."""
    notes = Notes(source)
    names = NodeNames(node_ids)
    assembler = _TraceAssembler(str(source), node_ids, hints, notes)
    for file_name, stream in archives.open_members(source, notes):
        file = TextFile(file_name, stream, notes, expected_names=node_ids)
        # An empty file or a network is tolerated among the files of a folder or archive, but not as the whole source.
        is_whole_source = file_name == str(source)
        if file.is_empty:
            if is_whole_source:
                raise file.error(None, "is empty")
            assembler.add(file, Matrix({}))
            continue
        try:
            for matrix in detection.read_matrices(file, names, hints):
                assembler.add(file, matrix)
        except detection.NetworkInsteadOfTraffic:
            if is_whole_source:
                raise
            file.note(NETWORK_SKIPPED_NOTE)
    trace = assembler.finish()
    trace.notes = notes.lines()
    notes.log_warnings()
    return trace


class _UntimedKey(NamedTuple):
    """Stands in for the label of a matrix that has no time, but only a position among the files and their lines."""

    path: str  # within the folder or archive; empty if the source is a single file
    line: int  # of a flattened matrix; 0 if the matrix is the whole file
    is_from_network_file: bool  # the matrix is the demands that a network's own file includes

    @property
    def is_flattened(self) -> bool:
        """Whether the matrix is one line of its file."""
        return self.line != 0

    @property
    def is_whole_source(self) -> bool:
        """Whether the source is a single file that holds only this matrix."""
        return self.path == "" and not self.is_flattened


class _TraceAssembler:
    """Collects the matrices of one source, then works out their times and the step, and builds the trace."""

    def __init__(self, source: str, node_ids: Sequence[str], hints: Hints, notes: Notes) -> None:
        self._source = source
        self._hints = hints
        self._notes = notes
        self._builder = TraceBuilder(node_ids)  # its keys are labels and `_UntimedKey`s
        self._place_by_label: dict[str, str] = {}  # the file and line where each label first appears
        self._complete_matrices: list[tuple[str, str]] = []  # the label and place of each complete matrix
        self._untimed_keys: list[_UntimedKey] = []
        self._stated_step: float | None = None  # the first duration that a file gives for its matrix

    def add(self, file: TextFile, matrix: Matrix) -> None:
        """Store a complete or partial matrix under its label, or under its position if it has no time.

        A complete matrix with no demands is taken as a gap in the measurements, so no traffic is stored for it.
        """
        path = file.name.removeprefix(self._source)
        label = self._label_of(matrix, path)
        key: str | _UntimedKey
        if label:
            key = label
            place = file.place(matrix.line)
            self._place_by_label.setdefault(label, place)
            if matrix.is_complete and matrix.traffic:
                self._complete_matrices.append((label, place))
        else:
            key = _UntimedKey(path, matrix.line or 0, matrix.is_from_network_file)
            self._untimed_keys.append(key)

        if not self._stated_step:
            self._stated_step = matrix.duration_seconds or None  # a duration of 0 says nothing
        if matrix.is_complete and not matrix.traffic:
            file.note("took an empty matrix as a gap in the measurements", matrix.line)
        else:
            self._builder.add(key, matrix.traffic)

    def _label_of(self, matrix: Matrix, path: str) -> str | None:
        """A matrix's time: its own, or that in its file's name, or its own time of day on the date in the name."""
        label = matrix.time
        if label is None:
            is_flattened = matrix.line is not None
            if is_flattened:  # it may be one of many in its file, so the file's name cannot give its time
                return None
            label = time_in_name(path)
            is_first_label = not self._place_by_label
            if label and is_first_label:
                self._notes.add_general(f"took times from the files' names, such as {label} from {path.lstrip('/')}")
        elif time_parsing.TIME_OF_DAY.fullmatch(label) and (time_of_file := time_in_name(path)):
            date = time_of_file.partition(" ")[0]
            label = f"{date} {label}"
        return label

    def finish(self) -> Trace:
        """Build the trace from all the matrices that were added. Raise an `InputError` if none of them has traffic."""
        keys_with_traffic = self._builder.keys()
        if not keys_with_traffic:
            raise InputError(f"{self._source}: holds no traffic")
        starts: dict[Any, float]
        has_times = not keys_with_traffic.isdisjoint(self._place_by_label)
        if has_times:
            starts = self._starts_from_labels()
            step = self._step_between(sorted(set(starts.values())))
        else:
            step = self._step_without_times()
            ordered_keys = sorted(self._untimed_keys, key=_natural_order)
            starts = {key: index * step for index, key in enumerate(ordered_keys)}

        trace = self._builder.build(name_without_extension(self._source.rstrip("/")), starts, step)
        self._refuse_doubled_matrices(trace)
        self._refuse_scattered_matrices(trace)
        self._notes.add(REPEATED_PAIR_NOTE, count=self._builder.repeated_demands)
        self._notes.add("left out a gap between two intervals", count=trace.gaps)
        return trace

    def _starts_from_labels(self) -> dict[str, float]:
        """The start of each label's interval, in seconds.

        A matrix with no time is an error. The exception is the demands in a network's own file, which are dropped with
        a note. If the user gave `--step` and all the timed matrices are partial, times that differ only by jitter are
        merged into one start.
        """
        keys_without_time = self._builder.keys() - self._place_by_label.keys()
        for key in sorted(keys_without_time):
            if not key.is_from_network_file:
                raise InputError(f"{self._source}{key.path}: has no time, in it or its name, but other matrices have")
            self._notes.add(NETWORK_SKIPPED_NOTE, key.path)

        starts = time_parsing.parse_times(self._place_by_label, self._hints.dates, self._notes)
        self._refuse_complete_matrices_at_one_time(starts)
        all_are_partial = not self._complete_matrices
        if self._hints.step and all_are_partial:
            return _merge_close_starts(starts, times.JITTER_SHARE * self._hints.step, self._notes)
        return starts

    def _step_between(self, starts: list[float]) -> float:
        """The step of a trace with these starts, which are distinct and in order.

        The user's `--step` comes first. Without it, the step is the usual time between the starts. But a duration that
        the files state replaces that if the usual time is a multiple of it, or if there is only one start.

        Raises an `InputError` if none of these gives a step, or if most starts are closer together than the step.
        """
        if self._hints.step:
            step = self._hints.step
        elif len(starts) > 1:
            step = times.usual_step(starts)
            stated = self._stated_step
            if stated and step > stated and step % stated == 0:  # most intervals are missing
                step = stated
        elif self._stated_step:
            step = self._stated_step
        else:
            raise InputError(f"{self._source}: has only one time, so its step is not known; give --step")

        shortest_full_step = (1 - times.JITTER_SHARE) * step
        short_interval_count = sum(later - earlier < shortest_full_step for earlier, later in pairwise(starts))
        spacing_count = len(starts) - 1
        most_are_short = short_interval_count > spacing_count / 2
        if most_are_short:
            usual_step = times.usual_step(starts)
            raise InputError(f"{self._source}: its times are {usual_step:g} s apart, not {step:g} (--step)")
        self._notes.add(
            f"counted a whole step of {step:g} s for an interval that the next one cuts short",
            count=short_interval_count,
        )
        return step

    def _step_without_times(self) -> float:
        """The step of a trace with no times: the user's `--step`, or the duration that a file states, or a default.

        Flattened matrices get no default, so they are refused without a step. A source that is one file with one
        ordinary matrix is always refused, as it is not a trace.
        """
        step = self._hints.step or self._stated_step
        if step is None and any(key.is_flattened for key in self._untimed_keys):
            raise InputError(f"{self._source}: has flattened matrices, which state no time; give --step")
        if self._untimed_keys[0].is_whole_source:
            raise InputError(f"{self._source}: is one matrix, not a trace; it needs a column named time")
        if step is None:
            step = times.DEFAULT_STEP_SECONDS
            self._notes.add_general(
                f"has no times; taking the files in the order of their names, {step:g} s apart (--step)"
            )
        return step

    def _refuse_complete_matrices_at_one_time(self, starts: dict[str, float]) -> None:
        """Refuse two complete matrices with the same start, since adding them up would double its traffic."""
        place_by_start: dict[float, str] = {}
        for label, place in self._complete_matrices:
            first_place = place_by_start.setdefault(starts[label], place)
            if first_place != place:
                raise InputError(f"{place}: is for {label}, and so is {first_place}; remove one")

    def _refuse_doubled_matrices(self, trace: Trace) -> None:
        """Refuse a table in which the rows for some time come twice, since adding them up would double its traffic.

        That happens when two exports overlap, when a clock is put back, or when times of day run into a second day.
        But some tables always list several rows for each source and target, which should be added up. So the table is
        accepted if at least half of its times have repeated rows, unless its times are times of day with no date.
        """
        doubled_starts = self._builder.doubled_starts
        if not doubled_starts:
            return
        has_times_of_day = any(time_parsing.TIME_OF_DAY.fullmatch(label) for label in self._place_by_label)
        doubling_is_usual = len(doubled_starts) >= len(trace) / 2
        if has_times_of_day or not doubling_is_usual:
            time = times.format_time(doubled_starts[0], dated=trace.dated)
            raise InputError(
                f"{self._source}: has the matrix for {time} twice; remove what two exports share, "
                "and give times a date and a zone if the clock repeats"
            )

    def _refuse_scattered_matrices(self, trace: Trace) -> None:
        """Refuse a table in which the rows of one matrix have slightly different times, since that would hide its peak.

        Such a trace comes in bursts of intervals with long gaps between the bursts, and no two neighbouring intervals
        have a demand with the same source and target.
        """
        neighbours = [
            (earlier, later)
            for earlier, later in pairwise(islice(trace, INTERVALS_INSPECTED))
            if not trace.is_gap(later.start - earlier.start)
        ]
        share_a_demand = any(earlier.traffic.keys() & later.traffic.keys() for earlier, later in neighbours)
        if not neighbours or share_a_demand:
            return
        is_mostly_gaps = trace.end - trace.start > SPARSE_SPAN_FACTOR * trace.step * len(trace)
        if trace.gaps > 0 and is_mostly_gaps:
            raise InputError(
                f"{self._source}: seems to spread each matrix over times {trace.step:g} s apart; give --step"
            )


def _natural_order(key: _UntimedKey) -> tuple[list[str], int]:
    """A sort key by path and then by line, in which numbers count by their value, so that tm2 comes before tm10."""
    parts = [part.rjust(PADDED_DIGITS, "0") if part.isdigit() else part for part in DIGIT_RUN.split(key.path)]
    return parts, key.line


def _merge_close_starts(starts: dict[str, float], tolerance_seconds: float, notes: Notes) -> dict[str, float]:
    """Move each start back to the first one of its group, which is at most `tolerance_seconds` earlier.

    A poller stamps each row as it comes, so the rows of one matrix have slightly different times.
    """
    group_start = -math.inf
    merged = {}
    for start in sorted(set(starts.values())):
        if start - group_start > tolerance_seconds:
            group_start = start
        merged[start] = group_start
    moved_count = sum(old != new for old, new in merged.items())
    notes.add("moved a time back to the start of its interval", count=moved_count)
    return {label: merged[start] for label, start in starts.items()}
