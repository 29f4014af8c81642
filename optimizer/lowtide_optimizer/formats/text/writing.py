"""Write files whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.model.errors import InputError


@contextmanager
def writing(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def write_bytes(path: FilePath, data: bytes) -> None:
    with replacing(path) as file:
        file.buffer.write(data)


@contextmanager
def replacing(path: FilePath) -> Iterator[TextIO]:
    """The file is replaced, and on disk, when the block ends well."""
    with writing(path):
        if Path(path).exists() and not Path(path).is_file():  # such as /dev/stdout, which must not be replaced
            with open_text(Path(path), "w") as file:
                yield file
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            with open_text(draft, "w") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def open_text(path: Path, mode: str) -> TextIO:
    """A path that is not UTF-8 can turn up in what is written."""
    return path.open(mode, encoding="utf-8", errors="replace", newline="")  # type: ignore[return-value]


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}; give --out another folder") from None


def check_output(out: Path, inputs: Iterable[object], flag: str = "--out") -> None:
    """Say so now, not after the work."""
    if not out.parent.is_dir():
        raise InputError(f"{out}: cannot be written: there is no folder {out.parent}")
    if out.resolve() in [Path(str(source)).resolve() for source in inputs if source is not None]:
        raise InputError(f"{out}: is one of the inputs; give {flag} another name")
