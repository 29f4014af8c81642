"""Where the compiled kernels are kept on disk, and whether they are all there.

The *kernels* are the inner loops of the search, which Numba compiles to machine code. That takes about a minute, so it
is done once for each version of the sources, of Python and of Numba, and for each kind of processor. The cache is
*warm* once it holds every kernel. Importing this module does not load Numba, so a command can ask cheaply whether it is
about to wait.
"""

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
COMPLETE = "complete"  # the name of the empty file that marks a cache as warm
COMPILING = "compiling the search kernels; this takes about a minute, and is done only once"
OWNER_ONLY = 0o700


@cache
def folder() -> Path | None:
    """Return the cache's folder, in the first place that can be written, or None if no place can.

    If a read-only place before it holds a warm cache, as a read-only install may, that cache is copied to the folder.
    """
    name = f"kernels-{_fingerprint()}"
    read_only_cache = None
    for place in _places():
        path = place / name
        if _make_writable_folder(path):
            if read_only_cache and not (path / COMPLETE).exists():
                _copy_cache(read_only_cache, path)
            return path
        if os.access(path / COMPLETE, os.R_OK):
            read_only_cache = path
    return None


def is_warm() -> bool:
    """Whether the cache holds every kernel, so that a search can start without compiling."""
    path = folder()
    return path is not None and (path / COMPLETE).exists()


def mark_warm() -> None:
    """Record that every kernel has been compiled into the cache, if there is a cache."""
    path = folder()
    if path is not None and not is_warm():
        (path / COMPLETE).touch()


def _make_writable_folder(path: Path) -> bool:
    """Create a folder if it is missing, and return whether a file can be written in it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return False
    return True


def _copy_cache(source: Path, target: Path) -> None:
    """Copy a warm cache, since Numba reads no cache that it could not also write.

    Another process may be reading the copy, so each file appears whole, and the marker appears last.
    """
    with contextlib.suppress(OSError):
        for file in [*source.glob("*/*"), source / COMPLETE]:
            copy = target / file.relative_to(source)
            copy.parent.mkdir(exist_ok=True)
            partial_copy = copy.with_name(f"{copy.name}.{os.getpid()}")
            shutil.copyfile(file, partial_copy)
            partial_copy.replace(copy)


def _places() -> Iterator[Path]:
    """Yield the folders that may hold the cache, in order of preference."""
    if configured := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(configured)
    yield SOURCES / "__pycache__"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if user_cache.is_absolute():  # for a user who has no home, the "~" is still there
        yield user_cache / "lowtide"
    with contextlib.suppress(OSError):
        temporary = Path(tempfile.gettempdir(), f"lowtide-kernels-{os.getuid()}")
        temporary.mkdir(OWNER_ONLY, exist_ok=True)
        # The cache holds code, so no one else may have made this folder, or be able to write to it.
        status = temporary.lstat()
        is_ours = status.st_uid == os.getuid()
        is_private_folder = status.st_mode == stat.S_IFDIR | OWNER_ONLY
        if is_ours and is_private_folder:
            yield temporary


def _fingerprint() -> str:
    """Return a hash of everything that the machine code depends on, to name the cache's folder by.

    Numba notices a change to a kernel's own file, but not to the files of the kernels that it calls. The files' times
    are hashed too, because Numba compiles again when one changes, and the cache would then be warm in name only.
    """
    from llvmlite.binding import get_host_cpu_features

    digest = hashlib.sha256(f"{SOURCES} {sys.version} {version('numba')} {get_host_cpu_features().flatten()}".encode())
    for source in sorted(SOURCES.rglob("*.py")):
        digest.update(f"{source.stat().st_mtime}".encode() + source.read_bytes())
    return digest.hexdigest()[:16]
