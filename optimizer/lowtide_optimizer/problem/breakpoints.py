"""Where a node's profile is cut into chords."""

from __future__ import annotations

from itertools import pairwise

from lowtide_optimizer.model.network import Profile

FOUR_SEGMENTS = [0.0, 0.1, 0.3, 0.5, 1.0]  # the loads at which the ECR Initiative measures a router


def chord_breakpoints(profile: Profile, segments: int) -> list[float]:
    """A profile that is given as points is its own chords."""
    if profile.points:
        return [x for x, _ in profile.points]
    return list(FOUR_SEGMENTS) if segments == 4 else [k / segments for k in range(segments + 1)]


def is_convex(profile: Profile) -> bool:
    if not profile.points:
        return profile.shape in ("linear", "cubic")
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(profile.points)]
    return slopes == sorted(slopes)
