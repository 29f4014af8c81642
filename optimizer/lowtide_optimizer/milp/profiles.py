"""Node power profiles in a program, as piecewise-linear curves.

A profile gives the watts that a node draws by its utilization, from 0 to 1. A program must be linear, so each profile
is replaced by straight lines that meet it at some breakpoints: tangents, or chords from one breakpoint to the next.

By default a cubic gets tangents and every other profile gets chords. These never lie above the true curves, so the
program's lower bound on the objective holds for the true problem, and a breakpoint is added wherever a solution lands.
With `segments`, every curve is that many fixed chords instead, as in the paper by Garroppo, Giordano, Nencioni and
Pagano.

`model` is the Pyomo object that holds the program, and a row is one of its constraints.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import pyomo.environ as pyo

from lowtide_optimizer.milp.piecewise import INITIAL_TANGENT_SEGMENTS, is_new_breakpoint
from lowtide_optimizer.milp.pyomo_model import Expression, Model
from lowtide_optimizer.problem.breakpoints import chord_breakpoints, is_convex
from lowtide_optimizer.problem.problem import Problem

# A concave curve starts with few chords, because each one costs a binary variable.
INITIAL_CHORDS = 4


class _Line(NamedTuple):
    """A tangent or a chord, given by a point at which it meets the profile, and its slope."""

    utilization: float
    watts: float
    slope: float


class ProfileCurves:
    """The approximations of all the nodes' profiles. They are kept from one model to the next, and `refine` adds more.

    curve_shares    a list of variables from 0 to 1. A convex curve has one: how much of its rise from idle to full
                    load is drawn. Any other curve has one for each segment: how much of the segment the load fills
    curve_steps     a list of binaries, one for each two adjacent segments: 1 if the load may reach the second
    """

    def __init__(self, problem: Problem, segments: int | None = None) -> None:
        self._has_fixed_chords = bool(segments)
        self._profiles = {index: node.profile for index, node in enumerate(problem.nodes) if node.profile}
        self._breakpoints: dict[int, list[float]] = {}  # by node
        for node, profile in self._profiles.items():
            default_segments = INITIAL_TANGENT_SEGMENTS if profile.shape == "cubic" else INITIAL_CHORDS
            self._breakpoints[node] = chord_breakpoints(profile, segments or default_segments)

    @property
    def never_overestimates(self) -> bool:
        """Whether no line lies above its profile, so that the program's bound holds. Chords lie above a cubic."""
        has_cubic = any(profile.shape == "cubic" for profile in self._profiles.values())
        return not (self._has_fixed_chords and has_cubic)

    def add_to(self, model: Model) -> dict[int, Expression]:
        """Add the curves to a model that has `node_utilization`. Return the watts of each node that has a profile."""
        model.curve_shares = pyo.VarList(bounds=(0, 1))
        model.curve_steps = pyo.VarList(domain=pyo.Binary)
        profile_watts = {}
        for node, profile in self._profiles.items():
            idle_watts = profile.watts_at(0) * model.node_awake[node]
            if is_convex(profile):
                profile_watts[node] = idle_watts + self._add_convex_curve(model, node)
            else:
                profile_watts[node] = idle_watts + self._add_nonconvex_curve(model, node)
        return profile_watts

    def _add_convex_curve(self, model: Model, node: int) -> Expression:
        """Add a convex curve as the highest of its lines, which needs no binaries. Return the watts above idle.

        share >= (line(node_utilization[node]) - idle watts) / (full watts - idle watts)    for each line
        """
        profile = self._profiles[node]
        idle_watts = profile.watts_at(0)
        rise_watts = profile.watts_at(1) - idle_watts
        if rise_watts == 0:
            return 0
        utilization = model.node_utilization[node]
        share = model.curve_shares.add()
        heights = [
            (line.watts - idle_watts + line.slope * (utilization - line.utilization)) / rise_watts
            for line in self._lines(node)
        ]
        for height in heights:
            model.rows.add(share >= height)
        if utilization.value is not None:  # the model holds a solution for HiGHS to start from
            share.set_value(_clamp_share(max(map(pyo.value, heights))))
        return rise_watts * share

    def _lines(self, node: int) -> list[_Line]:
        """The tangents or the chords that stand for a node's convex profile."""
        profile = self._profiles[node]
        breakpoints = self._breakpoints[node]
        if profile.shape == "cubic" and not self._has_fixed_chords:
            # The curve is full_watts * x³, so its slope at x is 3 * full_watts * x².
            full_watts = profile.watts_at(1)
            return [_Line(x, profile.watts_at(x), slope=3 * full_watts * x**2) for x in breakpoints]
        chords = []
        for left, right in pairwise(breakpoints):
            slope = (profile.watts_at(right) - profile.watts_at(left)) / (right - left)
            chords.append(_Line(left, profile.watts_at(left), slope))
        return chords

    def _add_nonconvex_curve(self, model: Model, node: int) -> Expression:
        """Add a curve as chords, by the incremental formulation. Return the watts above idle.

            fill[s + 1] <= step[s] <= fill[s]                  for each segment s but the last
            node_utilization[node] = Σ fill[s] * width[s]

        The binary steps make the segments fill from the left. Otherwise the load would fill the flattest ones first.
        """
        profile = self._profiles[node]
        utilization = model.node_utilization[node]
        start_utilization = utilization.value or 0  # it is None unless the model holds a solution to start from
        fills = []
        utilization_terms = []
        watts_terms = []
        for left, right in pairwise(self._breakpoints[node]):
            fill = model.curve_shares.add()
            fill.set_value(_clamp_share((start_utilization - left) / (right - left)))
            fills.append(fill)
            utilization_terms.append(fill * (right - left))
            watts_terms.append(fill * (profile.watts_at(right) - profile.watts_at(left)))

        for fill, next_fill in pairwise(fills):
            step = model.curve_steps.add()
            step.set_value(int(next_fill.value > 0))
            model.rows.add(next_fill <= step)
            model.rows.add(step <= fill)
        model.rows.add(utilization == pyo.quicksum(utilization_terms))
        return pyo.quicksum(watts_terms)

    def refine(self, model: Model) -> bool:
        """Add a breakpoint at each node's utilization in the model's solution. Return whether any of them was new.

        Fixed chords are never refined.
        """
        if self._has_fixed_chords:
            return False
        refined = False
        for node, profile in self._profiles.items():
            if profile.shape in (None, "linear"):  # a list of points, or a straight line, is exact already
                continue
            utilization = model.node_utilization[node].value
            if is_new_breakpoint(utilization, self._breakpoints[node]):
                self._breakpoints[node] = sorted([*self._breakpoints[node], utilization])
                refined = True
        return refined


def _clamp_share(share: float) -> float:
    return min(1.0, max(0.0, share))
