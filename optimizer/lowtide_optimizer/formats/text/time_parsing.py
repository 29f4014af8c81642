"""Turn the times in a trace, which is a record of traffic over time, from the text in its files into seconds.

All the times of a trace are parsed together, since one often shows how to read the others. They must be of one kind:

    numbers         900    1768262400    1768262400000 (milliseconds)    46035.25 (a spreadsheet's count of days)
    times of day    23:55    23:55:30    0055
    dates           2026-01-31T12:00:00Z    31.01.2026 12:00, and the others that the module `dates` reads

A "label" is one time exactly as the file writes it. `places` gives the file and line of each label, for messages.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

from lowtide_optimizer.formats.text import dates, times
from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.model.errors import InputError

# 900, 900.5, 900,5 or 1.7e9
NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?")
# 9:05, 23:55:30 or 23:55:30.5. The hours may run past 24, as in a time elapsed.
TIME_OF_DAY = re.compile(r"(?P<hours>[0-9]{1,5}):(?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:\.[0-9]+)?))?")
# 0055 or 2355
HOURS_AND_MINUTES = re.compile("[0-2][0-9][0-5][0-9]")

MAX_SECONDS = 1e11  # the year 5138. From here on, a number is either in a finer unit or a mistake
# A finer unit is assumed only if it puts the trace between 1973 and this date, in 2286. That is narrow enough for at
# most one unit to fit.
LATEST_PLAUSIBLE_SECONDS = 1e10
UNITS_PER_SECOND = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def parse_times(places: Mapping[str, str], date_order: str | None, notes: Notes) -> dict[str, float]:
    """The seconds that each label in `places` stands for. `date_order` is the user's `--dates`, if it was given."""
    texts = {label: unicodedata.normalize("NFKC", label) for label in places}
    if _are_hours_and_minutes(list(texts.values())):
        texts = {label: f"{text[:2]}:{text[2:]}" for label, text in texts.items()}
        notes.add("took a time as hours and minutes", count=len(texts))

    are_numbers = all(NUMBER.fullmatch(text) for text in texts.values())
    # A date with no separators, such as 202601311200, also looks like a number.
    if are_numbers and not all(dates.YEAR_FIRST_STAMP.fullmatch(text) for text in texts.values()):
        numbers = {label: parse_number(text) for label, text in texts.items()}
        return _numbers_to_seconds(numbers, places, notes)
    if all(TIME_OF_DAY.fullmatch(text) for text in texts.values()):
        return _times_of_day_to_seconds(texts, notes)
    return dates.parse_dates(texts, places, date_order, notes)


def parse_number(text: str) -> float:
    """The value of a text that matches `NUMBER`, in which a comma is a decimal mark."""
    return float(text.replace(",", "."))


def _are_hours_and_minutes(texts: list[str]) -> bool:
    """Whether the texts are times of day with no colon. One must begin with a zero, as no count of seconds would."""
    return all(HOURS_AND_MINUTES.fullmatch(text) for text in texts) and any(text.startswith("0") for text in texts)


def _numbers_to_seconds(numbers: dict[str, float], places: Mapping[str, str], notes: Notes) -> dict[str, float]:
    """Tell from the size of the numbers whether they count seconds, a finer unit or days, and convert them."""
    ascending = sorted(set(numbers.values()))
    if _are_serial_days(ascending):
        notes.add(times.SERIAL_NOTE, count=len(numbers))
        return {label: times.serial_to_seconds(serial) for label, serial in numbers.items()}

    seconds_by_label = numbers
    for unit, per_second in UNITS_PER_SECOND.items():
        if times.EARLIEST_DATE_SECONDS <= ascending[0] / per_second < LATEST_PLAUSIBLE_SECONDS:
            notes.add(f"took a time as {unit} since 1970", count=len(numbers))
            seconds_by_label = {label: number / per_second for label, number in numbers.items()}
    for label, seconds in seconds_by_label.items():
        if abs(seconds) >= MAX_SECONDS:
            raise InputError(f"{places[label]}: the time {label:.40} is too large for seconds")
    return seconds_by_label


def _are_serial_days(ascending: list[float]) -> bool:
    """Whether distinct numbers are "serials", which are a spreadsheet's count of days.

    They are if they fall in a plausible range of dates, and would usually be under a second apart as seconds.
    """
    return (
        len(ascending) > 1
        and times.may_be_serial(ascending[0])
        and times.may_be_serial(ascending[-1])
        and times.usual_step(ascending) < 1
    )


def _times_of_day_to_seconds(texts: Mapping[str, str], notes: Notes) -> dict[str, float]:
    """The seconds since the first midnight, for times of day in the order of the file."""
    seconds = [_seconds_since_midnight(text) for text in texts.values()]
    next_day_begins = _index_after_midnight(seconds)
    if next_day_begins is not None:
        notes.add_general("took the clock to pass midnight where it falls back")
        for index in range(next_day_begins, len(seconds)):
            seconds[index] += times.SECONDS_PER_DAY
    return dict(zip(texts, seconds, strict=True))


def _seconds_since_midnight(text: str) -> float:
    match = TIME_OF_DAY.fullmatch(text)
    assert match is not None, "the caller has checked every text"
    return (
        times.SECONDS_PER_HOUR * int(match["hours"])
        + times.SECONDS_PER_MINUTE * int(match["minutes"])
        + float(match["seconds"] or 0)
    )


def _index_after_midnight(seconds: list[float]) -> int | None:
    """The index at which times of day go on into the next day, or None if they do not.

    They must fall back exactly once, by more than half a day, and end earlier in the day than they began. Any other
    fall means only that the rows are not in order.
    """
    falls = [index for index in range(1, len(seconds)) if seconds[index] < seconds[index - 1]]
    if len(falls) != 1:
        return None
    index = falls[0]
    fall_seconds = seconds[index - 1] - seconds[index]
    if fall_seconds > times.SECONDS_PER_DAY / 2 and seconds[-1] < seconds[0]:
        return index
    return None
