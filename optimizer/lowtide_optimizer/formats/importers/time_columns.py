"""Find the columns that give the time in a table of demands, and make one text of them for each row.

    heading         cell                the row's time
    time            2026-01-31 12:00    2026-01-31 12:00
    date, hour      2026-01-31, 9       2026-01-31 9:00
    time (ms)       300000              300.0
    interval        2                   1800.0, with a step of 900 s
    date            46023               2026-01-01T00:00:00Z, from a spreadsheet's count of days

A table with times is a trace: traffic over a series of intervals. The step is the length of an interval, and `hints`
holds it if the user gave `--step`. Only the conversions that depend on the headings are done here. The texts are parsed
later, together with the trace's other times.
"""

from __future__ import annotations

from functools import lru_cache

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.headings import Header
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.text import time_parsing, times
from lowtide_optimizer.formats.text.table import Row, Table

# By the unit's name in a heading.
SECONDS_PER_UNIT: dict[str, float] = {
    **dict.fromkeys(["ms", "millis", "milliseconds"], 0.001),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], times.SECONDS_PER_MINUTE),
    **dict.fromkeys(["h", "hour", "hours"], times.SECONDS_PER_HOUR),
    **dict.fromkeys(["day", "days"], times.SECONDS_PER_DAY),
}
CACHED_TIMES = 2**14  # many rows share each time, so it is worked out once. The limit bounds the memory


class TimeColumns:
    """The columns of a table that give each row's time: a date, a time, both, an interval's number, or none."""

    def __init__(self, table: Table, header: Header, hints: Hints) -> None:
        self._file = table.file
        self._hints = hints
        interval_column = header.claim(headings.INTERVAL_NUMBER, "interval")
        time_column = header.claim(headings.TIME, "time")
        date_column = header.claim(headings.DATE, "date")

        self._columns = [column for column in (date_column, time_column) if column is not None]
        self._counts_intervals = False
        if not self._columns and interval_column is not None:
            self._columns = [interval_column]
            self._counts_intervals = True
        # The heading of the last of the columns, which says what a bare number in it counts.
        self._heading = header.word(self._columns[-1]) if self._columns else ""
        self._cached_time_text = lru_cache(maxsize=CACHED_TIMES)(self._time_text)

    def time_of(self, row: Row) -> str | None:
        """A row's time as text, or None if the table has no times. An empty cell of time is an error."""
        if not self._columns:
            return None
        cells = tuple(map(row.cell, self._columns))
        if not all(cells):
            raise self._file.error(row.line, "the time is empty")
        return self._cached_time_text(cells)

    def _time_text(self, cells: tuple[str, ...]) -> str:
        """Make one text of a row's one or two cells of time."""
        ends_with_number = time_parsing.NUMBER.fullmatch(cells[-1]) is not None
        if len(cells) == 1:
            return self._convert_number(cells[0]) if ends_with_number else cells[0]
        date, time = cells
        if ends_with_number and self._heading.startswith("hour"):
            return f"{date} {time}:00"
        return f"{date} {time}"

    def _convert_number(self, text: str) -> str:
        """Turn a bare number into a date or into seconds, if its heading says what it counts."""
        number = time_parsing.parse_number(text)
        if headings.DATE.fullmatch(self._heading) and times.may_be_serial(number):
            self._file.note(times.SERIAL_NOTE)  # a "serial" is a spreadsheet's count of days
            return times.format_time(times.serial_to_seconds(number), dated=True)
        is_too_small_for_unix_time = number < times.EARLIEST_DATE_SECONDS
        if self._counts_intervals and is_too_small_for_unix_time:
            step = self._hints.step or times.DEFAULT_STEP_SECONDS
            self._file.notes.add_general(
                f"took the column {self._heading!r} as a count of intervals of {step:g} s (--step changes it)"
            )
            return repr(number * step)
        unit = headings.time_unit_in(self._heading)
        if unit in SECONDS_PER_UNIT:
            return repr(number * SECONDS_PER_UNIT[unit])
        return text
