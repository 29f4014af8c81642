"""Read traffic from a square matrix, with its sources down the side and its targets along the top.

    Gbps,ams,ber,cph
    ams,-,1.2,0.4
    ber,0.9,-,
    cph,0.3,0.1,-

The corner cell may give the unit, be empty, or be left out. An empty cell is no demand, and totals are skipped.

`names` matches the file's names with the network's nodes. `hints` are the user's flags for what the file does not say,
such as `--unit`.
"""

from __future__ import annotations

from typing import NamedTuple

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import DemandCollector, Matrix
from lowtide_optimizer.formats.importers.node_names import NodeNames, normalize_name
from lowtide_optimizer.formats.text.numbers import is_number
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.table import BLANK_CELLS, HEADER_SEARCH_ROWS, TOTALS_LABEL, Row, Table

ROWS_COMPARED_WITH_HEADER = 3  # the fewest in which one odd row, such as that of the totals, can be outvoted


class _Label(NamedTuple):
    """The name of one row or one column."""

    line: int
    node: str | None  # None for a row or column of totals


def lists_known_nodes(row: Row, names: NodeNames) -> bool:
    """Whether every cell after the first names a known node, or a column of totals."""
    return all(names.is_known(cell) or TOTALS_LABEL.fullmatch(cell) for cell in row.cells[1:])


def find_header(table: Table, names: NodeNames) -> Row | None:
    """The top row of a square matrix, or None if the table is not one.

    It is the first row whose cells include the names that most of the next few rows begin with.
    """
    for index, row in enumerate(table.sample[:HEADER_SEARCH_ROWS]):
        next_rows = table.sample[index + 1 : index + 1 + ROWS_COMPARED_WITH_HEADER]
        column_names = {normalize_name(cell) for cell in row.cells}
        row_names = {normalize_name(next_row.cells[0]) for next_row in next_rows}
        names_most_rows = len(row_names & column_names) > len(next_rows) / 2
        if len(row.cells) < 2 or not names_most_rows:
            continue
        if not is_number(row.cells[0]):
            return row
        # Rows of rates can look like this by accident. So numbers count as names only if each is a different node.
        if len(column_names) == len(row.cells) and all(names.is_known(name) for name in column_names):
            return row
    return None


def read_matrix(table: Table, header: Row, names: NodeNames, hints: Hints) -> Matrix:
    """Read the matrix below a header that `find_header` has found, and make that the table's header.

    Raises an `InputError` unless each node that is named has exactly one row and one column.
    """
    file = table.file
    table.header = header
    rows = list(table.rows())
    corner, column_names = _split_off_corner(header, rows)
    unit_in_corner = headings.find_unit(table, [corner])
    unit = hints.choose_unit(file, unit_in_corner, in_title=headings.find_unit(table, table.titles()))
    numbers = table.number_parser(range(1, len(column_names) + 1))

    targets = [_read_label(file, header.line, name, "name of a column", names) for name in column_names]
    sources = [_read_label(file, row.line, row.cells[0], "name of the row", names) for row in rows]
    _check_labels(file, targets, opposite=sources, if_unmatched="has a column and no row")
    _check_labels(file, sources, opposite=targets, if_unmatched="has a row and no column")

    demands = DemandCollector(file, names)
    for row, (_, source) in zip(rows, sources, strict=True):
        _check_row_length(table, row, len(targets))
        for column, (_, target) in enumerate(targets, 1):
            cell = row.cell(column)
            if source is None or target is None:
                continue
            if source == target and not is_number(cell):  # the diagonal may hold anything, such as x or NA
                continue
            if cell in BLANK_CELLS:
                file.note("took an empty cell as no demand", row.line)
            else:
                demands.add(row.line, source, target, numbers.mbps(cell, row.line, f"the rate to {target}", unit))
    return Matrix(demands.traffic)


def _split_off_corner(header: Row, rows: list[Row]) -> tuple[Row, list[str]]:
    """The header's corner cell, as a row of its own, and the names of the columns.

    If the first cell is also the name of a row, the header has no corner, and the row that is returned is empty.
    """
    row_names = {normalize_name(row.cells[0]) for row in rows}
    if normalize_name(header.cells[0]) in row_names:
        return Row(header.line, []), header.cells
    return Row(header.line, header.cells[:1]), header.cells[1:]


def _read_label(file: TextFile, line: int, name: str, subject: str, names: NodeNames) -> _Label:
    if TOTALS_LABEL.fullmatch(name) and not names.is_known(name):
        file.note("skipped a row or column of totals", line)
        return _Label(line, node=None)
    return _Label(line, names.resolve(file, line, name, subject))


def _check_labels(file: TextFile, labels: list[_Label], opposite: list[_Label], if_unmatched: str) -> None:
    """Check that each node on one edge of the matrix is there only once, and is on the opposite edge too."""
    opposite_nodes = {label.node for label in opposite}
    seen = set()
    for line, node in labels:
        if node is None:
            continue
        if node in seen:
            raise file.error(line, f"{node!r} is named twice")
        if node not in opposite_nodes:
            raise file.error(line, f"{node!r} {if_unmatched}")
        seen.add(node)


def _check_row_length(table: Table, row: Row, column_count: int) -> None:
    """Refuse a row with too many rates, or one with too few if spaces separate them.

    Between spaces an empty cell cannot be seen, so the rates after it would slip to the left.
    """
    rate_count = len(row.cells) - 1
    if rate_count > column_count or (table.delimiter == " " and rate_count < column_count):
        raise table.file.error(row.line, f"has {rate_count} rates, but the header has {column_count} names")
