"""Read traffic with a row for each demand: source, target and mbps. With a time column, it is a trace."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.headings import Header
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.node_names import Demands, Matrix, Names
from lowtide_optimizer.formats.importers.time_columns import Clock
from lowtide_optimizer.formats.text.table import Row, Table


def is_header(row: Row) -> bool:
    return headings.has(row, headings.SOURCE, headings.TARGET, headings.TRAFFIC)


def read_matrices(table: Table, top: Row, names: Names, hints: Hints) -> Iterator[Matrix]:
    file, header = table.file, Header(table, top)
    (source, target), rate = header.ends(), header.find(headings.TRAFFIC, "rate")
    clock, (stated, units_line) = Clock(table, header, hints), header.unit(rate)
    unit = hints.unit_of(file, stated, titled=headings.unit_in(table, table.titles()))
    numbers, what = table.numbers([rate]), f"the rate ({top.cell(rate)})"
    header.note_the_rest()
    rows = (row for row in table.records((source, target)) if row.line != units_line)
    first = None
    for time, group in groupby(rows, clock.time_of):
        demands, first = Demands(file, names), None
        for row in group:
            mbps, first = numbers.mbps(row.cell(rate), row.line, what, unit), first or row.line
            demands.add(row.line, row.cell(source), row.cell(target), mbps)
        yield Matrix(demands.traffic, time, first if time else None, whole=time is None)
    if first is None:
        yield Matrix({})
