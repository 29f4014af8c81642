"""How kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from lowtide_optimizer.search.kernels import cache

F = TypeVar("F", bound=Callable[..., Any])
# Kernels allocate nothing, so Numba need not count references to their arrays. Counting would take most of the time.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Numba compiles a kernel again for each constant that it is called with, unless the constant is wrapped in this.
whole = cast(Callable[[int], int], np.int64)


def kernel(function: F) -> F:
    """For a function that only other kernels call."""
    return cast(F, numba.njit(**_INNER)(function))


def inlined(function: F) -> F:
    """For a short kernel in an inner loop."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))


def vectorized(function: F) -> F:
    """For a kernel whose loop may add its terms in any order. It must meet no infinity."""
    return cast(F, numba.njit(fastmath=True, **_INNER)(function))


def entry(function: F) -> F:
    """For a kernel that Python calls. It is cached, and lets other threads run."""
    folder, before = cache.folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(F, numba.njit(cache=folder is not None, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before
