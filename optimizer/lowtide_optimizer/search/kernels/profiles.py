"""Node profiles."""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import kernel
from lowtide_optimizer.search.kernels.tables import CUBIC, LOG10, LOG100, Table


@kernel
def curve_watts(shape: int, points: Table, share: float) -> float:
    """`points` run from a load of 0 to 1, and the last is repeated to fill the row. A named shape rises to it."""
    share = min(1.0, max(0.0, share))
    if shape == CUBIC:
        return float(points[-1].watts * share**3)
    if shape == LOG10:
        return float(points[-1].watts * np.log10(1 + 9 * share))
    if shape == LOG100:
        return float(points[-1].watts * np.log10(1 + 99 * share) / 2)
    k = 1
    while points[k].load < share:
        k += 1
    left, right = points[k - 1], points[k]
    return float(left.watts + (right.watts - left.watts) * (share - left.load) / (right.load - left.load))
