"""Write Lowtide's traffic file and trace file. Both are CSV, with a row for each demand.

    source,target,mbps          time,source,target,mbps
    ams,ber,12.5                2026-01-31T12:00:00Z,ams,ber,12.5
    ber,ams,3                   2026-01-31T12:15:00Z,ams,ber,14

The traffic file has one traffic matrix: the rate from each source to each target. A trace has a matrix for each
interval of time. They are read back like any other table of demands, by `importers.traffic_csv`.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator
from decimal import Decimal

from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.writing import open_atomically
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.model.traffic import Traffic

TRAFFIC_COLUMNS = ("source", "target", "mbps")
TRACE_COLUMNS = ("time", *TRAFFIC_COLUMNS)


def demand_rows(traffic: Traffic, *leading_cells: str) -> Iterator[tuple[str, ...]]:
    """Yield a CSV row for each demand: any leading cells, such as a time, and then its source, target and rate."""
    for (source, target), mbps in traffic.items():
        yield (*leading_cells, source, target, _format_rate(mbps))


def _format_rate(mbps: float) -> str:
    """A rate with no exponent, and with up to 15 significant digits, which is as many as a float reliably holds."""
    rounded = Decimal(f"{mbps:.15g}")
    return f"{rounded:f}"


def write_traffic(traffic: Traffic, path: FilePath) -> None:
    """Write one traffic matrix as CSV, atomically."""
    with open_atomically(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(TRAFFIC_COLUMNS)
        writer.writerows(demand_rows(traffic))


def write_trace(trace: Trace, path: FilePath) -> None:
    """Write a trace as CSV, atomically. Each row begins with the start of its interval."""
    with open_atomically(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(TRACE_COLUMNS)
        for start, traffic in trace:
            writer.writerows(demand_rows(traffic, times.format_time(start, dated=trace.dated)))
