"""Times in a trace: how they are counted, how Lowtide writes them, and how far apart they usually are.

A trace is a record of a network's traffic over a series of intervals.

A time is a number of seconds. In a "dated" trace it counts from 1970 in UTC, and otherwise from an arbitrary start. The
"step" of a trace is the usual time from the start of one interval to the start of the next.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import datetime, timezone
from itertools import pairwise
from statistics import median

SECONDS_PER_MINUTE = 60
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86400

EARLIEST_DATE_SECONDS = 1e8  # March 1973. A smaller number is a time with no date
DEFAULT_STEP_SECONDS = 900.0  # where neither the file nor the user gives a step
# The share of a step by which a time may be early or late. Pollers are never exactly on time, so with none there would
# be false gaps; with much more, real gaps would be missed.
JITTER_SHARE = 0.1

# A spreadsheet stores a date as a "serial number", which counts days: 46035.5 is noon on 13 January 2026.
SERIAL_OF_1970 = 25569
EARLIEST_SERIAL = 20_000  # in 1954
LATEST_SERIAL = 80_000  # in 2119
SERIAL_NOTE = "took a time as a spreadsheet's count of days"


def may_be_serial(number: float) -> bool:
    """Whether a number is a plausible date when it is taken as a spreadsheet's count of days."""
    return EARLIEST_SERIAL < number < LATEST_SERIAL


def serial_to_seconds(serial: float) -> float:
    """Convert a spreadsheet's count of days to whole seconds since 1970."""
    return float(round(SECONDS_PER_DAY * (serial - SERIAL_OF_1970)))


def usual_step(starts: Sequence[float]) -> float:
    """The commonest time between one start and the next, allowing for jitter. Of equally common ones, the shortest.

    There must be at least two starts, in order. The result is rounded to six significant digits.
    """
    steps = sorted(later - earlier for earlier, later in pairwise(starts))

    def indices_of_steps_near(step: float) -> range:
        return range(bisect_left(steps, step * (1 - JITTER_SHARE)), bisect_right(steps, step * (1 + JITTER_SHARE)))

    distinct_steps = dict.fromkeys(steps)
    largest_cluster = max((indices_of_steps_near(step) for step in distinct_steps), key=len)
    step = median(steps[largest_cluster.start : largest_cluster.stop])
    return float(f"{step:.6g}")


def format_time(seconds: float, *, dated: bool) -> str:
    """Format a time for Lowtide's own files, to the millisecond: 2026-01-31T12:00:00Z if it is dated, or else 900.5."""
    if not dated:
        return f"{seconds:.3f}".rstrip("0").rstrip(".")
    date = datetime.fromtimestamp(round(seconds, 3), timezone.utc)
    precision = "milliseconds" if date.microsecond else "seconds"
    return date.isoformat(timespec=precision).replace("+00:00", "Z")
