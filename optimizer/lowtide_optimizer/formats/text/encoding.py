"""Tell how a file's text is encoded."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Collection

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WESTERN = ("cp1252", "cp1250", "cp1254", "cp1257", "iso8859_2", "iso8859_15", "mac_roman", "cp850", "cp437")
OTHERS = ("cp1251", "cp932", "cp949", "gb18030", "cp950", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp866")
DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]{1,40})["']""")
SAMPLE_BYTES = 2**16


def stated(first_block: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 that has none."""
    if marked := next((name for mark, name in MARKS if first_block.startswith(mark)), None):
        return marked
    even, odd = (first_block[start:200:2].count(0) for start in (0, 1))
    if max(even, odd) > len(first_block[:200]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def declared(first_block: bytes) -> str | None:
    """An XML file's own word. An editor that saves it as UTF-8 leaves that as it was, so it is only a fallback."""
    match = DECLARED.match(first_block)
    return match[1].decode() if match and not match[1].lower().startswith(b"utf") else None


def decoded(block: bytes, encoding: str) -> str | None:
    """The block may end in the middle of a character."""
    try:
        b"".decode(encoding)  # refuses the codecs that are not for text
        text = codecs.getincrementaldecoder(encoding)().decode(block)
    except (ValueError, LookupError, TypeError, AssertionError, OSError):
        return None
    return text if isinstance(text, str) else None


def code_page(block: bytes, names: Collection[str]) -> str:
    """The one in which the text has the most of these names, or failing that the likeliest."""
    sample = b"\n".join(line for line in block.splitlines() if not line.isascii())[:SAMPLE_BYTES]
    texts = {page: text for page in WESTERN + OTHERS if (text := decoded(sample, page)) is not None}
    wanted = [unicodedata.normalize("NFC", name).casefold() for name in names if not name.isascii()]
    found = {page: sum(map(text.casefold().__contains__, wanted)) for page, text in texts.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    # Accents stand alone among plain letters. Other scripts come in runs.
    if 2 * len(b"".join(re.findall(rb"[\x80-\xff]{3,}", sample))) > len(re.findall(rb"[\x80-\xff]", sample)):
        from charset_normalizer import from_bytes

        if (best := from_bytes(sample, cp_isolation=list(OTHERS)).best()) is not None:
            return best.encoding
    return next(iter(texts))
