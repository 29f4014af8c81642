"""Work out how a file's text is encoded, from a block of its bytes.

A file may show its encoding by a byte-order mark or an XML declaration. Otherwise text that is not UTF-8 is in a "code
page": one of the legacy encodings, such as Windows-1252, that spreadsheets still save in. Nothing in the file names its
code page, so that has to be guessed.
"""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Collection

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Of code pages that fit equally well, the one that is listed first is chosen.
LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "iso8859_2", "iso8859_15", "mac_roman", "cp850", "cp437")
NON_LATIN_PAGES = (
    "cp1251",  # Cyrillic
    "cp932",  # Japanese
    "cp949",  # Korean
    "gb18030",  # simplified Chinese
    "cp950",  # traditional Chinese
    "cp1253",  # Greek
    "cp1255",  # Hebrew
    "cp1256",  # Arabic
    "cp874",  # Thai
    "koi8_r",  # Cyrillic
    "cp866",  # Cyrillic
)

# Matches: <?xml version="1.0" encoding="ISO-8859-1"
XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?P<encoding>[\w.-]{1,40})["']""")
NON_ASCII_BYTE = re.compile(rb"[\x80-\xff]")  # such as the ü of Zürich
NON_ASCII_RUN = re.compile(rb"[\x80-\xff]{3,}")  # three or more in a row, such as a word in Cyrillic

UTF16_SAMPLE_BYTES = 200  # enough to see a pattern in the zero bytes
CODE_PAGE_SAMPLE_BYTES = 2**16  # bounds the work, since the sample is decoded once for every code page


def from_first_bytes(first_block: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or UTF-16 if the zero bytes show it, or else None."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if first_block.startswith(mark):
            return encoding
    # In UTF-16, an ASCII character is a zero byte and another byte. So one half of the positions is mostly zeros, and
    # the other half has hardly any.
    sample = first_block[:UTF16_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    positions_per_half = len(sample) / 2
    one_half_is_mostly_zeros = max(even_zeros, odd_zeros) > positions_per_half / 2
    other_half_has_few_zeros = min(even_zeros, odd_zeros) < positions_per_half / 8
    if one_half_is_mostly_zeros and other_half_has_few_zeros:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def from_xml_declaration(first_block: bytes) -> str | None:
    """The code page that an XML file declares, if it declares one.

    This is only a fallback: an editor that saves the file as UTF-8 leaves the declaration as it was.
    """
    match = XML_DECLARATION.match(first_block)
    if match is None or match["encoding"].lower().startswith(b"utf"):
        return None
    return match["encoding"].decode()


def try_decode(block: bytes, encoding: str) -> str | None:
    """The block's text, or None if it is not in that encoding. The block may end in the middle of a character."""
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(block)
    # An XML file may declare any name, even that of a codec such as hex, which fails in its own way or gives bytes.
    except (ValueError, LookupError, TypeError, AssertionError, OSError):
        return None
    return text if isinstance(text, str) else None


def guess_code_page(block: bytes, expected_names: Collection[str]) -> str:
    """The code page in which the text holds the most of the expected names, or failing that the likeliest one."""
    non_ascii_lines = [line for line in block.splitlines() if not line.isascii()]
    sample = b"\n".join(non_ascii_lines)[:CODE_PAGE_SAMPLE_BYTES]
    text_by_page = {}
    for page in LATIN_PAGES + NON_LATIN_PAGES:
        if (text := try_decode(sample, page)) is not None:
            text_by_page[page] = text

    names = [unicodedata.normalize("NFC", name).casefold() for name in expected_names if not name.isascii()]
    names_found = {page: _count_names(text.casefold(), names) for page, text in text_by_page.items()}
    if any(names_found.values()):
        return max(names_found, key=names_found.__getitem__)

    if _looks_non_latin(sample):
        from charset_normalizer import from_bytes

        best_guess = from_bytes(sample, cp_isolation=list(NON_LATIN_PAGES)).best()
        if best_guess is not None:
            return best_guess.encoding
    return next(iter(text_by_page))


def _count_names(text: str, names: list[str]) -> int:
    return sum(name in text for name in names)


def _looks_non_latin(sample: bytes) -> bool:
    """Whether most of the non-ASCII bytes come in runs. Accented Latin letters stand alone among plain ones."""
    bytes_in_runs = sum(len(run) for run in NON_ASCII_RUN.findall(sample))
    return bytes_in_runs > len(NON_ASCII_BYTE.findall(sample)) / 2
