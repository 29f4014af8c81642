"""CSV for spreadsheets, where a name from a file must stay text."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping
from typing import TextIO

from lowtide.replays.scoring import Score
from lowtide.replays.totals import Ledger

FORMULA_STARTS = ("=", "+", "-", "@")


class Sheet:
    """The keys of its first row are its header."""

    def __init__(self, file: TextIO) -> None:
        self._writer, self._has_header = csv.writer(file, lineterminator="\r\n"), False

    def add(self, row: Mapping[str, object]) -> None:
        if not self._has_header:
            self._writer.writerow(row)
            self._has_header = True
        self._writer.writerow(map(_cell, row.values()))

    def add_all(self, rows: Iterable[Mapping[str, object]]) -> None:
        for row in rows:
            self.add(row)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" * (value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r"))) + value
    return f"{value:.10g}" if isinstance(value, float) else int(value) if isinstance(value, bool) else value


def interval_row(number: int, time: str | float, score: Score, transitions: int) -> dict[str, object]:
    outcome, mbps, ours, all_awake, _ = score
    return {
        "interval": number,
        "time": time,
        "state": outcome.state,
        "total_mbps": mbps,
        "cables_asleep": ours.cables_asleep,
        "transitions": transitions,
        "watts": ours.watts,
        "watts_all_awake": all_awake.watts,
        "peak_utilization": ours.peak_utilization,
        "peak_utilization_all_awake": all_awake.peak_utilization,
        "busiest_link": max(ours.utilizations, key=ours.utilizations.__getitem__),
        "overloaded": ours.overloaded,
        "overloaded_all_awake": all_awake.overloaded,
        "mean_hops": ours.carried_mbps / (mbps or 1),
        "mean_hops_all_awake": all_awake.carried_mbps / (mbps or 1),
        "throttled_mbps": float(outcome.throttled_mbps),
        "no_plan_reason": outcome.reason if outcome.state == "no plan" else "",
    }


def link_rows(ledger: Ledger) -> Iterable[dict[str, object]]:
    for totals in ledger.links:
        yield {
            "link": totals.link.id,
            "a": totals.link.a,
            "b": totals.link.b,
            "cables": totals.link.cables,
            "cables_asleep_percent": 100 * totals.asleep / ledger.intervals,
            "transitions": totals.transitions,
            "energy_saved_kwh": ledger.kwh(totals.watts_saved),
            "peak_utilization": float(totals.peak_utilization),
            "overloaded_intervals": totals.overloaded,
        }
