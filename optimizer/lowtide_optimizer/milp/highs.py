"""Run the HiGHS solver on a Pyomo model until a deadline, and report only what it proved.

Deadlines are times on the clock of `time.monotonic`. Every program minimizes its objective, which is called its cost,
so a bound is a lower bound on that cost. A row is a constraint.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyomo.common import dependencies
from pyomo.contrib.appsi.base import Results, TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from pyomo.environ import Var

from lowtide_optimizer.milp.pyomo_model import Model

# This share of the time left, plus these seconds, is held back from HiGHS's time limit. It looks at its clock only
# now and then, and reading its answer back takes time too.
RESERVE_SHARE = 0.1
RESERVE_SECONDS = 0.05
# A relaxation with more variables than this is first solved by the interior-point method, which copes better with
# large programs than the simplex method does.
INTERIOR_POINT_VARIABLES = 5000
# How far a solution may break a row. HiGHS's default is 1e-6, but a load that is over its capacity by that share is
# refused when the solution is read back.
FEASIBILITY_TOLERANCE = 1e-7
# None of our programs is unbounded, so both of these mean that there is no solution.
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


def _replace_pyomo_lock() -> None:
    """Give a forked process its own copy of the lock that Pyomo holds while it captures a solver's output.

    Pyomo shares that lock with forked processes. One that is killed while it holds it would block every later solve.
    """
    dependencies.capture_output_lock = threading.Lock()


os.register_at_fork(after_in_child=_replace_pyomo_lock)


@dataclass(frozen=True)
class Outcome:
    """What one run of HiGHS established. The defaults describe a run that had no time to establish anything."""

    has_solution: bool = False  # the model's variables hold it
    optimal: bool = False  # to within the gap that was allowed
    infeasible: bool = False
    bound: float | None = None  # no solution costs less


class Solver:
    """HiGHS, loaded with one model. Between runs, rows may be added to the model, and nothing else may change.

    With `relaxed`, it solves the linear relaxation, in which integer variables may take fractions.
    """

    def __init__(self, model: Model, seed: int, *, relaxed: bool = False) -> None:
        self._model = model
        self._is_mip = not relaxed and any(variable.is_integer() for variable in model.component_data_objects(Var))
        self._interface = Highs(only_child_vars=True)  # Pyomo's wrapper around HiGHS
        self._interface.set_instance(model)
        self._highs = self._interface._solver_model  # Pyomo offers no other way to HiGHS's callbacks and its clock

        # Pyomo would otherwise search the whole model for every kind of change before each run.
        for check in list(self._interface.update_config):
            self._interface.update_config[check] = False
        self._interface.config.load_solution = False
        use_interior_point = relaxed and model.nvariables() > INTERIOR_POINT_VARIABLES
        self._interface.highs_options = {
            "threads": 1,
            "random_seed": seed,
            "mip_feasibility_tolerance": FEASIBILITY_TOLERANCE,
            "mip_abs_gap": 0.0,
            "solve_relaxation": relaxed,
            "solver": "ipm" if use_interior_point else "choose",
        }

    def report_bounds_to(self, on_bound: Callable[[float], None]) -> None:
        """Have HiGHS call `on_bound` as it works, so that the bound is not lost if it overruns and is killed."""

        def report(event: Any) -> None:
            bound = event.data_out.mip_dual_bound
            if math.isfinite(bound):
                on_bound(bound)

        self._highs.cbMipInterrupt.subscribe(report)

    def run(self, deadline: float, *, warm_start: bool = False, gap: float = 0) -> Outcome:
        """Solve the model, and load any solution into its variables.

        With `warm_start`, HiGHS starts from the variables' present values. It may stop once its solution is within
        `gap` of its bound, as a share of the cost. If the deadline is too near, HiGHS is not run, and the outcome is
        empty.
        """
        seconds = (deadline - time.monotonic()) * (1 - RESERVE_SHARE) - RESERVE_SECONDS
        if seconds <= 0:
            return Outcome()
        config = self._interface.config
        config.time_limit = self._highs.getRunTime() + seconds  # its clock carries on from earlier runs
        config.mip_gap = gap
        config.warmstart = warm_start
        results = self._interface.solve(self._model)

        # A later run must pick up new rows. It starts from this run's basis, where the simplex method is the faster.
        self._interface.update_config.check_for_new_or_removed_constraints = True
        self._interface.highs_options["solver"] = "choose"

        outcome = self._outcome_of(results)
        if outcome.has_solution:
            results.solution_loader.load_vars()
        return outcome

    def _outcome_of(self, results: Results) -> Outcome:
        """Turn Pyomo's results into an `Outcome`, leaving out any solution or bound that cannot be trusted."""
        if results.termination_condition in INFEASIBLE:
            return Outcome(infeasible=True)
        optimal = results.termination_condition == TerminationCondition.optimal
        cost = _finite_or_none(results.best_feasible_objective)
        if self._is_mip:
            bound = _finite_or_none(results.best_objective_bound)
            return Outcome(has_solution=optimal or cost is not None, optimal=optimal, bound=bound)
        if optimal:
            return Outcome(has_solution=True, optimal=True, bound=cost)
        # When a linear program runs out of time, its last point need be neither feasible nor a bound.
        return Outcome()


def solve_once(model: Model, deadline: float, seed: int, *, gap: float = 0) -> Outcome:
    """Load a model into HiGHS and solve it, unless the deadline has already passed."""
    if time.monotonic() >= deadline:
        return Outcome()
    return Solver(model, seed).run(deadline, gap=gap)


def _finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
