"""Write the traffic file, and the trace file."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from decimal import Decimal

from lowtide_optimizer.formats.text import times
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.writing import replacing
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.model.traffic import Traffic

COLUMNS = ("source", "target", "mbps")
TRACE_COLUMNS = ("time", *COLUMNS)


def rows_of(traffic: Traffic, *before: str) -> Iterator[tuple[str, ...]]:
    """A rate has every digit that counts, and no exponent."""
    return ((*before, source, target, f"{Decimal(f'{mbps:.15g}'):f}") for (source, target), mbps in traffic.items())


def write_traffic(traffic: Traffic, path: FilePath) -> None:
    with replacing(path) as file:
        csv.writer(file, lineterminator="\n").writerows([COLUMNS, *rows_of(traffic)])


def write_trace(trace: Trace, path: FilePath) -> None:
    with replacing(path) as file:
        (writer := csv.writer(file, lineterminator="\n")).writerow(TRACE_COLUMNS)
        for start, traffic in trace:
            writer.writerows(rows_of(traffic, times.spelt(start, dated=trace.dated)))
