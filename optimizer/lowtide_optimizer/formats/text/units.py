"""The units that rates are given in."""

from __future__ import annotations

import re
from typing import NamedTuple

from lowtide_optimizer.model.errors import InputError

POWERS = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
# A unit is a word of its own, or follows a lower-case letter with a capital, as in rateMbps.
SPELLING = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"
    r"(?i:(?P<prefix>k(?:ilo)?|m(?:ega)?|g(?:iga)?|t(?:era)?|)"
    r"(?P<what>bits?|bytes?|b)(?P<per>ps|[ _]?(?:/|per|_)[ _]?s(?:ec(?:ond)?)?|))(?![A-Za-z])"
)


class Unit(NamedTuple):
    prefix: str
    in_bytes: bool = False

    def __str__(self) -> str:
        return f"{self.prefix.upper().replace('K', 'k')}{'byte' if self.in_bytes else 'bit'}/s"

    def mbps(self, value: float) -> float:
        """Dividing by a whole power keeps a round figure round."""
        power, bits = POWERS[self.prefix] - 6, 8 * value if self.in_bytes else value
        return float(bits * 10**power if power >= 0 else bits / 10**-power)


BPS, KBPS, MBPS = Unit(""), Unit("k"), Unit("m")


class AmbiguousUnit(ValueError):
    """The message follows a place."""


def find(text: str, *, bits_only: bool = False) -> tuple[Unit | None, str]:
    """The unit that a heading names, and the rest of the heading. A link's speed is `bits_only`."""
    for match in SPELLING.finditer(text):
        prefix, what, per = match["prefix"][:1].lower(), match["what"], match["per"]
        if not per and not (prefix and what.lower().startswith("bit")):  # an amount, not a rate
            continue
        capital = what == "B" and not per.isupper() and not bits_only
        if capital and not prefix:
            raise AmbiguousUnit(f"{match[0]} may mean bits or bytes a second; write bit/s or byte/s")
        return Unit(prefix, capital or what.lower().startswith("byte")), text[: match.start()] + text[match.end() :]
    return None, text


def named(text: str) -> Unit | None:
    """The unit that a text is and no more, brackets aside. A letter will do, as in 10G and 100GbE."""
    if re.fullmatch("(?i)[kmgt]|g(b|ig)?e", text):
        return Unit(text[0].lower())
    unit, rest = find(text)
    return None if rest.strip(" ()[]") else unit


def stated(place: str, text: str) -> Unit:
    """The unit that a file or a flag must be naming."""
    try:
        unit = named(text)
    except AmbiguousUnit as error:
        raise InputError(f"{place}: {error}") from None
    if unit is None:
        raise InputError(f"{place}: {text!r:.40} is not a unit of rate, such as bps, kbps, Mbps, Gbps or byte/s")
    return unit
