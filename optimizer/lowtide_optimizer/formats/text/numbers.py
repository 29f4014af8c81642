"""Parse numbers and rates as people and spreadsheets write them.

    1200.5    1200,5    1,200.5    1.200,5    1 200,5    1'200.5    1.2005e3    2.5 Gbps    10G

The "decimal mark" is the point or comma before the fraction. A number such as 1,200 does not show which mark its file
uses, so `NumberParser` settles that from the file's other numbers, and refuses what stays ambiguous.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.units import Unit


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """The pattern of a number with these marks. Spaces or apostrophes may also separate its thousands."""
    return re.compile(
        rf"""
        [+-]?
        ( [0-9]*                                # 1200500
        | [1-9][0-9]{{0,2}}                     # or 1,200,500, with the same separator throughout
          (?P<separator>[{thousands_mark} '\u2019]) [0-9]{{3}}
          ((?P=separator) [0-9]{{3}})*
        )
        ([{decimal_mark}] [0-9]+)?              # the fraction
        ([eE] [+-]? [0-9]+)?                    # the exponent
        """,
        re.VERBOSE,
    )


NUMBER_BY_DECIMAL_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
# A number that `float` can read unchanged: 12, -12.5, .5 or 1e9, but not nan or inf.
PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# 1,200 or 15.000, where the mark may be decimal, or may separate thousands.
AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}")
# 10G, or 2.5 Gbit/s.
RATE_WITH_UNIT = re.compile(r"(?P<number>.{0,40}[0-9]) ?(?P<unit>[A-Za-z][A-Za-z/ ]{0,20})")

SWAP_POINT_AND_COMMA = str.maketrans(".,", ",.")
UNICODE_MINUS = "\u2212"


def _values_by_decimal_mark(text: str) -> dict[str, float]:
    """The text's value with each decimal mark that fits it. For 1,200 that is {".": 1200, ",": 1.2}."""
    values = {".": float(text)} if PLAIN_NUMBER.fullmatch(text) else {}
    for mark, pattern in NUMBER_BY_DECIMAL_MARK.items():
        if match := pattern.fullmatch(text):
            separator = match["separator"]
            ungrouped = text.replace(separator, "") if separator else text
            plain = ungrouped.replace(mark, ".")
            if PLAIN_NUMBER.fullmatch(plain):  # the pattern also matches text with no digits, such as a lone sign
                values[mark] = float(plain)
    return values


def is_number(text: str) -> bool:
    """Whether the text is a number, with either decimal mark."""
    return bool(_values_by_decimal_mark(text))


def _decimal_marks_shown_by(sample: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    marks: set[str] = set()
    for text in sample:
        values = _values_by_decimal_mark(text)
        if len(values) == 1:
            marks.update(values.keys())
    return marks


class NumberParser:
    """Parses the numbers of one file.

    Where a number could be read in two ways, the `sample` of the file's other numbers decides. Failing that, the
    table's `delimiter` does: spreadsheets use semicolons where the decimal mark is a comma.

    Each method takes the `line` that the text is on, and a `subject` such as "the speed", for its error messages.
    """

    def __init__(self, file: TextFile, sample: Iterable[str] = (), delimiter: str | None = None) -> None:
        self._file = file
        self._proven_mark: str | None = None  # the decimal mark that the sample shows
        self._likely_mark: str | None = None  # the one that the delimiter suggests; None if the sample mixes both marks
        marks = _decimal_marks_shown_by(sample)
        if len(marks) <= 1:
            self._proven_mark = next(iter(marks), None)
            self._likely_mark = "," if delimiter == ";" else "."
        self._uses_decimal_point = (self._proven_mark or self._likely_mark) == "."

    def finite(self, text: str, line: int | None, subject: str) -> float:
        """Parse a finite number of either sign."""
        value = self._parse(text.strip(), line, subject)
        if not math.isfinite(value):
            raise self._file.error(line, f"{subject} must be finite, not {text.strip():.40}")
        return value

    def non_negative(self, text: str, line: int | None, subject: str) -> float:
        """Parse a finite number that is 0 or more."""
        value = self._parse(text.strip(), line, subject)
        if not 0 <= value < math.inf:
            raise self._file.error(line, f"{subject} must be finite and 0 or more, not {text.strip():.40}")
        return value + 0.0  # turns -0.0 into 0.0

    def mbps(self, text: str, line: int | None, subject: str, unit: Unit) -> float:
        """Parse a rate, and convert it to Mb/s. It is in `unit`, unless it ends with a unit of its own."""
        if text[-1:].isalpha() and (match := RATE_WITH_UNIT.fullmatch(text)):
            own_unit = self._parse_unit(match["unit"], line)
            if own_unit is not None:
                self._file.note("took a rate's unit from its own cell", line)
                text = match["number"]
                unit = own_unit
        mbps = unit.to_mbps(self.non_negative(text, line, subject))
        if mbps == math.inf:
            raise self._file.error(line, f"{subject} must be finite, not {text.strip():.40} {unit}")
        return mbps

    def _parse_unit(self, text: str, line: int | None) -> Unit | None:
        try:
            return units.parse(text)
        except units.AmbiguousUnit as error:
            raise self._file.error(line, str(error)) from None

    def _parse(self, text: str, line: int | None, subject: str) -> float:
        """Parse any number, and note a decimal comma or separators between thousands.

        An ambiguous number such as 1,200 is refused, unless the sample shows the decimal mark, or the number's mark is
        the one that the delimiter suggests.
        """
        if self._uses_decimal_point and PLAIN_NUMBER.fullmatch(text):  # the usual case, which must be fast
            return float(text)

        # NFKC turns no-break spaces and full-width digits into plain ones.
        normalized = unicodedata.normalize("NFKC", text).replace(UNICODE_MINUS, "-")
        values = _values_by_decimal_mark(normalized)
        if not values:
            cause = f"must be a number, not {text!r:.40}" if text else "is empty"
            raise self._file.error(line, f"{subject} {cause}")

        mark = self._proven_mark if self._proven_mark in values else next(iter(values))
        if self._proven_mark is None and (ambiguous := AMBIGUOUS_NUMBER.fullmatch(normalized)):
            mark = ambiguous["mark"]
            if mark != self._likely_mark:
                cause = (
                    f"{text} may mean {normalized.replace(mark, '')} or {normalized.translate(SWAP_POINT_AND_COMMA)}"
                )
                raise self._file.error(line, f"{cause}; save the file with commas between fields, and plain numbers")

        if mark == "," and "," in normalized:
            self._file.note("read a comma as a decimal point", line)
        # Between two digits, anything but the decimal mark or an exponent is a separator, as the space in 1 200 is.
        if re.search(rf"[0-9][^0-9eE{mark}][0-9]", normalized):
            self._file.note("dropped the marks between thousands", line)
        return values[mark]
