"""The `restorable` model, by Wang, Gao, Yang and Jiang: the fewest watts, with a link-disjoint backup for every path.

It is `minpower` with backup paths, so it takes its `exact` method from there. The paper's heuristics are in `gs.py`.
This module adds the lower and upper bounds on the watts from the paper's Theorem 1, which the experiments compare those
heuristics with.
"""

from __future__ import annotations

from typing import NamedTuple

import pyomo.environ as pyo

from lowtide_optimizer.milp import constraints, highs
from lowtide_optimizer.milp.protection import ProtectedPaths
from lowtide_optimizer.milp.pyomo_model import new_model, value_at_level
from lowtide_optimizer.papers.minpower import exact
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

__all__ = ["TheoremBounds", "exact", "theorem_bounds"]  # the table of models looks for `exact` in this module

# HiGHS may stop this near to its bound. Closing the rest of the gap can take very long, and would not show in a plot.
THEOREM_GAP = 1e-4


class TheoremBounds(NamedTuple):
    """The two bounds of Theorem 1 on the optimal watts. Either is None if the time ran out, or there is no plan."""

    lower: float | None  # the links' watts if cables could be awake in part
    solution: Solution | None  # the same paths, with each link's cables rounded up

    @property
    def upper(self) -> float | None:
        """The watts of the rounded solution."""
        return objectives.cost(self.solution) if self.solution else None


def theorem_bounds(problem: Problem, deadline: float) -> TheoremBounds:
    """Solve the problem with fractional cables but whole paths, by a deadline on the clock of `time.monotonic`."""
    model = new_model()
    constraints.add_levels(model, problem)
    # These variables say how many of each link's cables are awake. Here they may take any value from 0 to 1.
    for variable in model.level_at_least.values():
        variable.domain = pyo.UnitInterval
    routing = ProtectedPaths(problem)
    routing.add_path_pairs(model)
    constraints.add_link_capacities(model, problem)
    constraints.add_node_capacities(model, problem)
    link_watts = (value_at_level(model, index, ladder.watts) for index, ladder in enumerate(problem.ladders))
    model.objective = pyo.Objective(expr=pyo.quicksum(link_watts))

    outcome = highs.solve_once(model, deadline, problem.settings.seed, gap=THEOREM_GAP)
    if not outcome.has_solution:
        return TheoremBounds(outcome.bound, None)
    (rounded_up,) = routing.read_solutions(model)  # a solution wakes whole cables to carry its paths
    return TheoremBounds(outcome.bound, rounded_up)
