"""The one place where users' files become text."""

from __future__ import annotations

import codecs
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain

from lowtide_optimizer.formats.text import archives, encoding
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.model.errors import InputError

LARGEST_FILE_BYTES = 256 * 2**20  # of one that is read whole
LONGEST_LINE = 32 * 2**20
BLOCK_BYTES = 2**18


class File:
    """Text with plain newlines, to be read once, whole or by the line. `head` is its start, to tell its format by.

    `names` are those that it is likely to hold, which tell one code page from another.
    """

    def __init__(self, name: str, stream: archives.Stream, notes: Notes, names: Collection[str] = ()) -> None:
        self.name, self.notes = name, notes
        self._stream, self._names = stream, names
        self._blocks = self._decode()
        self.head = next(self._blocks, "").lstrip("\ufeff")
        self.is_short = len(self.head) < BLOCK_BYTES // 8  # so the head is all of it, whatever the encoding

    def at(self, line: int | None) -> str:
        return f"{self.name}, line {line}" if line else self.name

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.at(line)}: {cause}")

    def note(self, what: str, line: int | None = None, count: int = 1) -> None:
        self.notes.add(what, self.at(line), count)

    @property
    def is_empty(self) -> bool:
        return self.is_short and not self.head.strip()

    def text(self) -> str:
        blocks, length = [self.head], len(self.head)
        for block in self._blocks:
            blocks.append(block)
            if (length := length + len(block)) > LARGEST_FILE_BYTES:
                raise self.error(None, f"is larger than the limit of {LARGEST_FILE_BYTES // 2**20} MiB")
        return "".join(blocks)

    def lines(self) -> Iterator[str]:
        """Each with its newline."""
        rest, count = "", 0
        for block in chain([self.head], self._blocks):
            whole, newline, part = block.rpartition("\n")
            if newline:
                yield from io.StringIO(rest + whole + newline)
                rest, count = "", count + block.count("\n")
            if len(rest := rest + part) > LONGEST_LINE:
                raise self.error(count + 1, f"is longer than the limit of {LONGEST_LINE // 2**20} MiB")
        if rest:
            yield rest

    def _read(self) -> bytes:
        with archives.reading(self.name):
            return self._stream.read(BLOCK_BYTES)

    def _decode(self) -> Iterator[str]:
        """While there is only ASCII, the encoding need not be known."""
        block, line, newlines = self._read(), 1, io.IncrementalNewlineDecoder(None, translate=True)
        chosen, declared = encoding.stated(block), encoding.declared(block)
        decoder = codecs.getincrementaldecoder(chosen or "ascii")()
        while block:
            following = self._read()
            if chosen is None and not block.isascii() and b"\0" not in block:
                chosen = self._choose(block + following[:4], declared, last=not following)
                decoder = codecs.getincrementaldecoder(chosen)()
            try:
                text = newlines.decode(decoder.decode(block, not following), not following)
            except UnicodeDecodeError as error:
                line += block.count(b"\n", 0, error.start)
                cause = f"is not {chosen.upper()} text, as the file began" if chosen else "is binary, not text"
                raise self.error(line, f"{cause}; save the file as UTF-8") from None
            if "\0" in text:
                raise self.error(line + text.count("\n", 0, text.index("\0")), "holds a NUL byte, so it is not text")
            yield text
            block, line = following, line + text.count("\n")

    def _choose(self, block: bytes, declared: str | None, *, last: bool) -> str:
        for name in filter(None, ("utf-8", declared)):
            if encoding.decoded(block + b"\n" * last, name) is not None:
                return name
        page = encoding.code_page(block, self._names)
        self.note(f"read text that is not UTF-8 as {page}; if names look wrong, save it as UTF-8")
        return page


@contextmanager
def opened(path: FilePath, names: Collection[str] = (), *, quiet: bool = False) -> Iterator[File]:
    """What the readers note is reported once they have succeeded."""
    with archives.single(path) as stream:
        if (file := File(str(path), stream, Notes(path), names)).is_empty:
            raise file.error(None, "is empty")
        yield file
    if not quiet:
        file.notes.report()


def read_text(path: FilePath) -> str:
    with opened(path) as file:
        return file.text()
