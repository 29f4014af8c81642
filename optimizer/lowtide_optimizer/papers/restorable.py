"""`restorable`, by Wang, Gao, Yang and Jiang: `minpower` with a link-disjoint backup for every path."""

from __future__ import annotations

from typing import NamedTuple

import pyomo.environ as pyo

from lowtide_optimizer.milp import constraints, highs
from lowtide_optimizer.milp.protection import ProtectedPaths
from lowtide_optimizer.papers.minpower import exact
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

__all__ = ["exact", "theorem_bounds"]


class TheoremBounds(NamedTuple):
    """In the links' watts. Either is None if the time ran out first, or there is no plan."""

    lower: float | None
    solution: Solution | None  # its cables are rounded up

    @property
    def upper(self) -> float | None:
        return objectives.cost(self.solution) if self.solution else None


def theorem_bounds(problem: Problem, deadline: float) -> TheoremBounds:
    """Their Theorem 1: the optimum with fractional cables and whole paths, and that solution's cables rounded up."""
    model, routing = constraints.new_model(), ProtectedPaths(problem)
    constraints.add_ladders(model, problem)
    for on in model.on.values():
        on.domain = pyo.UnitInterval
    routing.add_pairs(model)
    constraints.add_link_capacities(model, problem)
    constraints.add_node_capacities(model, problem)
    ladders = enumerate(problem.ladders)
    model.objective = pyo.Objective(
        expr=pyo.quicksum(constraints.at_level(model, i, ladder.watts) for i, ladder in ladders)
    )
    outcome = highs.run(model, deadline, problem.settings.seed, gap=1e-4)
    (rounded,) = routing.read(model) if outcome.solved else [None]
    return TheoremBounds(outcome.bound, rounded)
