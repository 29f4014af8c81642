"""Turn a user's file into text, whatever its compression, encoding and line ends.

The reader of every format takes a `TextFile`. It also makes its errors and warnings through the `TextFile`, so that
they all name the file and the line in the same way. The warnings are collected as `Notes`, and logged at the end.
"""

from __future__ import annotations

import codecs
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain

from lowtide_optimizer.formats.text import archives, encoding
from lowtide_optimizer.formats.text.archives import ByteStream, FilePath
from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.model.errors import InputError

MIB = 2**20
# These two bound the memory that a file can take. They are counted in characters.
MAX_WHOLE_FILE_MIB = 256  # a file that is read line by line has no such limit
MAX_LINE_MIB = 32

BLOCK_BYTES = 2**18  # read at a time. The first block must be enough to recognise a format and sample its rows
MAX_BYTES_PER_CHARACTER = 8  # a CR LF in UTF-32, which becomes one newline
BYTE_ORDER_MARK = "\ufeff"


class TextFile:
    """An open file of text, with plain newlines. It can be read once, with either `read` or `lines`.

    `expected_names` are names that the text is likely to hold, such as those of a network's nodes. They help to tell
    one legacy encoding from another.
    """

    def __init__(self, name: str, stream: ByteStream, notes: Notes, expected_names: Collection[str] = ()) -> None:
        self.name = name
        self.notes = notes
        self._stream = stream
        self._expected_names = expected_names
        self._blocks = self._decode_blocks()
        # The first block of the text, by which its format is recognised. Looking at it does not use it up.
        self.head = next(self._blocks, "").lstrip(BYTE_ORDER_MARK)
        # Whether the head is too short to have filled a block in any encoding, and so must be the whole file.
        self.head_is_whole_file = len(self.head) < BLOCK_BYTES // MAX_BYTES_PER_CHARACTER

    def place(self, line: int | None) -> str:
        """The file's name and a line, as messages give them: "net.gml, line 5"."""
        return f"{self.name}, line {line}" if line else self.name

    def error(self, line: int | None, cause: str) -> InputError:
        """Make an error that names this file and a line, for the caller to raise."""
        return InputError(f"{self.place(line)}: {cause}")

    def note(self, message: str, line: int | None = None) -> None:
        """Note a repair or an assumption at a line. The user is warned of it when the file has been read."""
        self.notes.add(message, self.place(line))

    @property
    def is_empty(self) -> bool:
        """Whether the file is short, and holds nothing but white space."""
        return self.head_is_whole_file and not self.head.strip()

    def read(self) -> str:
        """The whole text, from its beginning. A file over `MAX_WHOLE_FILE_MIB` is refused."""
        blocks = [self.head]
        length = len(self.head)
        for block in self._blocks:
            blocks.append(block)
            length += len(block)
            if length > MAX_WHOLE_FILE_MIB * MIB:
                raise self.error(None, f"is larger than the limit of {MAX_WHOLE_FILE_MIB} MiB")
        return "".join(blocks)

    def lines(self) -> Iterator[str]:
        """Yield every line with its newline, without holding the whole file in memory."""
        unfinished_line = ""
        finished_line_count = 0
        for block in chain([self.head], self._blocks):
            before_last_newline, newline, after_last_newline = block.rpartition("\n")
            if newline:
                yield from io.StringIO(unfinished_line + before_last_newline + newline)
                unfinished_line = ""
                finished_line_count += block.count("\n")
            unfinished_line += after_last_newline
            if len(unfinished_line) > MAX_LINE_MIB * MIB:
                raise self.error(finished_line_count + 1, f"is longer than the limit of {MAX_LINE_MIB} MiB")
        if unfinished_line:
            yield unfinished_line

    def _read_block(self) -> bytes:
        with archives.explain_read_errors(self.name):
            return self._stream.read(BLOCK_BYTES)

    def _decode_blocks(self) -> Iterator[str]:
        """Yield the text block by block.

        Unless the first bytes show the encoding, it is not chosen until a block holds something other than ASCII.
        """
        block = self._read_block()
        line = 1  # the line in which the block begins
        chosen_encoding = encoding.from_first_bytes(block)
        declared_encoding = encoding.from_xml_declaration(block)
        decoder = codecs.getincrementaldecoder(chosen_encoding or "ascii")()
        newline_decoder = io.IncrementalNewlineDecoder(None, translate=True)
        while block:
            next_block = self._read_block()
            is_last = not next_block
            if chosen_encoding is None and not block.isascii() and b"\0" not in block:
                # A character takes up to 4 bytes, so these complete one that the end of the block has cut in two.
                chosen_encoding = self._choose_encoding(block + next_block[:4], declared_encoding, is_last=is_last)
                decoder = codecs.getincrementaldecoder(chosen_encoding)()
            try:
                text = newline_decoder.decode(decoder.decode(block, is_last), is_last)
            except UnicodeDecodeError as error:
                raise self._decoding_error(line + block.count(b"\n", 0, error.start), chosen_encoding) from None
            if "\0" in text:
                raise self.error(line + text.count("\n", 0, text.index("\0")), "holds a NUL byte, so it is not text")
            yield text
            block = next_block
            line += text.count("\n")

    def _choose_encoding(self, block: bytes, declared_encoding: str | None, *, is_last: bool) -> str:
        """UTF-8 if the block is valid in it, or else the encoding that the file declares, or else a guess."""
        # Half a character is forgiven at the end of a block. The newline makes it an error at the end of the file.
        sample = block + b"\n" if is_last else block
        for candidate in ("utf-8", declared_encoding):
            if candidate and encoding.try_decode(sample, candidate) is not None:
                return candidate
        code_page = encoding.guess_code_page(block, self._expected_names)
        self.note(f"read text that is not UTF-8 as {code_page}; if names look wrong, save it as UTF-8")
        return code_page

    def _decoding_error(self, line: int, chosen_encoding: str | None) -> InputError:
        if chosen_encoding is None:
            return self.error(line, "is binary, not text; save the file as UTF-8")
        return self.error(line, f"is not {chosen_encoding.upper()} text, as the file began; save the file as UTF-8")


@contextmanager
def open_text_file(path: FilePath, expected_names: Collection[str] = (), *, quiet: bool = False) -> Iterator[TextFile]:
    """Open a file that must not be empty. If the block succeeds, the file's notes are logged, unless `quiet` is set."""
    with archives.open_single_file(path) as stream:
        file = TextFile(str(path), stream, Notes(path), expected_names)
        if file.is_empty:
            raise file.error(None, "is empty")
        yield file
    if not quiet:
        file.notes.log_warnings()


def read_text(path: FilePath) -> str:
    """The whole text of a file, in any encoding and perhaps compressed. An empty file is an error."""
    with open_text_file(path) as file:
        return file.read()
