"""Files as bytes: plain or compressed, alone or in a folder, zip or tar. Nothing is ever extracted to disk."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.model.errors import InputError

FilePath = str | os.PathLike[str]
Stream = io.BufferedReader
Member = tuple[str, Stream]  # the name is for messages

MOST_FILES = 1_000_000
MOST_EXPANSION, FREE_BYTES = 200, 64 * 2**20  # what is packed may grow by that factor, or else to that size
COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, NotImplementedError)


@contextmanager
def reading(name: object) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{name}: cannot be read: {cause}") from None


class _Allowance:
    """The bytes that may still be unpacked from one file on disk."""

    def __init__(self, path: FilePath, file: IO[bytes]) -> None:
        self._path, self._left = path, max(FREE_BYTES, MOST_EXPANSION * os.fstat(file.fileno()).st_size)

    def spend(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            raise InputError(
                f"{self._path}: unpacks to more than the limit of {MOST_EXPANSION} times its size; "
                "if it is sound, unpack it yourself"
            )


class _Metered(io.RawIOBase):
    def __init__(self, stream: Any, allowance: _Allowance | None) -> None:
        self._stream, self._allowance = stream, allowance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        if self._allowance:
            self._allowance.spend(len(data))
        buffer[: len(data)] = data
        return len(data)


def _unpacked(file: Any, allowance: _Allowance, *, metered: bool = False) -> Stream:
    stream: Stream = Stream(_Metered(file, allowance if metered else None))
    for magic, open_compressed in COMPRESSIONS.items():
        if re.match(magic, stream.peek()):
            return Stream(_Metered(open_compressed(stream), allowance))
    return stream


def _archive_kind(stream: Stream) -> str | None:
    start = stream.peek()
    return "zip" if start[:4] in (b"PK\3\4", b"PK\5\6") else "tar" if start[257:262] == b"ustar" else None


def _refuse_spreadsheet(name: object, stream: Stream) -> None:
    if re.match(
        rb"(?s)\xd0\xcf\x11\xe0|PK\x03\x04.{26}(\[Content_Types\]|mimetype|_rels/|docProps/|xl/)", stream.peek()
    ):
        raise InputError(f"{name}: is a spreadsheet; save the sheet as CSV")


def _plain(name: object, stream: Stream) -> Member:
    _refuse_spreadsheet(name, stream)
    if kind := _archive_kind(stream):
        raise InputError(f"{name}: is a {kind} archive, where a single file is wanted; unpack it")
    return str(name), stream


@contextmanager
def single(path: FilePath) -> Iterator[Stream]:
    with reading(path), Path(path).open("rb") as file:
        yield _plain(path, _unpacked(file, _Allowance(path, file)))[1]


def holds_many(path: FilePath) -> bool:
    if not Path(path).is_file():
        return Path(path).is_dir()
    with reading(path), Path(path).open("rb") as file:
        return _archive_kind(_unpacked(file, _Allowance(path, file))) is not None


def members(path: FilePath, notes: Notes) -> Iterator[Member]:
    """The files of a folder or archive, or else the file itself. Each can be read until the next is asked for."""
    with reading(path):
        for count, member in enumerate(_in_folder(path, notes) if Path(path).is_dir() else _in_file(path, notes), 1):
            if count > MOST_FILES:
                raise InputError(f"{path}: holds more than the limit of {MOST_FILES:,} files")
            yield member


def _is_wanted(name: str, notes: Notes, *, regular: bool) -> bool:
    if not regular:
        notes.add("skipped a link or a special file", name)
    elif re.search(r"(?i)(^|/)(\.[^./]|__MACOSX/|(readme|licen[cs]e|copying|thumbs\.db|desktop\.ini)[^/]*$)", name):
        notes.add("skipped a hidden or descriptive file", name)
        return False
    return regular


def _in_folder(folder: FilePath, notes: Notes) -> Iterator[Member]:
    def fail(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=fail):
        folders.sort()
        for path in (Path(parent, name) for name in sorted(names)):
            if _is_wanted(str(path.relative_to(folder)), notes, regular=path.is_file()):
                with single(path) as stream:
                    yield str(path), stream


def _in_file(path: FilePath, notes: Notes) -> Iterator[Member]:
    with Path(path).open("rb") as file:
        stream = _unpacked(file, allowance := _Allowance(path, file))
        _refuse_spreadsheet(path, stream)
        if (kind := _archive_kind(stream)) is None:
            yield str(path), stream
            return
        for name, inner in _in_zip(path, file, notes) if kind == "zip" else _in_tar(stream, notes):
            yield _plain(f"{path}/{name}", _unpacked(inner, allowance, metered=kind == "zip"))


def _in_zip(path: FilePath, file: IO[bytes], notes: Notes) -> Iterator[tuple[str, Any]]:
    with zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            is_link = entry.external_attr >> 28 == 0o12
            if not entry.is_dir() and _is_wanted(entry.filename, notes, regular=not is_link):
                if entry.flag_bits & 1:
                    raise InputError(f"{path}/{entry.filename}: is encrypted; unpack it yourself")
                with archive.open(entry) as inner:
                    yield entry.filename, inner


def _in_tar(stream: Stream, notes: Notes) -> Iterator[tuple[str, Any]]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        while entry := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # or it would keep every header
            if not entry.isdir() and _is_wanted(entry.name, notes, regular=entry.isfile() and not entry.issparse()):
                yield entry.name, archive.extractfile(entry)
        # To tarfile, a header that is cut short or damaged looks like the end.
        rest, padding = archive.fileobj, 0
        while block := rest.read(2**16):
            padding += len(block)
            if any(block):
                raise tarfile.ReadError("a header is not valid")
        if not padding:
            raise tarfile.ReadError("it has no end mark")
