"""The rates granted in the `elastic` model, and the penalty for granting a demand less than it asked for.

A demand that asks for V Mb/s and is granted v costs (V - v)² / 2, which is equation (35) of Karbowski and Jaskóła's
paper. HiGHS solves no mixed-integer quadratic programs, so each penalty is replaced by the highest of some of its
tangents. That never overstates it, so the program's lower bound on the cost (the objective) holds for the true problem.
"""

from __future__ import annotations

import pyomo.environ as pyo

from lowtide_optimizer.milp.piecewise import INITIAL_TANGENT_SEGMENTS, is_new_breakpoint
from lowtide_optimizer.milp.pyomo_model import Model
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

# Squares of gigabit rates are too large for HiGHS's tolerances. So penalties are measured in a unit that makes the
# cost of a known plan about this many units.
UNITS_PER_KNOWN_COST = 100


class ShortfallPenalties:
    """The tangents to each demand's penalty. They are kept from one model to the next, and `refine` adds more.

        granted_share[d]    v / V for demand d
        penalty[d]          its penalty, in the scaled unit

    `known_cost` is the cost of the best plan so far, or infinity. It only sets the unit.
    """

    def __init__(self, problem: Problem, known_cost: float) -> None:
        self._demands = problem.demands
        penalty_for_granting_nothing = sum(demand.mbps**2 / 2 for demand in problem.demands)
        typical_cost = min(known_cost, penalty_for_granting_nothing)
        self._unit = max(1.0, typical_cost / UNITS_PER_KNOWN_COST)
        evenly_spaced = [step / INITIAL_TANGENT_SEGMENTS for step in range(INITIAL_TANGENT_SEGMENTS + 1)]
        self._breakpoints = [list(evenly_spaced) for _ in problem.demands]  # by demand, the shares that have a tangent

    def add_to(self, model: Model) -> None:
        """Add the variables and the tangents, and set `model.granted_mbps` and `model.shortfall_penalty`.

        penalty[d] >= V² * (1 - x) * ((1 + x) / 2 - granted_share[d]) / unit    for each breakpoint x of demand d
        """
        demand_indices = range(len(self._demands))
        model.granted_share = pyo.Var(demand_indices, bounds=(0, 1))
        model.penalty = pyo.Var(demand_indices, bounds=(0, None))
        for index, demand in enumerate(self._demands):
            for x in self._breakpoints[index]:
                slope = demand.mbps**2 * (1 - x) / self._unit
                model.rows.add(model.penalty[index] >= slope * ((1 + x) / 2 - model.granted_share[index]))
        model.granted_mbps = [demand.mbps * model.granted_share[index] for index, demand in enumerate(self._demands)]
        model.shortfall_penalty = self._unit * pyo.quicksum(model.penalty.values())

    def set_start(self, model: Model, solution: Solution) -> None:
        """Set the variables to the rates of a known solution, and to their true penalties."""
        for index, (demand, granted_mbps) in enumerate(zip(self._demands, solution.rates, strict=True)):
            model.granted_share[index].set_value(granted_mbps / demand.mbps if demand.mbps else 1)
            model.penalty[index].set_value((demand.mbps - granted_mbps) ** 2 / 2 / self._unit)

    def refine(self, solution: Solution) -> bool:
        """Add a tangent at each rate that a solution grants. Return whether any of them was new."""
        refined = False
        for demand, granted_mbps, breakpoints in zip(self._demands, solution.rates, self._breakpoints, strict=True):
            if not demand.mbps:
                continue
            granted_share = granted_mbps / demand.mbps
            if is_new_breakpoint(granted_share, breakpoints):
                breakpoints.append(granted_share)
                refined = True
        return refined
