"""Read traffic from a table with a row for each demand, and perhaps a column of times.

    source,target,mbps          time;src;dst;Gbps
    ams,ber,12.5                2026-01-31 12:00;ams;ber;1,2
    ber,ams,3                   2026-01-31 12:15;ams;ber;1,4

The columns may come in any order, under any of the names that `headings` knows. Other columns are ignored.

A `Matrix` is the traffic at one time: a rate for each source and target. `names` matches the file's names with the
network's nodes, and `hints` are the user's flags for what a file does not say, such as `--unit`.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.headings import Header
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import DemandCollector, Matrix
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.importers.time_columns import TimeColumns
from lowtide_optimizer.formats.text.table import Row, Table


def is_header(row: Row) -> bool:
    """Whether a row has headings for a source, a target and a rate."""
    return headings.is_header_with(row, headings.SOURCE, headings.TARGET, headings.TRAFFIC)


def read_matrices(table: Table, header_row: Row, names: NodeNames, hints: Hints) -> Iterator[Matrix]:
    """Yield a matrix for each run of rows with the same time. A table with no times, or no rows, gives one matrix.

    The rows need not be in order of time, so a run may be only a part of the traffic at its time. Such a matrix is
    marked as not complete.
    """
    file = table.file
    header = Header(table, header_row)
    source_column, target_column = header.claim_source_and_target()
    rate_column = header.claim(headings.TRAFFIC, "rate")
    time_columns = TimeColumns(table, header, hints)
    stated_unit, units_line = header.unit_of(rate_column)
    unit = hints.choose_unit(file, stated_unit, in_title=headings.find_unit(table, table.titles()))
    header.note_unclaimed_columns()
    numbers = table.number_parser([rate_column])
    rate_subject = f"the rate ({header_row.cell(rate_column)})"

    rows = (row for row in table.node_pair_rows(source_column, target_column) if row.line != units_line)
    has_rows = False
    for time, run_of_rows in groupby(rows, time_columns.time_of):
        has_rows = True
        demands = DemandCollector(file, names)
        first_line = None
        for row in run_of_rows:
            if first_line is None:
                first_line = row.line
            mbps = numbers.mbps(row.cell(rate_column), row.line, rate_subject, unit)
            demands.add(row.line, row.cell(source_column), row.cell(target_column), mbps)
        if time is None:
            yield Matrix(demands.traffic)
        else:
            yield Matrix(demands.traffic, time, first_line, is_complete=False)
    if not has_rows:
        yield Matrix({})
