"""Node profiles in an exact model, as piecewise-linear curves.

By default they never lie above the true curves, so the model's bound is a true bound. Each is exact at its knots, and a
knot is added wherever a solution lands. With `segments` they are that many fixed chords, as in Garroppo et al.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.model.network import Profile
from lowtide_optimizer.problem.breakpoints import chord_breakpoints, is_convex
from lowtide_optimizer.problem.problem import Problem

FIRST_TANGENTS, FIRST_CHORDS = 20, 4  # a tangent costs a row, and a chord a binary
NEAR = 1e-7


class Curves:
    def __init__(self, problem: Problem, segments: int | None = None) -> None:
        self._segments = segments
        self._profiles = {i: node.profile for i, node in enumerate(problem.nodes) if node.profile}
        self._knots = {
            i: chord_breakpoints(profile, segments or (FIRST_TANGENTS if profile.shape == "cubic" else FIRST_CHORDS))
            for i, profile in self._profiles.items()
        }

    @property
    def never_above(self) -> bool:
        """Chords lie above a cubic."""
        return not self._segments or all(profile.shape != "cubic" for profile in self._profiles.values())

    def add_to(self, model: Model) -> dict[int, Any]:
        """Each node's profile watts, as a function of `model.busy`."""
        model.curve_parts = pyo.VarList(bounds=(0, 1))
        model.curve_steps = pyo.VarList(domain=pyo.Binary)
        return {
            i: profile.watts_at(0) * model.awake[i] + (self._convex if is_convex(profile) else self._concave)(model, i)
            for i, profile in self._profiles.items()
        }

    def _convex(self, model: Model, i: int) -> Any:
        """The rise is the highest of some lines, which needs no binaries."""
        profile = self._profiles[i]
        if not (rise := profile.watts_at(1) - profile.watts_at(0)):
            return 0
        lines, share = list(self._lines(profile, self._knots[i])), model.curve_parts.add()
        heights = [(y - profile.watts_at(0) + slope * (model.busy[i] - x)) / rise for x, y, slope in lines]
        for height in heights:
            model.rows.add(share >= height)
        if model.busy[i].value is not None:
            share.set_value(min(1.0, max(0.0, *map(pyo.value, heights))))
        return rise * share

    def _lines(self, profile: Profile, knots: list[float]) -> Iterator[tuple[float, float, float]]:
        """A point and a slope for each tangent, or each chord."""
        if profile.shape == "cubic" and not self._segments:
            return ((x, profile.watts_at(x), 3 * profile.watts_at(1) * x**2) for x in knots)
        return (
            (x, profile.watts_at(x), (profile.watts_at(z) - profile.watts_at(x)) / (z - x)) for x, z in pairwise(knots)
        )

    def _concave(self, model: Model, i: int) -> Any:
        """The rise along the chords. Binaries make the segments fill from the left."""
        profile, busy, segments = self._profiles[i], model.busy[i].value or 0, list(pairwise(self._knots[i]))
        filled = [model.curve_parts.add() for _ in segments]
        for part, (left, right) in zip(filled, segments, strict=True):
            part.set_value(min(1.0, max(0.0, (busy - left) / (right - left))))
        for earlier, later in pairwise(filled):
            step = model.curve_steps.add()
            step.set_value(int(later.value > 0))
            model.rows.add(later <= step)
            model.rows.add(step <= earlier)
        parts = list(zip(filled, segments, strict=True))
        model.rows.add(model.busy[i] == pyo.quicksum(part * (right - left) for part, (left, right) in parts))
        return pyo.quicksum(part * (profile.watts_at(right) - profile.watts_at(left)) for part, (left, right) in parts)

    def refine(self, model: Model) -> bool:
        """Make the curves exact at the model's solution. False if they already were, or are fixed."""
        refined = False
        for i, profile in () if self._segments else self._profiles.items():
            busy = model.busy[i].value
            if profile.shape not in (None, "linear") and all(abs(busy - knot) > NEAR for knot in self._knots[i]):
                self._knots[i] = sorted([*self._knots[i], busy])
                refined = True
        return refined
