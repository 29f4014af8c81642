"""Read traffic over time from "flattened" matrices: each line has the N x N rates between all N nodes at one time.

For a network of two nodes, a and b, the rates on a line are those from a to a, a to b, b to a and b to b:

    0 12.5 3 0
    0 14.0 2 0

The file has no names, unit or times. So the nodes are taken in the network's order, and the user gives `--unit` and
`--step`, which arrive here as `hints`.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import DemandCollector, Matrix
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.text.numbers import NumberParser, is_number
from lowtide_optimizer.formats.text.table import HEADER_SEARCH_ROWS, Row, Table

MIN_RATES_PER_LINE = 4  # the smallest matrix is 2 x 2


def find_first_row(table: Table) -> Row | None:
    """The first row that begins with enough numbers to be a matrix, or None if no row near the top does."""
    for row in table.sample[:HEADER_SEARCH_ROWS]:
        leading_cells = row.cells[:MIN_RATES_PER_LINE]
        if len(leading_cells) == MIN_RATES_PER_LINE and all(is_number(cell) for cell in leading_cells):
            return row
    return None


def read_matrices(table: Table, first_row: Row, names: NodeNames, hints: Hints) -> Iterator[Matrix]:
    """Yield a matrix for each line, from `first_row` on. Titles above it are skipped with a note.

    Raises an `InputError` if there is no network or no `--unit`, or if a line has the wrong number of rates.
    """
    file = table.file
    table.header = None
    if names.ids is None:
        raise file.error(first_row.line, "has rates and no names, so it can only be read with its network")
    pairs = list(product(names.ids, repeat=2))
    numbers = table.number_parser(range(len(pairs)))
    unit = None  # chosen at the first matrix, so that a fault in the file is reported before a missing flag
    for row in table.rows():
        if row.line < first_row.line:
            _refuse_matrix_with_bad_rate(row, len(pairs), numbers)
            file.note("skipped a row above the rates", row.line)
            continue
        if row.line == first_row.line and _is_column_numbers(row, len(pairs)):
            file.note("skipped a header that only numbers the columns", row.line)
            continue
        _check_row_length(table, row, node_count=len(names.ids))
        if hints.unit is None:
            raise file.error(row.line, "has flattened matrices, which state no unit or time; give --unit and --step")
        if unit is None:
            unit = hints.choose_unit(file, stated=None)

        demands = DemandCollector(file, names)
        for (source, target), cell in zip(pairs, row.cells, strict=True):
            demands.add(row.line, source, target, numbers.mbps(cell, row.line, "a rate", unit))
        yield Matrix(demands.traffic, line=row.line)


def _is_column_numbers(row: Row, column_count: int) -> bool:
    """Whether a row is just 0, 1, 2 and so on, as the header of a table with unnamed columns is."""
    return row.cells == [str(column) for column in range(column_count)]


def _refuse_matrix_with_bad_rate(row: Row, pair_count: int, numbers: NumberParser) -> None:
    """Raise an error if a row that was taken for a title is really a matrix, in which some rate is not a number."""
    if len(row.cells) == pair_count and any(is_number(cell) for cell in row.cells):
        bad_cell = next(cell for cell in row.cells if not is_number(cell))
        numbers.non_negative(bad_cell, row.line, "a rate")  # raises the usual error for such a cell


def _check_row_length(table: Table, row: Row, node_count: int) -> None:
    rate_count = len(row.cells)
    if rate_count != node_count**2:
        advice = "; give a square matrix names on both edges" if rate_count == node_count else ""
        cause = f"has {rate_count} rates, where {node_count} nodes need {node_count**2}{advice}"
        raise table.file.error(row.line, cause)
