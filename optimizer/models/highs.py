"""Run HiGHS on a Pyomo model, and report only what it proved."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from pyomo.environ import Var

from optimizer.models.blocks import Model

# HiGHS looks at its clock only now and then, and the answer has yet to be read back.
RESERVE_SHARE = 0.1
RESERVE_SECONDS = 0.05
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)  # our variables are bounded


@dataclass(frozen=True)
class Outcome:
    solved: bool = False  # the model's variables now hold a solution
    optimal: bool = False
    infeasible: bool = False
    bound: float | None = None


def run(model: Model, deadline: float, seed: int, *, warm: bool = False, gap: float = 0) -> Outcome:
    if time.monotonic() >= deadline:
        return Outcome()
    solver = Highs(only_child_vars=True)
    solver.set_instance(model)
    for check in list(solver.update_config):  # nothing changes between here and the solve
        solver.update_config[check] = False
    seconds = (deadline - time.monotonic()) * (1 - RESERVE_SHARE) - RESERVE_SECONDS
    if seconds <= 0:
        return Outcome()
    solver.config.time_limit, solver.config.mip_gap = seconds, gap
    solver.config.load_solution, solver.config.warmstart = False, warm
    solver.highs_options = {"threads": 1, "random_seed": seed, "mip_feasibility_tolerance": 1e-7, "mip_abs_gap": 0.0}
    results = solver.solve(model)
    if results.termination_condition in INFEASIBLE:
        return Outcome(infeasible=True)
    optimal = results.termination_condition == TerminationCondition.optimal
    integral = any(variable.is_integer() for variable in model.component_data_objects(Var))
    # Out of time, an LP's point need be neither feasible nor a bound.
    solved = optimal or (integral and _is_number(results.best_feasible_objective))
    if solved:
        results.solution_loader.load_vars()
    bound = results.best_objective_bound if integral else results.best_feasible_objective if optimal else None
    return Outcome(solved, optimal, bound=bound if _is_number(bound) else None)


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
