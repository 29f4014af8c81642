"""The times of a trace. They are read all together, since one date often tells how to read the others."""

from __future__ import annotations

import re
import unicodedata
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from itertools import pairwise
from statistics import median

from dateutil import parser

from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.model.errors import InputError

NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?")
CLOCK = re.compile(r"([0-9]{1,5}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
DAY_AND_MONTH = re.compile(r"([0-9]{1,2})([./-])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])")
# Year first, as in SNDlib: 2005-01-31-00-15, 20050131T0015, 2005_01_31.
STAMP = re.compile(
    r"(?<![0-9])((?:19|20)[0-9]{2})[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3][0-9])"
    r"(?:[-_.T ]?([0-2][0-9])(?:[-_.:h]?([0-5][0-9])(?:[-_.:]?([0-5][0-9]))?)?)?(?![0-9])"
)
_THEN_CLOCK = (
    r"(?:(?:[-_./T ]| at )?(?P<hour>[01][0-9]|2[0-3]|[0-9](?=[-_.:h][0-5][0-9]))"
    r"(?:[-_./:h]?(?P<minute>[0-5][0-9])(?:[-_.:m]?(?P<second>[0-5][0-9]))?)?"
    r"(?:[ _]?(?P<half>[AaPp][Mm])\b)?)?[^0-9]*$"
)
YEAR_LAST = re.compile(rf"(?<![0-9])([0-9]{{1,2}}[-_.][0-9]{{1,2}}[-_.](?:19|20)[0-9]{{2}}){_THEN_CLOCK}")
YEAR_FIRST = re.compile(
    rf"(?<![0-9])(?<![0-9][-_.][0-9]{{2}}[-_.])"
    rf"((?:19|20)[0-9]{{2}})[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3][0-9]){_THEN_CLOCK}"
)
EPOCH = re.compile(r"(?<![0-9])(1[0-9]{9}([0-9]{3})?)[^0-9]*$")
EARLIEST_DATE, LATEST_DATE = 1e8, 1e11  # in seconds since 1970. Below, a number is a time with no date
SERIAL_DAYS, SERIAL_1970 = (20_000, 80_000), 25569  # how spreadsheets count the days from 1954 to 2119
SERIAL = "took a time as a spreadsheet's count of days"
USUAL_STEP_SECONDS = 900.0  # where nothing says
JITTER = 0.1  # of a step


def in_name(name: str) -> str | None:
    """The time that a file's path ends with, spelt for `read`. With figures that are not understood, it has none."""
    text = re.sub(r"(\.[A-Za-z]+2?)+$", "", name)
    if found := YEAR_FIRST.search(text):
        date, clock = f"{found[1]}-{found[2]}-{found[3]}", found
    elif found := YEAR_LAST.search(text):
        date, clock = found[1].replace("_", "-"), found
    else:
        return epoch[1] if (epoch := EPOCH.search(text)) else None
    hour, minute, second = (clock[part] or "00" for part in ("hour", "minute", "second"))
    return f"{date} {hour}:{minute}:{second} {clock['half'] or ''}".strip()


def read(places: Mapping[str, str], order: str | None, notes: Notes) -> dict[str, float]:
    """Seconds, for each spelling. `places` says where each stands. A date with no zone is taken as UTC."""
    texts = {label: unicodedata.normalize("NFKC", label) for label in places}
    if all(re.fullmatch("[0-2][0-9][0-5][0-9]", text) for text in texts.values()) and min(texts.values()) < "1":
        texts = {label: f"{text[:2]}:{text[2:]}" for label, text in texts.items()}
        notes.add("took a time as hours and minutes", count=len(texts))
    if all(NUMBER.fullmatch(text) for text in texts.values()) and not all(map(STAMP.fullmatch, texts.values())):
        return _from_numbers({label: float(text.replace(",", ".")) for label, text in texts.items()}, places, notes)
    if all(clocks := [CLOCK.fullmatch(text) for text in texts.values()]):
        seconds = [3600 * int(c[1]) + 60 * int(c[2]) + float(c[3] or 0) for c in clocks if c]
        falls = [i for i in range(1, len(seconds)) if seconds[i] < seconds[i - 1]]
        if len(falls) == 1 and seconds[falls[0] - 1] - seconds[falls[0]] > 86400 / 2 and seconds[-1] < seconds[0]:
            notes.state("took the clock to pass midnight where it falls back")
            seconds[falls[0] :] = [86400 + each for each in seconds[falls[0] :]]
        return dict(zip(texts, seconds, strict=True))
    day_first = _day_comes_first(texts, places, order, notes)
    dates = {label: _date(text, places[label], day_first=day_first) for label, text in texts.items()}
    if len(zoned := {date.tzinfo is not None: label for label, date in dates.items()}) > 1:
        raise InputError(f"{places[zoned[False]]}: {zoned[False]!r} has no time zone, but {zoned[True]!r} has one")
    return {label: date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp() for label, date in dates.items()}


def _from_numbers(numbers: dict[str, float], places: Mapping[str, str], notes: Notes) -> dict[str, float]:
    ordered = sorted(set(numbers.values()))
    for name, a_second in (("milli", 1e3), ("micro", 1e6), ("nano", 1e9)):
        if (
            ordered
            and EARLIEST_DATE <= ordered[0] / a_second < LATEST_DATE <= ordered[0]
            and ordered[0] / a_second < 1e10
        ):
            notes.add(f"took a time as {name}seconds since 1970", count=len(numbers))
            numbers = {label: number / a_second for label, number in numbers.items()}
    if ordered[1:] and SERIAL_DAYS[0] < ordered[0] and ordered[-1] < SERIAL_DAYS[1] and usual_step(ordered) < 1:
        notes.add(SERIAL, count=len(numbers))
        return {label: from_serial(days) for label, days in numbers.items()}
    for label in (label for label, number in numbers.items() if not abs(number) < LATEST_DATE):
        raise InputError(f"{places[label]}: the time {label:.40} is too large for seconds")
    return numbers


def from_serial(days: float) -> float:
    return float(round(86400 * (days - SERIAL_1970)))


def _day_comes_first(texts: Mapping[str, str], places: Mapping[str, str], order: str | None, notes: Notes) -> bool:
    found = {label: match for label, text in texts.items() if (match := DAY_AND_MONTH.search(text[:40]))}
    found = {label: match for label, match in found.items() if not texts[label][: match.start()][-1:].isdigit()}
    if order or not (unlike := [label for label, match in found.items() if int(match[1]) != int(match[3])]):
        return order != "month-first"
    first, second = (any(int(match[group]) > 12 for match in found.values()) for group in (1, 3))
    if not (first or second or found[unlike[0]][2] == "."):
        cause = f"{unlike[0]!r} may have the day or the month first; give --dates day-first or --dates month-first"
        raise InputError(f"{places[unlike[0]]}: {cause}")
    notes.add(f"read a date with the {'day' if first or not second else 'month'} first", count=len(found))
    return first or not second


def _date(text: str, place: str, *, day_first: bool) -> datetime:
    try:
        if stamp := STAMP.fullmatch(text):
            year, month, day, hour, minute, second = (int(part or 0) for part in stamp.groups())
            return datetime(year, month, day, hour, minute, second)
        if re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?!.[0-9]:)", text) and re.fullmatch(r"[0-9T:.,+Z -]+", text):
            return parser.isoparse(re.sub(r" (?=[+-])", "", text))
        if (match := DAY_AND_MONTH.search(text[:40])) and not text[: match.start()][-1:].isdigit():
            day, month = map(int, (match[1], match[3]) if day_first else (match[3], match[1]))
            year = int(match[4]) if match[4][2:] else 1969 + (int(match[4]) - 69) % 100
            text = f"{text[: match.start()]}{datetime(year, month, day).date()}{text[match.end() :]}"
        return _spelt_out(text)
    except (ValueError, OverflowError, Warning):
        raise InputError(
            f"{place}: {text!r:.60} is not a time; write it as 2026-01-31T12:00:00, or in seconds"
        ) from None


def _spelt_out(text: str) -> datetime:
    """dateutil fills in what is missing, drops a zone that it does not know, and takes the machine's own for given."""

    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None:
            raise ValueError(name)
        return offset

    if len(text) > 80 or re.search(r"(UTC|GMT)[+-]", text):  # it reads that sign backwards
        raise ValueError(text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        one, other = (parser.parse(text, default=datetime(2000 + n, n, n), tzinfos=zone) for n in (1, 2))
    if one != other:
        raise ValueError(text)
    return one


def usual_step(starts: Sequence[float]) -> float:
    """The commonest time between two starts, which are in order, allowing for jitter. Of equals, the shortest."""
    steps = sorted(later - earlier for earlier, later in pairwise(starts))

    def near(step: float) -> range:
        return range(bisect_left(steps, step * (1 - JITTER)), bisect_right(steps, step * (1 + JITTER)))

    most = max(map(near, dict.fromkeys(steps)), key=len)
    return float(f"{median(steps[most.start : most.stop]):.6g}")


def spelt(seconds: float, *, dated: bool) -> str:
    """As our own files have it."""
    if not dated:
        return f"{seconds:.3f}".rstrip("0").rstrip(".")
    date = datetime.fromtimestamp(round(seconds, 3), timezone.utc)
    return date.isoformat(timespec="milliseconds" if date.microsecond else "seconds").replace("+00:00", "Z")
