"""Node profiles in an exact model: piecewise-linear curves that never lie above the true ones.

So the model's bound is a true bound. Each curve is exact at its knots, and a knot is added wherever a solution lands.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from optimizer.models.blocks import Model
from optimizer.models.problem import Problem
from optimizer.network import Profile

FIRST_KNOTS = (0.0, 0.1, 0.3, 0.5, 1.0)
NEAR = 1e-7


class Curves:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._profiles = {i: node.profile for i, node in enumerate(problem.nodes) if node.profile}
        self._knots = {
            i: [x for x, _ in profile.points] if profile.points else list(FIRST_KNOTS)
            for i, profile in self._profiles.items()
        }

    def add_to(self, model: Model) -> dict[int, Any]:
        """Each node's profile watts, as a function of `model.busy`."""
        model.curve_parts = pyo.VarList(bounds=(0, 1))
        model.curve_steps = pyo.VarList(domain=pyo.Binary)
        return {
            i: (self._tangents if profile.shape in ("cubic", "linear") else self._chords)(model, i, profile)
            for i, profile in self._profiles.items()
        }

    def _tangents(self, model: Model, i: int, profile: Profile) -> Any:
        """A convex curve lies above its tangents, and needs no binaries."""
        exponent = 3 if profile.shape == "cubic" else 1
        share = model.curve_parts.add()
        share.set_value((model.busy[i].value or 0) ** exponent)
        for x in self._knots[i]:
            model.rows.add(share >= x**exponent + exponent * x ** (exponent - 1) * (model.busy[i] - x))
        return profile.watts * share

    def _chords(self, model: Model, i: int, profile: Profile) -> Any:
        """A concave curve lies above its chords. Binaries make the segments fill from the left."""
        busy, segments = model.busy[i].value or 0, list(pairwise(self._knots[i]))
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
        rises = pyo.quicksum(part * (profile.watts_at(right) - profile.watts_at(left)) for part, (left, right) in parts)
        return profile.watts_at(0) * model.awake[i] + rises

    def refine(self, model: Model) -> bool:
        """Make the curves exact at the model's solution. False if they already were."""
        refined = False
        for i, profile in self._profiles.items():
            busy = model.busy[i].value
            if profile.shape not in (None, "linear") and all(abs(busy - knot) > NEAR for knot in self._knots[i]):
                self._knots[i] = sorted([*self._knots[i], busy])
                refined = True
        return refined
