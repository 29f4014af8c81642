"""A trace with one N x N matrix on each line, row after row, in the order of the network's nodes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.node_names import Demands, Matrix, Names
from lowtide_optimizer.formats.text.numbers import is_number
from lowtide_optimizer.formats.text.table import MOST_TITLE_ROWS, Row, Table

FEWEST_RATES = 4


def find_start(table: Table) -> Row | None:
    top = table.sample[:MOST_TITLE_ROWS]
    return next((row for row in top if len(row.cells) >= FEWEST_RATES and all(map(is_number, row.cells[:4]))), None)


def read_matrices(table: Table, start: Row, names: Names, hints: Hints) -> Iterator[Matrix]:
    file, table.header = table.file, None
    if names.ids is None:
        raise file.error(start.line, "has rates and no names, so it can only be read with its network")
    pairs, size = list(product(names.ids, repeat=2)), len(names.ids)
    numbers, unit = table.numbers(range(len(pairs))), None
    for row in table.rows():
        if row.line < start.line:
            if len(row.cells) == len(pairs) and any(map(is_number, row.cells)):  # a matrix with a bad rate
                numbers.amount(next(cell for cell in row.cells if not is_number(cell)), row.line, "a rate")
            file.note("skipped a row above the rates", row.line)
            continue
        if row.line == start.line and row.cells == [str(column) for column in range(len(pairs))]:
            file.note("skipped a header that only numbers the columns", row.line)
            continue
        if len(row.cells) != len(pairs):
            advice = "; give a square matrix names on both edges" * (len(row.cells) == size)
            raise file.error(row.line, f"has {len(row.cells)} rates, where {size} nodes need {len(pairs)}{advice}")
        if hints.unit is None:
            raise file.error(row.line, "has flattened matrices, which state no unit or time; give --unit and --step")
        unit, demands = unit or hints.unit_of(file, None), Demands(file, names)
        for (source, target), cell in zip(pairs, row.cells, strict=True):
            demands.add(row.line, source, target, numbers.mbps(cell, row.line, "a rate", unit))
        yield Matrix(demands.traffic, line=row.line)
