"""Write output files, with errors that name the file and the cause.

A file is written atomically: to a temporary file beside it, which then takes its place. So a crash or a full disk
leaves either the old file or the new one, and never half of it.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.model.errors import InputError


@contextmanager
def explain_write_errors(path: object) -> Iterator[None]:
    """Turn an `OSError` inside the block into an `InputError` that says that `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: FilePath, text: str) -> None:
    """Create or replace a file atomically, with this text in UTF-8."""
    with open_atomically(path) as file:
        file.write(text)


def write_bytes(path: FilePath, data: bytes) -> None:
    """Create or replace a file atomically, with these bytes."""
    with open_atomically(path) as file:
        file.buffer.write(data)


@contextmanager
def open_atomically(path: FilePath) -> Iterator[TextIO]:
    """Open a file to be written atomically. It takes the place of `path`, safely on disk, only if the block succeeds.

    A device or a pipe, such as /dev/stdout, must not be replaced, so it is written directly.
    """
    with explain_write_errors(path):
        if Path(path).exists() and not Path(path).is_file():
            with open_text(Path(path), "w") as file:
                yield file
            return
        target = Path(path).resolve()
        temporary = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            with open_text(temporary, "w") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
        _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Flush a folder's entries to disk, so that a rename in it survives a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def open_text(path: Path, mode: str) -> TextIO:
    """Open a file as UTF-8, with no translation of newlines.

    A character that cannot be encoded is written as a question mark. Such characters turn up when the text quotes a
    path that is not UTF-8.
    """
    return path.open(mode, encoding="utf-8", errors="replace", newline="")  # type: ignore[return-value]


def make_folder(folder: Path) -> None:
    """Create the folder that `--out` names, and its parents, unless it already exists."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}; give --out another folder") from None


def check_output_path(out: Path, inputs: Iterable[object], flag: str = "--out") -> None:
    """Raise an `InputError` if an output file's folder is missing, or if the file is one of the inputs.

    Commands call this first, so that the user does not learn of it only after a long run. An input may be None.
    """
    if not out.parent.is_dir():
        raise InputError(f"{out}: cannot be written: there is no folder {out.parent}")
    input_paths = [Path(str(source)).resolve() for source in inputs if source is not None]
    if out.resolve() in input_paths:
        raise InputError(f"{out}: is one of the inputs; give {flag} another name")
