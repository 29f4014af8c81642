"""Run HiGHS on a Pyomo model, and report only what it proved."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from pyomo.common import dependencies
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from pyomo.environ import Var

from lowtide_optimizer.milp.constraints import Model

# HiGHS looks at its clock only now and then, and the answer has yet to be read back.
RESERVE_SHARE = 0.1
RESERVE_SECONDS = 0.05
MANY_VARIABLES = 5000
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)  # our variables are bounded

# Pyomo shares this lock with forked processes. A prover that is killed while it holds it would block every later solve.
os.register_at_fork(after_in_child=lambda: setattr(dependencies, "capture_output_lock", threading.Lock()))


@dataclass(frozen=True)
class Outcome:
    solved: bool = False  # the model's variables now hold a solution
    optimal: bool = False
    infeasible: bool = False
    bound: float | None = None


class Solver:
    """Between runs, rows may be added to the model, and nothing else may change."""

    def __init__(self, model: Model, seed: int, *, relaxed: bool = False) -> None:
        self._integral = not relaxed and any(variable.is_integer() for variable in model.component_data_objects(Var))
        self._model, self._pyomo = model, Highs(only_child_vars=True)
        self._pyomo.set_instance(model)
        self._highs = self._pyomo._solver_model  # Pyomo offers no other way to its callbacks and its clock
        for check in list(self._pyomo.update_config):
            self._pyomo.update_config[check] = False
        self._pyomo.config.load_solution = False
        self._pyomo.highs_options = {
            "threads": 1,
            "random_seed": seed,
            "mip_feasibility_tolerance": 1e-7,
            "mip_abs_gap": 0.0,
            "solve_relaxation": relaxed,
            "solver": "ipm" if relaxed and model.nvariables() > MANY_VARIABLES else "choose",
        }

    def watch(self, on_bound: Callable[[float], None]) -> None:
        """Hear of the bound while it rises, so that it is not lost if HiGHS overruns its time."""
        self._highs.cbMipInterrupt.subscribe(
            lambda event: on_bound(bound) if math.isfinite(bound := event.data_out.mip_dual_bound) else None
        )

    def run(self, deadline: float, *, warm: bool = False, gap: float = 0) -> Outcome:
        seconds, config = (deadline - time.monotonic()) * (1 - RESERVE_SHARE) - RESERVE_SECONDS, self._pyomo.config
        if seconds <= 0:
            return Outcome()
        config.time_limit, config.mip_gap, config.warmstart = self._highs.getRunTime() + seconds, gap, warm
        results = self._pyomo.solve(self._model)
        self._pyomo.update_config.check_for_new_or_removed_constraints = True
        self._pyomo.highs_options["solver"] = "choose"  # from a basis, the simplex method is the faster
        if results.termination_condition in INFEASIBLE:
            return Outcome(infeasible=True)
        optimal = results.termination_condition == TerminationCondition.optimal
        # Out of time, an LP's point need be neither feasible nor a bound.
        solved = optimal or (self._integral and _is_number(results.best_feasible_objective))
        if solved:
            results.solution_loader.load_vars()
        bound = results.best_objective_bound if self._integral else results.best_feasible_objective if optimal else None
        return Outcome(solved, optimal, bound=bound if _is_number(bound) else None)


def run(model: Model, deadline: float, seed: int, *, gap: float = 0) -> Outcome:
    return Solver(model, seed).run(deadline, gap=gap) if time.monotonic() < deadline else Outcome()


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
