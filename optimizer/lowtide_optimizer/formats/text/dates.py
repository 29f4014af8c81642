"""Parse the dates in a trace, which is a record of traffic over time. They may have a time of day.

    20260131-1200    2026-01-31T12:00:00+01:00    31.01.2026 12:00    1/31/26 12:00 PM    Sat, 31 Jan 2026 12:00 GMT

The dates of a trace are parsed together, because one such as 13/02/2026 shows how to read 01/02/2026. What stays
ambiguous is an error. A "label" is one date exactly as the file writes it, and its "text" is the same in normalized
Unicode. `places` gives the file and line of each label, for messages.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from datetime import datetime, timezone

from dateutil import parser

from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.model.errors import InputError

# As SNDlib writes its times: 2005-01-31-00-15, 20050131T0015 or 2005_01_31. Every separator may be left out.
YEAR_FIRST_STAMP = re.compile(
    r"""
    (?<![0-9])
    (?P<year>(?:19|20)[0-9]{2}) [-_./]? (?P<month>0[1-9]|1[0-2]) [-_./]? (?P<day>[0-3][0-9])
    (?: [-_.T ]? (?P<hour>[0-2][0-9])
        (?: [-_.:h]? (?P<minute>[0-5][0-9])
            (?: [-_.:]? (?P<second>[0-5][0-9]) )?
        )?
    )?
    (?![0-9])
    """,
    re.VERBOSE,
)
# 31.01.2026 or 1/31/26. Either of the first two numbers may be the day.
YEAR_LAST_DATE = re.compile(
    r"""
    (?P<first>[0-9]{1,2}) (?P<separator>[./-]) (?P<second>[0-9]{1,2}) (?P=separator)
    (?P<year>[0-9]{4} | [0-9]{2}) (?![0-9])
    """,
    re.VERBOSE,
)
# 2026-01-31, unless an hour of one digit follows, as in 2026-01-31 9:00, which ISO 8601 does not allow.
ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?!.[0-9]:)")
ISO_CHARACTERS = re.compile(r"[0-9T:.,+Z -]+")  # all those of 2026-01-31T12:00:00.5+01:00, and no names or AM and PM
SPACE_BEFORE_OFFSET = re.compile(r" (?=[+-])")  # the space in 12:00:00 -0500
NAMED_ZONE_WITH_OFFSET = re.compile(r"(UTC|GMT)[+-]")  # as in GMT+1

# No real date is this long, so no time is spent on the whole of a huge cell.
DATE_SEARCH_CHARACTERS = 40
MAX_FREE_FORM_CHARACTERS = 80

EARLIEST_TWO_DIGIT_YEAR = 1969  # as in POSIX: 69 is 1969, and 68 is 2068
MONTHS_PER_YEAR = 12


def parse_dates(
    texts: Mapping[str, str], places: Mapping[str, str], date_order: str | None, notes: Notes
) -> dict[str, float]:
    """The seconds since 1970 of each label in `texts`. `date_order` is the user's `--dates`, if it was given.

    Dates with no time zone are taken as UTC, but they may not be mixed with dates that have one.
    """
    day_first = _day_comes_first(texts, places, date_order, notes)
    dates = {label: _parse_date(text, places[label], day_first=day_first) for label, text in texts.items()}

    with_zone = [label for label, date in dates.items() if date.tzinfo is not None]
    without_zone = [label for label, date in dates.items() if date.tzinfo is None]
    if with_zone and without_zone:
        label = without_zone[-1]
        raise InputError(f"{places[label]}: {label!r} has no time zone, but {with_zone[-1]!r} has one")
    return {label: date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp() for label, date in dates.items()}


def _find_year_last_date(text: str) -> re.Match[str] | None:
    """Find a date such as 31/01/2026 in a text. The end of a longer number, as in 2026/01/31, does not count."""
    match = YEAR_LAST_DATE.search(text[:DATE_SEARCH_CHARACTERS])
    if match is None:
        return None
    text_before = text[: match.start()]
    return None if text_before[-1:].isdigit() else match


def _day_comes_first(texts: Mapping[str, str], places: Mapping[str, str], date_order: str | None, notes: Notes) -> bool:
    """Whether 01/02/2026 is the 1st of February in this trace.

    The user's `--dates` decides, or else any number above 12, or else dots, which are written with the day first. If
    the order matters and none of those settles it, an `InputError` is raised.
    """
    if date_order:
        return date_order != "month-first"
    matches = {}
    for label, text in texts.items():
        if match := _find_year_last_date(text):
            matches[label] = match
    labels_where_order_matters = [
        label for label, match in matches.items() if int(match["first"]) != int(match["second"])
    ]
    if not labels_where_order_matters:
        return True

    example = labels_where_order_matters[0]
    if any(int(match["first"]) > MONTHS_PER_YEAR for match in matches.values()):
        day_first = True
    elif any(int(match["second"]) > MONTHS_PER_YEAR for match in matches.values()):
        day_first = False
    elif matches[example]["separator"] == ".":
        day_first = True
    else:
        cause = f"{example!r} may have the day or the month first; give --dates day-first or --dates month-first"
        raise InputError(f"{places[example]}: {cause}")
    notes.add(f"read a date with the {'day' if day_first else 'month'} first", count=len(matches))
    return day_first


def _parse_date(text: str, place: str, *, day_first: bool) -> datetime:
    try:
        if stamp := YEAR_FIRST_STAMP.fullmatch(text):
            year, month, day, hour, minute, second = (int(part) for part in stamp.groups(default="0"))
            return datetime(year, month, day, hour, minute, second)
        if ISO_DATE.match(text) and ISO_CHARACTERS.fullmatch(text):
            return parser.isoparse(SPACE_BEFORE_OFFSET.sub("", text))
        text = _with_year_first(text, day_first=day_first)
        date = _parse_free_form(text)
        date.utcoffset()  # dateutil accepts an offset of a day or more, and only this refuses it
        return date
    except (ValueError, OverflowError, Warning):
        raise InputError(
            f"{place}: {text!r:.60} is not a time; write it as 2026-01-31T12:00:00, or in seconds"
        ) from None


def _with_year_first(text: str, *, day_first: bool) -> str:
    """The text with any date such as 31/01/26 rewritten as 2026-01-31, so that dateutil need not guess its order."""
    match = _find_year_last_date(text)
    if match is None:
        return text
    day = int(match["first"] if day_first else match["second"])
    month = int(match["second"] if day_first else match["first"])
    year = int(match["year"])
    if len(match["year"]) == 2:
        year = EARLIEST_TWO_DIGIT_YEAR + (year - EARLIEST_TWO_DIGIT_YEAR) % 100
    return f"{text[: match.start()]}{datetime(year, month, day).date()}{text[match.end() :]}"


def _parse_free_form(text: str) -> datetime:
    """Parse a date such as 31 Jan 2026 12:00 with dateutil, but raise a `ValueError` wherever that would guess.

    By default, dateutil fills in a missing year, month or day, drops a zone that it does not know, takes the name
    of the machine's own zone as known, and reads the sign of GMT+1 backwards. Its warnings are raised too.
    """
    if len(text) > MAX_FREE_FORM_CHARACTERS or NAMED_ZONE_WITH_OFFSET.search(text):
        raise ValueError(text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # If the text lacks a part of the date, the two defaults give different results.
        date = parser.parse(text, default=datetime(2001, 1, 1), tzinfos=_require_zone_offset)
        date_with_other_default = parser.parse(text, default=datetime(2002, 2, 2), tzinfos=_require_zone_offset)
    if date != date_with_other_default:
        raise ValueError(text)
    return date


def _require_zone_offset(zone_name: str | None, offset_seconds: int | None) -> int | None:
    """Give dateutil a zone's offset from UTC, and refuse a zone such as CET that comes with only a name."""
    if zone_name and offset_seconds is None:
        raise ValueError(zone_name)
    return offset_seconds
