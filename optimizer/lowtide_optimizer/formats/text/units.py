"""Recognise the unit of a rate, in a heading, a cell or a flag, and convert rates to Mb/s.

    Mbps    Mb/s    MBPS    Mbit    megabits per second    MBITPERSEC       all mean megabits a second
    MB/s    MBps    Mbyte/s                                                 all mean megabytes a second

Prefixes are powers of 1000.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from lowtide_optimizer.model.errors import InputError

EXPONENT_BY_PREFIX = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
MEGA_EXPONENT = EXPONENT_BY_PREFIX["m"]
BITS_PER_BYTE = 8

UNIT_IN_TEXT = re.compile(
    r"""
    (?: (?<![A-Za-z]) | (?<=[a-z])(?=[A-Z]) )   # it begins a word, or begins with a capital, as in rateMbps
    (?i:
        (?P<prefix>     k(?:ilo)? | m(?:ega)? | g(?:iga)? | t(?:era)? | )
        (?P<quantity>   bits? | bytes? | b )
        (?P<per_second> ps | [ _]? (?:/|per|_) [ _]? s(?:ec(?:ond)?)? | )   # ps, /s, _per_sec, or nothing
    )
    (?![A-Za-z])
    """,
    re.VERBOSE,
)
# What follows the number in 100M, 10G, 10GE, 100GbE or 1GigE. All of them are in bits.
SHORTHAND_UNIT = re.compile("[kmgt]|g(b|ig)?e", re.IGNORECASE)


class Unit(NamedTuple):
    """A unit of rate: bits or bytes a second, with a prefix."""

    prefix: str  # a key of EXPONENT_BY_PREFIX
    in_bytes: bool = False

    def __str__(self) -> str:
        symbol = "k" if self.prefix == "k" else self.prefix.upper()
        return f"{symbol}byte/s" if self.in_bytes else f"{symbol}bit/s"

    def to_mbps(self, rate: float) -> float:
        """Convert a rate in this unit to Mb/s."""
        bit_rate = BITS_PER_BYTE * rate if self.in_bytes else rate
        exponent = EXPONENT_BY_PREFIX[self.prefix] - MEGA_EXPONENT
        if exponent >= 0:
            return float(bit_rate * 10**exponent)
        # Dividing by 1000 keeps a round number round. Multiplying by 0.001, which a float cannot hold, would not.
        return float(bit_rate / 10**-exponent)


BPS = Unit("")
KBPS = Unit("k")
MBPS = Unit("m")


class AmbiguousUnit(ValueError):
    """Raised for Bps and B/s, which people write for both bits and bytes. The caller adds the place to the message."""


def extract(text: str, *, bits_only: bool = False) -> tuple[Unit | None, str]:
    """Find the first unit of rate in a text such as a heading. Return it, or None, and the text without it.

    With `bits_only`, as for the speed of a link, a capital B is not taken to mean bytes. Without it, a bare Bps or B/s
    raises `AmbiguousUnit`.
    """
    for match in UNIT_IN_TEXT.finditer(text):
        prefix = match["prefix"][:1].lower()
        quantity = match["quantity"]
        per_second = match["per_second"]
        # Mbit is commonly written for Mbit/s. But bytes, MB and a bare "bits" are amounts, and not rates.
        is_rate = bool(per_second) or (bool(prefix) and quantity.lower().startswith("bit"))
        if not is_rate:
            continue
        # In MBPS everything is a capital, so the B says nothing.
        b_means_bytes = quantity == "B" and not per_second.isupper() and not bits_only
        if b_means_bytes and not prefix:
            raise AmbiguousUnit(f"{match[0]} may mean bits or bytes a second; write bit/s or byte/s")
        unit = Unit(prefix, in_bytes=b_means_bytes or quantity.lower().startswith("byte"))
        return unit, text[: match.start()] + text[match.end() :]
    return None, text


def parse(text: str) -> Unit | None:
    """The unit, if the text is a unit and nothing more, brackets aside. A shorthand such as G or GbE will do."""
    if SHORTHAND_UNIT.fullmatch(text):
        return Unit(text[0].lower())
    unit, other_text = extract(text)
    return None if other_text.strip(" ()[]") else unit


def require(place: str, text: str) -> Unit:
    """Parse a text that must be a unit, or raise an `InputError` that begins with `place`: a flag, or a file's line."""
    try:
        unit = parse(text)
    except AmbiguousUnit as error:
        raise InputError(f"{place}: {error}") from None
    if unit is None:
        raise InputError(f"{place}: {text!r:.40} is not a unit of rate, such as bps, kbps, Mbps, Gbps or byte/s")
    return unit
