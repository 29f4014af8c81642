"""The decorators that turn a Python function into a kernel.

A *kernel* is an inner loop of the search, which Numba compiles to machine code when it is first needed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from lowtide_optimizer.search.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so Numba's runtime (NRT) need not count references to their arrays. Counting would take most
# of the time. With NumPy's error model, a division by zero gives an infinity or a NaN, and does not raise.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
# A kernel that Python never calls needs no wrappers, which saves compiling them.
_INTERNAL_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# Numba compiles a kernel again for each integer constant that it is called with, unless the constant is wrapped in
# this. That matters little for a kernel as small as `rng.below`, but a large one takes seconds.
as_int64 = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. Python cannot call it."""
    return cast(Function, numba.njit(**_INTERNAL_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a kernel into each of its callers. It is for inner loops, where a call would cost more than the work."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL_OPTIONS)(function))


def vectorized(function: Function) -> Function:
    """Compile a kernel whose loop may add its terms in any order, so that it can use SIMD. It must meet no infinity."""
    return cast(Function, numba.njit(fastmath=True, **_INTERNAL_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a kernel that Python calls. It is cached on disk with all that it calls, and it releases the GIL."""
    folder = cache.folder()
    compile_kernel = numba.njit(cache=folder is not None, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    # Numba reads this setting while it decorates. Other users of Numba in the process must find it unchanged.
    original_cache_dir = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(Function, compile_kernel(function))
    finally:
        numba.config.CACHE_DIR = original_cache_dir
