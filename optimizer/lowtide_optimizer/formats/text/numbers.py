"""Numbers and rates, as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.text.units import Unit

PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # the mark may be decimal, or may group thousands
BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?([0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other} '\u2019])[0-9]{{3}}((?P=group)[0-9]{{3}})*)"
        rf"([{mark}][0-9]+)?([eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
OTHER_MARK = str.maketrans(".,", ",.")
WITH_UNIT = re.compile(r"(.{0,40}[0-9]) ?([A-Za-z][A-Za-z/ ]{0,20})")


def _readings(text: str) -> dict[str, float]:
    """What it means with each decimal mark that fits it."""
    found = {".": float(text)} if PLAIN.fullmatch(text) else {}
    for mark, pattern in BY_DECIMAL_MARK.items():
        if match := pattern.fullmatch(text):
            digits = text.replace(match["group"] or " ", "").replace(mark, ".")
            if PLAIN.fullmatch(digits):
                found[mark] = float(digits)
    return found


def is_number(text: str) -> bool:
    return bool(_readings(text))


class Numbers:
    """Reads one file's numbers. Where one could be read in two ways, the `sample` of its fellows decides.

    Failing that the `delimiter` does: spreadsheets use semicolons where the decimal mark is a comma.
    """

    def __init__(self, file: File, sample: Iterable[str] = (), delimiter: str | None = None) -> None:
        self._file = file
        marks = {next(iter(found)) for found in map(_readings, sample) if len(found) == 1}
        self._mark = marks.pop() if len(marks) == 1 else None
        self._usual = None if len(marks) > 1 else "," if delimiter == ";" else "."
        self._plain = (self._mark or self._usual) == "."

    def signed(self, text: str, line: int | None, what: str) -> float:
        if not math.isfinite(value := self._read(text.strip(), line, what)):
            raise self._file.error(line, f"{what} must be finite, not {text.strip():.40}")
        return value

    def amount(self, text: str, line: int | None, what: str) -> float:
        if not 0 <= (value := self._read(text.strip(), line, what)) < math.inf:
            raise self._file.error(line, f"{what} must be finite and 0 or more, not {text.strip():.40}")
        return value + 0.0  # turns -0.0 into 0.0

    def mbps(self, text: str, line: int | None, what: str, unit: Unit) -> float:
        """A rate may carry a unit of its own."""
        if text[-1:].isalpha() and (match := WITH_UNIT.fullmatch(text)) and (own := self._unit(match[2], line)):
            self._file.note("took a rate's unit from its own cell", line)
            text, unit = match[1], own
        if (mbps := unit.mbps(self.amount(text, line, what))) == math.inf:
            raise self._file.error(line, f"{what} must be finite, not {text.strip():.40} {unit}")
        return mbps

    def _unit(self, text: str, line: int | None) -> Unit | None:
        try:
            return units.named(text)
        except units.AmbiguousUnit as error:
            raise self._file.error(line, str(error)) from None

    def _read(self, text: str, line: int | None, what: str) -> float:
        if self._plain and PLAIN.fullmatch(text):
            return float(text)
        tidy = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        if not (found := _readings(tidy)):
            raise self._file.error(line, f"{what} must be a number, not {text!r:.40}" if text else f"{what} is empty")
        mark = self._mark if self._mark in found else next(iter(found))
        if self._mark is None and (either := EITHER.fullmatch(tidy)) and (mark := either[1]) != self._usual:
            cause = f"{text} may mean {tidy.replace(mark, '')} or {tidy.translate(OTHER_MARK)}"
            raise self._file.error(line, f"{cause}; save the file with commas between fields, and plain numbers")
        if mark == "," and "," in tidy:
            self._file.note("read a comma as a decimal point", line)
        if re.search(rf"[0-9][^0-9eE{mark}][0-9]", tidy):
            self._file.note("dropped the marks between thousands", line)
        return found[mark]
