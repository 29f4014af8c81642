"""What the headings of columns, and the keys of graph files, mean."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from lowtide_optimizer.formats.importers.node_names import folded
from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.numbers import is_number
from lowtide_optimizer.formats.text.table import Row, Table
from lowtide_optimizer.formats.text.units import Unit

_NODE = "(node|router|switch|device|site|pop|host|end|endpoint|system)"
_RATE = "rate|bitrate|bandwidth|bw"
SOURCE = re.compile(rf"{_NODE}?(source|src|from|origin|orig|ingress|sender|local|a|u|s){_NODE}?(id|name)?|{_NODE}1")
TARGET = re.compile(
    rf"{_NODE}?(target|tgt|dst|dest|destination|to|egress|receiver|remote|peer|neighbou?r|b|v|z|t|d){_NODE}?(id|name)?"
    rf"|{_NODE}2"
)
TRAFFIC = re.compile(rf"(traffic|demand|flow|data)?({_RATE}|throughput|load|value|volume|)")
SPEED = re.compile(rf"(total|max)?(link|cable|port|if|interface|line)?(?P<noun>{_RATE}|speed|capacity|cap|)")
# Its unit, or a zone that is not read, may follow.
TIME = re.compile(
    r"(interval|period|start|local|unix)?(timestamp|datetime|time|epoch|start)[a-z]{0,12}|ts|seconds|minutes?|hours?"
)
DATE = re.compile(r"(start)?(date|days?)[a-z]{0,4}")
COUNT = re.compile(r"interval|period|slot|timeslot|timestep|step")  # of intervals


class Heading(NamedTuple):
    word: str  # in lower case, with only its letters and digits, and without its unit
    unit: Unit | None


def heading(text: str, *, bits_only: bool = False) -> Heading:
    unit, rest = units.find(text, bits_only=bits_only)
    return Heading(re.sub(r"[\W_]| in\W*$", "", folded(rest)), unit)


def has(row: Row, *meanings: re.Pattern[str]) -> bool:
    """A row that has a number in it is no header."""
    words = [heading(cell[:80], bits_only=True) for cell in row.cells[:200]]
    return all(any(means(word, meaning) for word in words) for meaning in meanings) and not any(
        map(is_number, row.cells)
    )


def means(found: Heading, meaning: re.Pattern[str]) -> bool:
    match = meaning.fullmatch(found.word) if found.word or found.unit else None
    if meaning is TRAFFIC and found.unit and not match:
        return not re.search("cap|speed|limit", found.word)
    return bool(match and (meaning is not SPEED or match["noun"] or found.unit))


class Header:
    """A table's columns, by meaning."""

    def __init__(self, table: Table, row: Row, *, bits_only: bool = False) -> None:
        self._table, self._row, self._taken = table, row, set[int]()
        try:
            self._headings = [heading(cell, bits_only=bits_only) for cell in row.cells]
        except units.AmbiguousUnit as error:
            raise table.file.error(row.line, str(error)) from None

    def find(self, meaning: re.Pattern[str], what: str) -> int | None:
        found = [i for i, each in enumerate(self._headings) if i not in self._taken and means(each, meaning)]
        found = [i for i in found if meaning.fullmatch(self._headings[i].word)] or found
        found = [i for i in found if self._headings[i].unit] or found
        found = [i for i in found if len(self._headings[i].word) != 1] or found
        if len(found) > 1:
            raise self._table.file.error(self._row.line, f"{self._spell(found, ' or ')} could be the {what}; keep one")
        self._taken.update(found)
        return found[0] if found else None

    def word(self, column: int) -> str:
        return self._headings[column].word

    def ends(self) -> tuple[int, int]:
        source, target = self.find(SOURCE, "source"), self.find(TARGET, "target")
        assert source is not None, "the header was chosen for having both"
        assert target is not None, "the header was chosen for having both"
        return source, target

    def unit(self, column: int | None) -> tuple[Unit | None, int | None]:
        """The column's unit, and the line of any row of units under the header."""
        if column is None:
            return None, None
        own, below = self._headings[column].unit, next(iter(self._table.below()), None)
        under = heading(below.cell(column), bits_only=True) if below else None
        if below is None or under is None or under.word or under.unit is None:
            return own, None
        if own and own != under.unit:
            raise self._table.file.error(below.line, f"gives the unit {under.unit}, but the header gives {own}")
        return own or unit_in(self._table, [below._replace(cells=[below.cell(column)])]), below.line

    def note_the_rest(self) -> None:
        if rest := [i for i, cell in enumerate(self._row.cells) if cell and i not in self._taken]:
            self._table.file.notes.state(f"ignored {len(rest)} of the columns: {self._spell(rest, ', '):.200}")

    def _spell(self, columns: Sequence[int], between: str) -> str:
        return between.join(repr(self._row.cells[i]) for i in columns)


def unit_in(table: Table, rows: Sequence[Row]) -> Unit | None:
    """The first that these rows name, as a title may. One that follows a figure is that figure's."""
    for row in rows:
        try:
            if unit := units.find(re.sub(r"[0-9][ -]?[A-Za-z/]+", "", " ".join(row.cells)))[0]:
                return unit
        except units.AmbiguousUnit as error:
            raise table.file.error(row.line, str(error)) from None
    return None
