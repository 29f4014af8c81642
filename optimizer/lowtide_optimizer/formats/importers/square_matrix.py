"""Traffic as a square matrix, with its sources down the side and its targets along the top."""

from __future__ import annotations

from lowtide_optimizer.formats.importers import headings
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.node_names import Demands, Matrix, Names, folded
from lowtide_optimizer.formats.text.numbers import is_number
from lowtide_optimizer.formats.text.table import MOST_TITLE_ROWS, NOTHING, TOTAL, Row, Table


def names_nodes(row: Row, names: Names) -> bool:
    return all(names.knows(cell) or TOTAL.fullmatch(cell) for cell in row.cells[1:])


def find_header(table: Table, names: Names) -> Row | None:
    """The first row that names what the next rows begin with."""
    for i, row in enumerate(table.sample[:MOST_TITLE_ROWS]):
        top, side = set(map(folded, row.cells)), [folded(below.cells[0]) for below in table.sample[i + 1 : i + 4]]
        if len(row.cells) < 2 or 2 * sum(name in top for name in set(side)) <= len(side):
            continue
        # Nodes may be numbered, but then these are not rows of rates that happen to look like it.
        if not is_number(row.cells[0]) or (len(top) == len(row.cells) and all(map(names.knows, top))):
            return row
    return None


def read_matrix(table: Table, top: Row, names: Names, hints: Hints) -> Matrix:
    file, table.header = table.file, top
    rows = list(table.rows())
    has_corner = folded(top.cells[0]) not in {folded(row.cells[0]) for row in rows}
    corner, targets = top._replace(cells=top.cells[:has_corner]), top.cells[has_corner:]
    unit = hints.unit_of(file, headings.unit_in(table, [corner]), titled=headings.unit_in(table, table.titles()))
    numbers, demands = table.numbers(range(1, len(targets) + 1)), Demands(file, names)

    def node(line: int, name: str, what: str) -> str | None:
        if TOTAL.fullmatch(name) and not names.knows(name):
            file.note("skipped a row or column of totals", line)
            return None
        return names.node(file, line, name, what)

    columns = [node(top.line, name, "name of a column") for name in targets]
    sources = [node(row.line, row.cells[0], "name of the row") for row in rows]
    _require_square(
        table, [(top.line, name) for name in columns], [(r.line, s) for r, s in zip(rows, sources, strict=True)]
    )
    for row, source in zip(rows, sources, strict=True):
        # Between spaces an empty cell cannot be seen, so those after it would slip to the left.
        if len(row.cells) > len(columns) + 1 or (table.delimiter == " " and len(row.cells) <= len(columns)):
            raise file.error(row.line, f"has {len(row.cells) - 1} rates, but the header has {len(columns)} names")
        for column, target in enumerate(columns, 1):
            if source == target and not is_number(row.cell(column)):
                continue
            if source and target and row.cell(column) not in NOTHING:
                demands.add(
                    row.line, source, target, numbers.mbps(row.cell(column), row.line, f"the rate to {target}", unit)
                )
            elif source and target:
                file.note("took an empty cell as no demand", row.line)
    return Matrix(demands.traffic)


def _require_square(table: Table, top: list[tuple[int, str | None]], side: list[tuple[int, str | None]]) -> None:
    for edge, other, lack in ((top, side, "a column and no row"), (side, top, "a row and no column")):
        seen, opposite = set(), {name for _, name in other}
        for line, name in (each for each in edge if each[1] is not None):
            if name in seen or name not in opposite:
                raise table.file.error(line, f"{name!r} {'is named twice' if name in seen else f'has {lack}'}")
            seen.add(name)
