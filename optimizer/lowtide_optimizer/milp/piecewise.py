"""Breakpoints for the piecewise-linear curves of node power (`profiles.py`) and of unmet demand (`penalties.py`).

HiGHS accepts no curves in a mixed-integer program, so each curve is replaced by straight lines that touch it at some
breakpoints, which run from 0 to 1. After a solve, a breakpoint is added where the solution landed, and the program is
solved again.
"""

from __future__ import annotations

from collections.abc import Iterable

# A convex curve starts with a tangent at each end of this many equal segments. A tangent adds only one constraint,
# whereas too few tangents mean further solves.
INITIAL_TANGENT_SEGMENTS = 20
# Breakpoints nearer than this count as one. It is the tolerance to which HiGHS meets a constraint, so a nearer one
# would change nothing, and refining would never end.
MIN_BREAKPOINT_DISTANCE = 1e-7


def is_new_breakpoint(point: float, breakpoints: Iterable[float]) -> bool:
    """Whether a point is far enough from all the breakpoints to be worth adding to them."""
    return all(abs(point - existing) > MIN_BREAKPOINT_DISTANCE for existing in breakpoints)
