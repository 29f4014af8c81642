"""Find the time in a file's name, for traffic measurements that come as one file for each interval.

    week/tm-20260131-1200.csv.gz    2026/01/31/1200.csv    tm_31.01.2026_12.00.csv    1769860800.xml

The time must be the last digits in the path. A name with digits that are not understood has no time at all, rather
than a wrong one.
"""

from __future__ import annotations

import re

EXTENSIONS = re.compile(r"(\.[A-Za-z]+2?)+$")  # .csv, or .csv.bz2

# What follows a date, up to the end of the name: -1200, T12:00:30, " at 1.00 PM", or no time at all.
_TIME_OF_DAY = r"""
    (?:
        (?: [-_./T ] | [ ]at[ ] )?
        (?P<hour> [01][0-9] | 2[0-3] | [0-9](?=[-_.:h][0-5][0-9]) )     # one digit only if minutes follow a separator
        (?: [-_./:h]? (?P<minute>[0-5][0-9])
            (?: [-_.:m]? (?P<second>[0-5][0-9]) )?
        )?
        (?: [ _]? (?P<am_or_pm>[AaPp][Mm]) \b )?
    )?
    [^0-9]*$
"""
# 2026-01-31 or 20260131, and then the time of day.
YEAR_FIRST = re.compile(
    r"""
    (?<![0-9])
    (?<![0-9][-_.][0-9]{2}[-_.])    # not the year of 31-01-2026_1205, which would read as the 5th of December
    (?P<year>(?:19|20)[0-9]{2}) [-_./]? (?P<month>0[1-9]|1[0-2]) [-_./]? (?P<day>[0-3][0-9])
    """
    + _TIME_OF_DAY,
    re.VERBOSE,
)
# 31.01.2026 or 1-31-2026, and then the time of day.
YEAR_LAST = re.compile(
    r"(?<![0-9]) (?P<date> [0-9]{1,2} [-_.] [0-9]{1,2} [-_.] (?:19|20)[0-9]{2} )" + _TIME_OF_DAY, re.VERBOSE
)
# Seconds or milliseconds since 1970, for the years 2001 to 2033: 1769860800 or 1769860800000.
UNIX_TIME = re.compile(r"(?<![0-9])(?P<number>1[0-9]{9}([0-9]{3})?)[^0-9]*$")


def time_in_name(path: str) -> str | None:
    """The time that a path ends with, or None.

    It is returned as text, such as "2026-01-31 12:00:00", to be parsed together with the other files' times.
    """
    name = EXTENSIONS.sub("", path)
    if match := YEAR_FIRST.search(name):
        return f"{match['year']}-{match['month']}-{match['day']} {_time_of_day(match)}"
    if match := YEAR_LAST.search(name):
        return f"{match['date'].replace('_', '-')} {_time_of_day(match)}"
    if match := UNIX_TIME.search(name):
        return match["number"]
    return None


def _time_of_day(match: re.Match[str]) -> str:
    """The time that a match holds, as 12:00:00 or 1:00:00 PM. Missing parts are zero."""
    time = ":".join(match[part] or "00" for part in ("hour", "minute", "second"))
    return f"{time} {match['am_or_pm']}" if match["am_or_pm"] else time
