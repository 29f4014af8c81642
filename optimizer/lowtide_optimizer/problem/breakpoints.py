"""The piecewise-linear approximation of a node's power profile, which is its curve of watts against load.

A solver replaces the curve by *chords*: straight lines between points on it. The *breakpoints* are the loads at those
points, as shares of the node's capacity, from 0 to 1.
"""

from __future__ import annotations

from itertools import pairwise

from lowtide_optimizer.model.network import Profile

# The loads at which the ECR (Energy Consumption Rating) Initiative measures a router. Garroppo and others use them for
# their approximation with four segments.
ECR_BREAKPOINTS = (0.0, 0.1, 0.3, 0.5, 1.0)


def chord_breakpoints(profile: Profile, segments: int) -> list[float]:
    """Return the breakpoints that cut a profile into `segments` chords: evenly spaced, or `ECR_BREAKPOINTS` for four.

    A profile that is given as points is piecewise linear already, so it keeps its own, whatever `segments` is.
    """
    if profile.points:
        return [load for load, _ in profile.points]
    if segments == len(ECR_BREAKPOINTS) - 1:
        return list(ECR_BREAKPOINTS)
    return [i / segments for i in range(segments + 1)]


def is_convex(profile: Profile) -> bool:
    """Whether the profile's slope never falls as the load rises. A solver needs no 0/1 variables for such a curve."""
    if not profile.points:
        return profile.shape in ("linear", "cubic")
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(profile.points)]
    return slopes == sorted(slopes)
