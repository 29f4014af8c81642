"""Evaluate a node's power profile: the curve of the watts that it draws against its load.

A profile is piecewise linear, or has one of the named shapes CUBIC, LOG10 and LOG100. Each of those rises from 0 at no
load to the profile's full watts at full load.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import kernel
from lowtide_optimizer.search.kernels.tables import CUBIC, LOG10, LOG100, Table


@kernel
def curve_watts(shape: int, breakpoints: Table, utilization: float) -> float:
    """Return a profile's watts at a utilization, which is the node's load over its capacity.

    The breakpoints run from a utilization of 0 to 1, and the last is repeated to fill the row. A piecewise linear
    profile is interpolated between them. A named shape takes only its watts at full load from them.
    """
    utilization = min(1.0, max(0.0, utilization))
    if shape == CUBIC:
        return float(breakpoints[-1].watts * utilization**3)
    if shape == LOG10:
        return float(breakpoints[-1].watts * np.log10(1 + 9 * utilization))
    if shape == LOG100:
        return float(breakpoints[-1].watts * np.log10(1 + 99 * utilization) / 2)
    i = 1
    while breakpoints[i].utilization < utilization:
        i += 1
    left = breakpoints[i - 1]
    right = breakpoints[i]
    rise = right.watts - left.watts
    width = right.utilization - left.utilization
    return float(left.watts + rise * (utilization - left.utilization) / width)
