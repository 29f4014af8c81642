"""Open a user's files as streams of bytes: plain or compressed, alone or in a folder, a zip or a tar.

Compression and archives are recognised by their first bytes, and not by the file's name. Everything is unpacked as it
is read, and nothing is extracted to disk. A "member" is one file of a folder or an archive.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.model.errors import InputError

FilePath = str | os.PathLike[str]
ByteStream = io.BufferedReader

# These limits stop a small file from unpacking almost without end, as a "zip bomb" does.
MAX_MEMBERS = 1_000_000
MAX_EXPANSION_FACTOR = 200
ALWAYS_ALLOWED_BYTES = 64 * 2**20  # any file may unpack to this much, since repetitive text compresses very well

# The bytes that a compressed file begins with, and the function that opens it.
DECOMPRESSORS: dict[re.Pattern[bytes], Callable[[Any], Any]] = {
    re.compile(rb"\x1f\x8b"): gzip.open,
    re.compile(rb"BZh[1-9]1AY"): bz2.open,  # such as BZh91AY, where the digit is the block size
    re.compile(rb"\xfd7zXZ"): lzma.open,
}
ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")  # the second begins an empty zip
TAR_SIGNATURE = b"ustar"
TAR_SIGNATURE_OFFSET = 257
ZIP_ENCRYPTED_FLAG = 1
ZIP_UNIX_MODE_SHIFT = 16  # a file's mode is in the upper half of its external attributes
TAR_ENDING_BLOCK_BYTES = 2**16  # read at a time, while checking the zeros that end a tar
SPREADSHEET_SIGNATURE = re.compile(
    rb"""
      \xd0\xcf\x11\xe0      # an .xls file
    | PK\x03\x04 .{26}      # or a zip whose first member has a name that .xlsx and .ods files use
      (\[Content_Types\] | mimetype | _rels/ | docProps/ | xl/)
    """,
    re.VERBOSE | re.DOTALL,
)
HIDDEN_OR_DESCRIPTIVE_PATH = re.compile(
    r"""
    (^|/)
    ( \.[^./]               # a hidden file or folder, such as .DS_Store, but not ./ or ../
    | __MACOSX/             # the folder that macOS adds to a zip
    | (readme | licen[cs]e | copying | thumbs\.db | desktop\.ini) [^/]*$
    )
    """,
    re.VERBOSE | re.IGNORECASE,
)
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, NotImplementedError)


class Member(NamedTuple):
    """One open file of a folder or an archive."""

    name: str  # for messages, with the path of the folder or archive in front
    stream: ByteStream


@contextmanager
def explain_read_errors(name: object) -> Iterator[None]:
    """Turn a failure to read or unpack, inside the block, into an `InputError` that names the file."""
    try:
        yield
    except READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{name}: cannot be read: {cause}") from None


@contextmanager
def open_single_file(path: FilePath) -> Iterator[ByteStream]:
    """Open one file, which may be compressed. An archive or a spreadsheet is refused."""
    with explain_read_errors(path), Path(path).open("rb") as file:
        stream = _decompressed(file, _UnpackBudget(path, file))
        _refuse_spreadsheet_or_archive(path, stream)
        yield stream


def is_folder_or_archive(path: FilePath) -> bool:
    """Whether a path is a folder, a zip or a tar. A pipe is not opened to find out, as it can be read only once."""
    if not Path(path).is_file():
        return Path(path).is_dir()
    with explain_read_errors(path), Path(path).open("rb") as file:
        stream = _decompressed(file, _UnpackBudget(path, file))
        return _archive_kind(stream) is not None


def open_members(path: FilePath, notes: Notes) -> Iterator[Member]:
    """Yield the files of a folder or archive, or else the file itself.

    Each can be read only until the next one is asked for. Links, special or hidden files, and files such as a README
    are skipped, with a warning in `notes`. A spreadsheet, or an archive inside a folder or archive, is refused.
    """
    with explain_read_errors(path):
        members_of = _members_of_folder if Path(path).is_dir() else _members_of_file
        for count, member in enumerate(members_of(path, notes), 1):
            if count > MAX_MEMBERS:
                raise InputError(f"{path}: holds more than the limit of {MAX_MEMBERS:,} files")
            yield member


class _UnpackBudget:
    """The number of bytes that may still be unpacked from one file on disk."""

    def __init__(self, path: FilePath, file: IO[bytes]) -> None:
        self._path = path
        packed_bytes = os.fstat(file.fileno()).st_size
        self._bytes_left = max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION_FACTOR * packed_bytes)

    def spend(self, byte_count: int) -> None:
        """Count some unpacked bytes, and raise an `InputError` once there have been too many."""
        self._bytes_left -= byte_count
        if self._bytes_left < 0:
            raise InputError(
                f"{self._path}: unpacks to more than the limit of {MAX_EXPANSION_FACTOR} times its size; "
                "if it is sound, unpack it yourself"
            )


class _MeteredReader(io.RawIOBase):
    """Wraps anything that has a `read` method, and charges what is read to a budget, if it is given one."""

    def __init__(self, stream: Any, budget: _UnpackBudget | None) -> None:
        self._stream = stream
        self._budget = budget

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        if self._budget is not None:
            self._budget.spend(len(data))
        buffer[: len(data)] = data
        return len(data)


def _decompressed(file: Any, budget: _UnpackBudget, *, from_zip: bool = False) -> ByteStream:
    """A file's content, with any gzip, bzip2 or xz undone and charged to the budget.

    A member of a zip is charged even if it looks plain, because the zip itself has compressed it.
    """
    stream: ByteStream = ByteStream(_MeteredReader(file, budget if from_zip else None))
    for signature, open_compressed in DECOMPRESSORS.items():
        if signature.match(stream.peek()):
            return ByteStream(_MeteredReader(open_compressed(stream), budget))
    return stream


def _archive_kind(stream: ByteStream) -> Literal["zip", "tar"] | None:
    first_bytes = stream.peek()
    if first_bytes.startswith(ZIP_SIGNATURES):
        return "zip"
    if first_bytes.startswith(TAR_SIGNATURE, TAR_SIGNATURE_OFFSET):
        return "tar"
    return None


def _refuse_spreadsheet(name: object, stream: ByteStream) -> None:
    if SPREADSHEET_SIGNATURE.match(stream.peek()):
        raise InputError(f"{name}: is a spreadsheet; save the sheet as CSV")


def _refuse_spreadsheet_or_archive(name: object, stream: ByteStream) -> None:
    _refuse_spreadsheet(name, stream)
    if kind := _archive_kind(stream):
        raise InputError(f"{name}: is a {kind} archive, where a single file is wanted; unpack it")


def _should_read(name: str, notes: Notes, *, is_regular_file: bool) -> bool:
    """Whether a member may hold data. If it is to be skipped, the reason is noted."""
    if not is_regular_file:
        notes.add("skipped a link or a special file", name)
        return False
    if HIDDEN_OR_DESCRIPTIVE_PATH.search(name):
        notes.add("skipped a hidden or descriptive file", name)
        return False
    return True


def _members_of_folder(folder: FilePath, notes: Notes) -> Iterator[Member]:
    """The files of a folder and then those of its subfolders, each in the order of their names."""

    def raise_input_error(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    for parent, subfolders, file_names in os.walk(folder, onerror=raise_input_error):
        subfolders.sort()  # in place, which sets the order in which os.walk visits them
        for file_name in sorted(file_names):
            path = Path(parent, file_name)
            if _should_read(str(path.relative_to(folder)), notes, is_regular_file=path.is_file()):
                with open_single_file(path) as stream:
                    yield Member(str(path), stream)


def _members_of_file(path: FilePath, notes: Notes) -> Iterator[Member]:
    """The files of a zip or a tar, or the file itself if it is neither."""
    with Path(path).open("rb") as file:
        budget = _UnpackBudget(path, file)
        stream = _decompressed(file, budget)
        _refuse_spreadsheet(path, stream)
        kind = _archive_kind(stream)
        if kind is None:
            yield Member(str(path), stream)
            return
        entries = _zip_entries(path, file, notes) if kind == "zip" else _tar_entries(stream, notes)
        for entry_name, entry_file in entries:
            member = Member(f"{path}/{entry_name}", _decompressed(entry_file, budget, from_zip=kind == "zip"))
            _refuse_spreadsheet_or_archive(member.name, member.stream)
            yield member


def _zip_entries(path: FilePath, file: IO[bytes], notes: Notes) -> Iterator[tuple[str, Any]]:
    """The name and the open file of each entry of a zip that may hold data."""
    with zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            unix_mode = entry.external_attr >> ZIP_UNIX_MODE_SHIFT
            if entry.is_dir() or not _should_read(entry.filename, notes, is_regular_file=not stat.S_ISLNK(unix_mode)):
                continue
            if entry.flag_bits & ZIP_ENCRYPTED_FLAG:
                raise InputError(f"{path}/{entry.filename}: is encrypted; unpack it yourself")
            with archive.open(entry) as entry_file:
                yield entry.filename, entry_file


def _tar_entries(stream: ByteStream, notes: Notes) -> Iterator[tuple[str, Any]]:
    """The name and the open file of each entry of a tar that may hold data."""
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        while entry := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # or tarfile would keep every header in memory
            is_regular_file = entry.isfile() and not entry.issparse()
            if not entry.isdir() and _should_read(entry.name, notes, is_regular_file=is_regular_file):
                yield entry.name, archive.extractfile(entry)
        _check_tar_ending(archive)


def _check_tar_ending(archive: tarfile.TarFile) -> None:
    """Check that the last entry is followed by the zeros that end a tar, and by nothing else.

    tarfile takes a header that is cut short or damaged for the end, so a broken archive would pass for a shorter one.
    """
    has_end_mark = False
    while block := archive.fileobj.read(TAR_ENDING_BLOCK_BYTES):
        if any(block):  # a byte that is not zero
            raise tarfile.ReadError("a header is not valid")
        has_end_mark = True
    if not has_end_mark:
        raise tarfile.ReadError("it has no end mark")
