"""Write a replay's CSV files, which have a row for each interval and for each link.

They are meant for spreadsheets, which run a cell that looks like a formula. Names come from the user's files, so any
text that looks like one is escaped.
"""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Mapping
from typing import TextIO

from lowtide.replays.scoring import Score
from lowtide.replays.totals import Totals

FORMULA_STARTS = ("=", "+", "-", "@")


class Sheet:
    """A CSV file that is being written. The keys of its first row become its header."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file, lineterminator="\r\n")
        self._has_header = False

    def add(self, row: Mapping[str, object]) -> None:
        """Write a row, which must have the same keys as the first, in the same order."""
        if not self._has_header:
            self._writer.writerow(row.keys())
            self._has_header = True
        self._writer.writerow(_format_cell(value) for value in row.values())

    def add_all(self, rows: Iterable[Mapping[str, object]]) -> None:
        for row in rows:
            self.add(row)


def _format_cell(value: object) -> object:
    """Return a value as it is written: a float to ten digits, a boolean as 0 or 1, and text so that it stays text."""
    if isinstance(value, str):
        looks_like_formula = value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if looks_like_formula else value
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, bool):
        return int(value)
    return value


def interval_row(number: int, time: str | float, score: Score, transitions: int) -> dict[str, object]:
    """Return an interval's row of intervals.csv. `time` is its start, as a date or in seconds."""
    outcome = score.outcome
    ours = score.ours
    all_awake = score.all_awake
    traffic_divisor = score.total_mbps or 1  # an interval may be silent
    return {
        "interval": number,
        "time": time,
        "state": outcome.state,
        "total_mbps": score.total_mbps,
        "cables_asleep": ours.consumption.cables_asleep,
        "transitions": transitions,
        "watts": ours.consumption.watts,
        "watts_all_awake": all_awake.consumption.watts,
        "peak_utilization": ours.peak_utilization,
        "peak_utilization_all_awake": all_awake.peak_utilization,
        "busiest_link": max(ours.utilizations, key=lambda link_id: ours.utilizations[link_id]),
        "overloaded": ours.overloaded,
        "overloaded_all_awake": all_awake.overloaded,
        "mean_hops": ours.carried_mbps / traffic_divisor,
        "mean_hops_all_awake": all_awake.carried_mbps / traffic_divisor,
        "throttled_mbps": float(outcome.throttled_mbps),
        "no_plan_reason": outcome.no_plan_reason if outcome.state == "no plan" else "",
    }


def link_rows(totals: Totals) -> Iterator[dict[str, object]]:
    """Yield the rows of by-link.csv."""
    for link_totals in totals.links:
        link = link_totals.link
        yield {
            "link": link.id,
            "a": link.a,
            "b": link.b,
            "cables": link.cables,
            "cables_asleep_percent": 100 * link_totals.share_asleep_sum / totals.intervals,
            "transitions": link_totals.transitions,
            "energy_saved_kwh": totals.kwh(link_totals.watts_saved_sum),
            "peak_utilization": float(link_totals.peak_utilization),
            "overloaded_intervals": link_totals.overloaded_intervals,
        }
