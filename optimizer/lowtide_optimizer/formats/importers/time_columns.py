"""A table's columns of time, made into one spelling for each row."""

from __future__ import annotations

import re
from functools import lru_cache

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.headings import Header
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.table import Row, Table

SECONDS = {"ms|millis(econds)?": 0.001, "min(ute)?s?": 60, "h|hours?": 3600, "days?": 86400}


class Clock:
    def __init__(self, table: Table, header: Header, hints: Hints) -> None:
        self._file, self._hints = table.file, hints
        found = (
            header.find(headings.COUNT, "interval"),
            header.find(headings.TIME, "time"),
            header.find(headings.DATE, "date"),
        )
        count, time, date = found
        self._columns = [column for column in (date, time) if column is not None]
        self._columns = self._columns or ([] if count is None else [count])
        self._counts = time is None and date is None
        self._words = [header.word(column) for column in self._columns]
        self._spell = lru_cache(maxsize=2**14)(self._spelt)

    def time_of(self, row: Row) -> str | None:
        if not all(parts := tuple(map(row.cell, self._columns))):
            raise self._file.error(row.line, "the time is empty")
        return self._spell(parts) if parts else None

    def _spelt(self, parts: tuple[str, ...]) -> str:
        """A bare number is in the unit that its heading names."""
        if not times.NUMBER.fullmatch(parts[-1]):
            return " ".join(parts)
        number, word = float(parts[-1].replace(",", ".")), self._words[-1]
        if parts[1:]:
            return f"{parts[0]} {parts[1]}:00" if word.startswith("hour") else " ".join(parts)
        if headings.DATE.fullmatch(word) and times.SERIAL_DAYS[0] < number < times.SERIAL_DAYS[1]:
            self._file.note(times.SERIAL)
            return times.spelt(times.from_serial(number), dated=True)
        if self._counts and number < times.EARLIEST_DATE:
            step = self._hints.step or times.USUAL_STEP_SECONDS
            self._file.notes.state(
                f"took the column {word!r} as a count of intervals of {step:g} s (--step changes it)"
            )
            return repr(number * step)
        unit = re.sub("^(interval|period|start|local|unix)?(timestamp|datetime|time|epoch|start)?", "", word)
        return next((repr(number * seconds) for name, seconds in SECONDS.items() if re.fullmatch(name, unit)), parts[0])
