"""The traffic file: CSV with the columns source, target and mbps."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
from collections.abc import Collection, Iterator

from optimizer.errors import InputError, suggestion
from optimizer.formats.text import FilePath, read_text
from optimizer.traffic import Demand, Pair, add_up

COLUMNS = ("source", "target", "mbps")
DELIMITERS = ",;\t|"
GROUPED = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")  # where semicolons are usual, a point groups thousands
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def read_traffic(path: FilePath, node_ids: Collection[str] | None = None) -> dict[Pair, float]:
    """With `node_ids`, a row that names any other node is an error."""
    return add_up(_demands(path, node_ids))


def _demands(path: FilePath, node_ids: Collection[str] | None) -> Iterator[Demand]:
    text = read_text(path)
    delimiter = max(DELIMITERS, key=text.lstrip().partition("\n")[0].count)
    rows = _rows(path, text, delimiter)
    line, header = next(rows, (1, []))
    columns = _columns(f"{path}, line {line}", header)
    for line, row in rows:
        where = f"{path}, line {line}"
        if len(row) <= max(columns) or any(row[len(header) :]):
            raise InputError(f"{where}: has {len(row)} fields, but the header has {len(header)}")
        source, target, rate = (row[column] for column in columns)
        for column, node in (("source", source), ("target", target)):
            if not node:
                raise InputError(f"{where}: the {column} is empty")
            if node_ids is not None and node not in node_ids:
                raise InputError(f"{where}: the network has no node {node!r}{suggestion(node, node_ids)}")
        if delimiter == ";" and GROUPED.fullmatch(rate):
            either = f"{rate.replace('.', '')} or {rate.replace('.', ',')}"
            raise InputError(f"{where}: between semicolons, {rate} may mean {either}; save the file with commas")
        yield Demand(source=sys.intern(source), target=sys.intern(target), mbps=_mbps(where, rate))


def _rows(path: FilePath, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, trimmed, each with its line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None


def _columns(where: str, header: list[str]) -> list[int]:
    names = [name.casefold() for name in header]
    if "time" in names:
        raise InputError(f"{where}: a time column makes this a trace; give one matrix, with {','.join(COLUMNS)}")
    if any(names.count(column) != 1 for column in COLUMNS):
        raise InputError(f"{where}: the header must name {', '.join(COLUMNS)} once each, not {','.join(header)!r:.80}")
    return [names.index(column) for column in COLUMNS]


def _mbps(where: str, text: str) -> float:
    if not NUMBER.fullmatch(text):
        advice = "; write a decimal point and no thousands separator" if re.fullmatch(r"[0-9.,' ]+", text) else ""
        raise InputError(f"{where}: mbps must be a number, not {text!r:.40}{advice}")
    if not 0 <= float(text) < math.inf:
        raise InputError(f"{where}: mbps must be finite and 0 or more, not {text:.40}")
    return float(text)
