"""Work out what the headings of a table's columns mean. The keys of GML and GraphML files are read in the same way.

Each heading is first reduced to one "word" and a unit:

    Source Node         sourcenode
    Speed (Gb/s)        speed, in Gbit/s
    traffic in Mbps     traffic, in Mbit/s
    mbps                an empty word, in Mbit/s

A "meaning" is a regular expression for all the words that a kind of column goes by. It must match the whole word.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lowtide_optimizer.formats.importers.node_names import normalize_name
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import is_number
from lowtide_optimizer.formats.text.table import Row, Table
from lowtide_optimizer.formats.text.units import Unit

Meaning = re.Pattern[str]

_NODE = "(node|router|switch|device|site|pop|host|end|endpoint|system)"
_RATE = "rate|bitrate|bandwidth|bw"
_TIME_QUALIFIER = "(interval|period|start|local|unix)"
_TIME_NOUN = "(timestamp|datetime|time|epoch|start)"

# src, Node A, source_router_id or node1
SOURCE = re.compile(rf"{_NODE}?(source|src|from|origin|orig|ingress|sender|local|a|u|s){_NODE}?(id|name)?|{_NODE}1")
# dst, Node B, remote_device_name or node2
TARGET = re.compile(
    rf"{_NODE}?(target|tgt|dst|dest|destination|to|egress|receiver|remote|peer|neighbou?r|b|v|z|t|d){_NODE}?(id|name)?"
    rf"|{_NODE}2"
)
# demand, flow_rate, throughput, or only a unit
TRAFFIC = re.compile(rf"(traffic|demand|flow|data)?({_RATE}|throughput|load|value|volume|)")
# capacity, max_link_speed, cable_mbps, or only a unit
SPEED = re.compile(rf"(total|max)?(link|cable|port|if|interface|line)?(?P<noun>{_RATE}|speed|capacity|cap|)")
# time, Interval start, ts or hour. A unit may follow, as in time (ms), or a zone, which is ignored, as in Time (CET).
TIME = re.compile(rf"{_TIME_QUALIFIER}?{_TIME_NOUN}[a-z]{{0,12}}|ts|seconds|minutes?|hours?")
# day, start_date or Date (UTC)
DATE = re.compile(r"(start)?(date|days?)[a-z]{0,4}")
# A column that numbers the intervals 0, 1, 2, such as Time slot
INTERVAL_NUMBER = re.compile(r"interval|period|slot|timeslot|timestep|step")

TIME_NAME_PREFIX = re.compile(rf"^{_TIME_QUALIFIER}?{_TIME_NOUN}?")  # the unixtime of unixtimems
CAPACITY_WORD = re.compile("cap|speed|limit")  # anywhere in a word, as in portcapacity
NOT_PART_OF_WORD = re.compile(
    r"""
      [\W_]             # anything but a letter or a digit
    | [ ]in \W* $       # the "in" that is left of "traffic in Mbps" without its unit
    """,
    re.VERBOSE,
)
NUMBER_WITH_UNIT = re.compile(r"[0-9][ -]?[A-Za-z/]+")  # from the last digit of 10 Gbit/s or 10-Gbps on

# Rows of data are tested as headers too, and may be huge. No real header is cut short by these limits.
MAX_HEADINGS_TESTED = 200
MAX_HEADING_CHARACTERS = 80


class Heading(NamedTuple):
    """A heading, reduced to what matters for its meaning."""

    word: str  # in lower case, with only its letters and digits, and without its unit
    unit: Unit | None

    def means(self, meaning: Meaning) -> bool:
        """Whether this heading can be that of a column with this meaning."""
        if not self.word and self.unit is None:
            return False
        match = meaning.fullmatch(self.word)
        if match is None:
            # Any word with a unit of rate may be the traffic, as in peak_mbps, unless it speaks of capacity.
            return meaning is TRAFFIC and self.unit is not None and not CAPACITY_WORD.search(self.word)
        if meaning is SPEED:
            # A bare "link" or "port" is not a speed, though "link_mbps" is.
            return bool(match["noun"]) or self.unit is not None
        return True


def parse_heading(text: str, *, bits_only: bool = False) -> Heading:
    """Reduce a heading to its word and its unit. With `bits_only`, a capital B is not taken to mean bytes."""
    unit, text_without_unit = units.extract(text, bits_only=bits_only)
    word = NOT_PART_OF_WORD.sub("", normalize_name(text_without_unit))
    return Heading(word, unit)


def is_header_with(row: Row, *meanings: Meaning) -> bool:
    """Whether a row has a heading for each of these meanings. A row that has a number in it is not a header."""
    cells = row.cells[:MAX_HEADINGS_TESTED]
    headings = [parse_heading(cell[:MAX_HEADING_CHARACTERS], bits_only=True) for cell in cells]
    for meaning in meanings:
        if not any(heading.means(meaning) for heading in headings):
            return False
    return not any(is_number(cell) for cell in row.cells)


def time_unit_in(word: str) -> str:
    """The unit in a time column's word: "ms" in "timems", "hour" in "hour", and an empty string in "time"."""
    return TIME_NAME_PREFIX.sub("", word)


def find_unit(table: Table, rows: Sequence[Row]) -> Unit | None:
    """The first unit of rate that these rows name, as the title "In kbit/s" does.

    A unit that follows a number, as in "The 10 Gbit backbone", belongs to that number and does not count.
    """
    for row in rows:
        text = NUMBER_WITH_UNIT.sub("", " ".join(row.cells))
        try:
            unit, _ = units.extract(text)
        except units.AmbiguousUnit as error:
            raise table.file.error(row.line, str(error)) from None
        if unit is not None:
            return unit
    return None


class Header:
    """A table's header, in which a reader claims the columns that it needs. Each column can be claimed only once."""

    def __init__(self, table: Table, row: Row, *, bits_only: bool = False) -> None:
        self._table = table
        self._row = row
        self._claimed: set[int] = set()
        try:
            self._headings = [parse_heading(cell, bits_only=bits_only) for cell in row.cells]
        except units.AmbiguousUnit as error:
            raise table.file.error(row.line, str(error)) from None

    def claim(self, meaning: Meaning, subject: str) -> int | None:
        """Claim the column that best fits a meaning, and return its index, or None if no column fits.

        If several fit equally well, the error says that each could be the `subject`.
        """
        candidates = [
            column
            for column, heading in enumerate(self._headings)
            if column not in self._claimed and heading.means(meaning)
        ]
        candidates = self._prefer(candidates, lambda heading: meaning.fullmatch(heading.word) is not None)
        candidates = self._prefer(candidates, lambda heading: heading.unit is not None)
        candidates = self._prefer(candidates, lambda heading: len(heading.word) != 1)  # "source" rather than "a"
        if not candidates:
            return None
        if len(candidates) > 1:
            alternatives = " or ".join(self._quoted(candidates))
            raise self._table.file.error(self._row.line, f"{alternatives} could be the {subject}; keep one")
        self._claimed.add(candidates[0])
        return candidates[0]

    def _prefer(self, columns: list[int], is_preferred: Callable[[Heading], bool]) -> list[int]:
        """The columns whose headings are preferred, or all of them if none is."""
        preferred = [column for column in columns if is_preferred(self._headings[column])]
        return preferred or columns

    def claim_source_and_target(self) -> tuple[int, int]:
        """Claim the two columns of nodes, which the header must have, and return their indices."""
        source = self.claim(SOURCE, "source")
        target = self.claim(TARGET, "target")
        assert source is not None, "the header was chosen for having both"
        assert target is not None, "the header was chosen for having both"
        return source, target

    def word(self, column: int) -> str:
        """A column's heading in lower case, with only its letters and digits, and without any unit of rate."""
        return self._headings[column].word

    def unit_of(self, column: int | None) -> tuple[Unit | None, int | None]:
        """A column's unit, and the line of the row of units below the header. Either is None if there is none.

        The unit is in the heading, or alone in the cell below it. If the two disagree, an `InputError` is raised.
        """
        if column is None:
            return None, None
        heading_unit = self._headings[column].unit
        rows_below = self._table.sample_below_header()
        if not rows_below:
            return heading_unit, None
        next_row = rows_below[0]
        cell_below = parse_heading(next_row.cell(column), bits_only=True)
        if cell_below.word or cell_below.unit is None:  # it is not just a unit, so the row is one of data
            return heading_unit, None

        if heading_unit is None:
            # The cell is parsed again, so that a capital B can mean bytes.
            return find_unit(self._table, [Row(next_row.line, [next_row.cell(column)])]), next_row.line
        if heading_unit != cell_below.unit:
            cause = f"gives the unit {cell_below.unit}, but the header gives {heading_unit}"
            raise self._table.file.error(next_row.line, cause)
        return heading_unit, next_row.line

    def note_unclaimed_columns(self) -> None:
        """Tell the user which columns are ignored. Call this once every column that is needed has been claimed."""
        ignored = [column for column, cell in enumerate(self._row.cells) if cell and column not in self._claimed]
        if ignored:
            listed = ", ".join(self._quoted(ignored))
            self._table.file.notes.add_general(f"ignored {len(ignored)} of the columns: {listed:.200}")

    def _quoted(self, columns: Sequence[int]) -> list[str]:
        """The headings of these columns as the file writes them, in quotes."""
        return [repr(self._row.cells[column]) for column in columns]
