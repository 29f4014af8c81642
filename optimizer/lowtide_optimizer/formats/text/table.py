"""Read text in rows and columns, with whatever delimiter, titles and totals it was saved with.

    Traffic, March          a title
    source;target;Gbps      the header
    ams;ber;1,2
    ;;                      an empty row
    Total;;1,2              a row of totals

The delimiter and the header are worked out from a sample of the first rows. The rest is streamed.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from lowtide_optimizer.formats.text.numbers import NumberParser
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.model.errors import InputError

# In the order in which they are tried. A comma may be decimal, and a space part of a name, so those come last.
DELIMITERS = ("\t", ";", "|", ",", " ")

# The samples are big enough to be likely to show the decimal mark, and small enough to be quick.
SAMPLE_ROWS = 2000
SAMPLE_NUMBERS = 10 * SAMPLE_ROWS
HEADER_SEARCH_ROWS = 50  # leaves space for titles, without testing every row of data as a header
DELIMITER_SAMPLE_LINES = 5  # taken from the end of the sample, where there are no titles
MAX_EMPTY_ROWS = 2_000_000  # a whole sheet of a spreadsheet has half as many

# Numbers with spaces between them, whose commas are decimal: 0 1,5 2,25
SPACE_SEPARATED_NUMBERS = re.compile(r"[0-9]+(,[0-9]+)?( +[0-9]+(,[0-9]+)?)+")
# Total, Totals:, Grand total or Sum
TOTALS_LABEL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
BLANK_CELLS = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
COMMENT_PREFIXES = ("#", "```")  # the second is left by a table that was pasted from Markdown


class Row(NamedTuple):
    """One row of a table."""

    line: int  # in the file, from 1
    cells: list[str]  # trimmed, with no empty ones at the end

    def cell(self, column: int | None) -> str:
        """The text in a column. It is empty if the row is too short, or if the column is None."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Table:
    """A file that is read as a table.

    `header` is the first row that `is_header` accepts, or None. A reader that finds the header in another way may set
    it. `sample` holds the file's first rows, with its titles and header, and can be looked at any number of times.
    """

    def __init__(self, file: TextFile, is_header: Callable[[Row], bool]) -> None:
        self.file = file
        lines = _sample_lines(file)
        self.header: Row | None
        self.delimiter, self.header = _find_delimiter_and_header(file, lines, is_header)
        self.sample = _split_until_error(file, lines, self.delimiter)

    def titles(self) -> list[Row]:
        """The rows above the header. With no header, there are none."""
        if self.header is None:
            return []
        return [row for row in self.sample if row.line < self.header.line]

    def sample_below_header(self) -> list[Row]:
        """The sample's rows below the header. With no header, that is all of them."""
        if self.header is None:
            return self.sample
        return [row for row in self.sample if row.line > self.header.line]

    def number_parser(self, columns: Iterable[int | None]) -> NumberParser:
        """Make a parser that has learnt the decimal mark from the sample's cells in these columns."""
        columns = list(columns)
        cells = (row.cell(column) for row in self.sample_below_header() for column in columns)
        return NumberParser(self.file, islice(cells, SAMPLE_NUMBERS), self.delimiter)

    def rows(self) -> Iterator[Row]:
        """Yield every row below the header, except comments and repeats of the header. This uses up the file."""
        header = self.header or Row(line=0, cells=[])
        # A full row that begins with # is data, since a node's name may begin so.
        full_row_width = max(2, len(header.cells))
        for row in _split_rows(self.file, self.file.lines(), self.delimiter):
            if row.line < header.line:
                self.file.note("skipped a row above the header", row.line)
            elif row.line == header.line:
                continue
            elif row.cells == header.cells:
                self.file.note("skipped a repeat of the header", row.line)
            elif row.cells[0].startswith(COMMENT_PREFIXES) and len(row.cells) < full_row_width:
                self.file.note("skipped a comment", row.line)
            else:
                yield row

    def node_pair_rows(self, source_column: int, target_column: int) -> Iterator[Row]:
        """Yield the `rows` of a table that names two nodes on each, such as a list of links or of demands.

        A row of totals is skipped, and a row that is wider than the header is an error.
        """
        width = len(self.header.cells) if self.header else 0
        for row in self.rows():
            if len(row.cells) > width:
                advice = "; if a number has a comma, put it in quotes" if self.delimiter == "," else ""
                raise self.file.error(row.line, f"has {len(row.cells)} fields, but the header has {width}{advice}")
            lacks_a_node = row.cell(source_column) in BLANK_CELLS or row.cell(target_column) in BLANK_CELLS
            if lacks_a_node and any(TOTALS_LABEL.fullmatch(cell) for cell in row.cells):
                self.file.note("skipped a row of totals", row.line)
            else:
                yield row


def _sample_lines(file: TextFile) -> list[str]:
    """The first lines of a file, without one that the end of the file's head may have cut short."""
    text = file.head
    if not file.head_is_whole_file and "\n" in text:
        text = text.rpartition("\n")[0]
    return list(islice(io.StringIO(text), SAMPLE_ROWS))


def _find_delimiter_and_header(
    file: TextFile, lines: list[str], is_header: Callable[[Row], bool]
) -> tuple[str, Row | None]:
    """The first delimiter that splits a line into a header, and that header. Failing that, a guess and None."""
    for delimiter in DELIMITERS:
        for row in _split_until_error(file, lines[:HEADER_SEARCH_ROWS], delimiter):
            if is_header(row):
                return delimiter, row
    return _guess_delimiter(lines), None


def _guess_delimiter(lines: list[str]) -> str:
    """The delimiter found in the most of the last few lines, or a space if their commas are decimal marks."""
    filled_lines = [line.strip() for line in lines if line.strip()]
    last_lines = filled_lines[-DELIMITER_SAMPLE_LINES:]
    delimiter = max(DELIMITERS, key=lambda candidate: sum(candidate in line for line in last_lines))
    if delimiter == "," and all(SPACE_SEPARATED_NUMBERS.fullmatch(line) for line in last_lines):
        return " "
    return delimiter


def _split_until_error(file: TextFile, lines: list[str], delimiter: str) -> list[Row]:
    """The rows that come before the first error.

    The error may only mean that this is the wrong delimiter. If it is a real one, `Table.rows` raises it later.
    """
    rows = []
    with suppress(InputError):
        for row in _split_rows(file, lines, delimiter):
            rows.append(row)
    return rows


def _split_rows(file: TextFile, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines into cells by the rules of CSV, and yield the rows that are not empty."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    empty_row_count = 0
    previous_line = 0
    try:
        for raw_cells in reader:
            line = reader.line_num
            spans_several_lines = line > previous_line + 1
            if spans_several_lines and _has_rows_inside_a_cell(raw_cells, delimiter):
                raise file.error(previous_line + 1, "a quote is not closed, so it would take in the rows that follow")
            previous_line = line

            cells = [cell.strip() for cell in raw_cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            else:
                empty_row_count += 1
                if empty_row_count > MAX_EMPTY_ROWS:
                    raise file.error(line, f"has more than the limit of {MAX_EMPTY_ROWS:,} empty rows")
    except csv.Error as error:
        raise file.error(reader.line_num, f"not valid CSV: {error}") from None


def _has_rows_inside_a_cell(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell has further lines that look like rows themselves, which means that a quote is missing."""
    delimiters_in_a_row = max(1, len(cells) - 2)  # a row may leave out its last cell
    further_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= delimiters_in_a_row for line in further_lines)
