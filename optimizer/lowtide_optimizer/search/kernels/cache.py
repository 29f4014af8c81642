"""Where compiled kernels are kept. Asking does not load Numba."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
COMPLETE = "complete"
COMPILING = "compiling the search kernels; this takes about a minute, and is done only once"


@cache
def folder() -> Path | None:
    """The first place that can be written, if there is one. It gets a copy of any kernels in a place that cannot."""
    name, compiled = f"kernels-{_fingerprint()}", None
    for path in (place / name for place in _places()):
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError:
            compiled = path if os.access(path / COMPLETE, os.R_OK) else compiled
            continue
        if compiled and not (path / COMPLETE).exists():
            _copy(compiled, path)
        return path
    return None


def is_warm() -> bool:
    path = folder()
    return path is not None and (path / COMPLETE).exists()


def mark_warm() -> None:
    if (path := folder()) is not None and not is_warm():
        (path / COMPLETE).touch()


def _copy(source: Path, target: Path) -> None:
    """Numba reads no cache that it could not also write. Each file appears whole, as another process may be reading."""
    with contextlib.suppress(OSError):
        for file in [*source.glob("*/*"), source / COMPLETE]:
            (copy := target / file.relative_to(source)).parent.mkdir(exist_ok=True)
            shutil.copyfile(file, draft := copy.with_name(f"{copy.name}.{os.getpid()}"))
            draft.replace(copy)


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield SOURCES / "__pycache__"
    if (user := Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))).is_absolute():  # noqa: PTH111
        yield user / "lowtide"
    with contextlib.suppress(OSError):  # the cache holds code, so no one else may have made this folder, or write to it
        (shared := Path(tempfile.gettempdir(), f"lowtide-kernels-{os.getuid()}")).mkdir(0o700, exist_ok=True)
        if ((status := shared.lstat()).st_uid, status.st_mode) == (os.getuid(), stat.S_IFDIR | 0o700):
            yield shared


def _fingerprint() -> str:
    """Numba notices a change to a kernel's own file, but not to the files of the kernels that it calls."""
    from llvmlite.binding import get_host_cpu_features

    digest = hashlib.sha256(f"{SOURCES} {sys.version} {version('numba')} {get_host_cpu_features().flatten()}".encode())
    for source in sorted(SOURCES.rglob("*.py")):
        digest.update(f"{source.stat().st_mtime}".encode() + source.read_bytes())  # Numba goes by the time
    return digest.hexdigest()[:16]
