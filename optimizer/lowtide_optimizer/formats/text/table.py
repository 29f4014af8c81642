"""Text in rows and columns, however it was saved."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from lowtide_optimizer.formats.text.numbers import Numbers
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.model.errors import InputError

DELIMITERS = ("\t", ";", "|", ",", " ")  # a comma may be decimal, and a space part of a name, so those come last
SAMPLE_ROWS, MOST_TITLE_ROWS = 2000, 50
MOST_EMPTY_ROWS = 2_000_000  # a whole sheet has half as many
SPACED_NUMBERS = re.compile(r"[0-9]+(,[0-9]+)?( +[0-9]+(,[0-9]+)?)+")  # whose commas are decimal
TOTAL = re.compile(r"(?i)(grand )?(totals?|sum):?")
NOTHING = ("", "-", "\u2013", "\u2014")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, with no empty ones at the end

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Table:
    """`sample` has the first rows. `header` is the first that `is_header` accepts, if there is one."""

    def __init__(self, file: File, is_header: Callable[[Row], bool]) -> None:
        self.file = file
        head = file.head if file.is_short or "\n" not in file.head else file.head.rpartition("\n")[0]
        lines = list(islice(io.StringIO(head), SAMPLE_ROWS))
        self.header: Row | None = None
        for self.delimiter in DELIMITERS:
            top = self._lenient(lines[:MOST_TITLE_ROWS])
            if header := next(filter(is_header, top), None):
                self.header = header
                break
        else:
            last = [line for line in lines if line.strip()][-5:]
            self.delimiter = max(DELIMITERS, key=lambda mark: sum(mark in line.strip() for line in last))
            if self.delimiter == "," and all(SPACED_NUMBERS.fullmatch(line.strip()) for line in last):
                self.delimiter = " "
        self.sample = self._lenient(lines)

    def _lenient(self, lines: list[str]) -> list[Row]:
        rows: list[Row] = []
        with suppress(InputError):  # it may be the wrong delimiter, and otherwise `rows` will tell
            rows.extend(self._split(lines))
        return rows

    def _split(self, lines: Iterable[str]) -> Iterator[Row]:
        reader, empty, last = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True), 0, 0
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if reader.line_num > last + 1 and self._swallows_rows(row):
                    raise self.file.error(last + 1, "a quote is not closed, so it would take in the rows that follow")
                last = reader.line_num
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Row(reader.line_num, cells)
                elif (empty := empty + 1) > MOST_EMPTY_ROWS:
                    raise self.file.error(reader.line_num, f"has more than the limit of {MOST_EMPTY_ROWS:,} empty rows")
        except csv.Error as error:
            raise self.file.error(reader.line_num, f"not valid CSV: {error}") from None

    def _swallows_rows(self, row: list[str]) -> bool:
        """A cell may have several lines, but not ones that are rows themselves."""
        inner = (line for cell in row for line in cell.split("\n")[1:])
        return any(line.count(self.delimiter) >= max(1, len(row) - 2) for line in inner)

    def titles(self) -> list[Row]:
        return [row for row in self.sample if self.header and row.line < self.header.line]

    def below(self) -> list[Row]:
        """The sample's rows under the header."""
        return [row for row in self.sample if not self.header or row.line > self.header.line]

    def numbers(self, columns: Iterable[int | None]) -> Numbers:
        columns = list(columns)
        cells = (row.cell(column) for row in self.below() for column in columns)
        return Numbers(self.file, islice(cells, 10 * SAMPLE_ROWS), self.delimiter)

    def rows(self) -> Iterator[Row]:
        """Every row under the header, as the file is read."""
        header = self.header or Row(0, [])
        for row in self._split(self.file.lines()):
            if row.line < header.line:
                self.file.note("skipped a row above the header", row.line)
            elif row.line == header.line:
                continue
            elif row.cells == header.cells:
                self.file.note("skipped a repeat of the header", row.line)
            elif row.cells[0].startswith(("#", "```")) and len(row.cells) < max(2, len(header.cells)):
                self.file.note("skipped a comment", row.line)
            else:
                yield row

    def records(self, ends: tuple[int, int]) -> Iterator[Row]:
        """The rows of a table whose columns at `ends` hold two nodes."""
        width = len(self.header.cells) if self.header else 0
        for row in self.rows():
            if len(row.cells) > width:
                advice = "; if a number has a comma, put it in quotes" * (self.delimiter == ",")
                raise self.file.error(row.line, f"has {len(row.cells)} fields, but the header has {width}{advice}")
            if any(row.cell(end) in NOTHING for end in ends) and any(map(TOTAL.fullmatch, row.cells)):
                self.file.note("skipped a row of totals", row.line)
            else:
                yield row
