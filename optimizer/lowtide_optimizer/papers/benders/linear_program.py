"""A small linear program with named variables, which is given to HiGHS directly.

The Benders decomposition in `cascade.py` solves thousands of tiny programs, and building them in Pyomo would take most
of its time.

A row is a constraint, and the cost is the objective.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import highspy
import numpy as np

from lowtide_optimizer.model.errors import SolverError


class Optimum(NamedTuple):
    """The optimal solution of a linear program."""

    cost: float
    values: dict[Hashable, float]  # by the variable's name
    duals: list[float]  # by row, in the order added: how fast the cost rises with the row's bounds


class LinearProgram:
    """A program to minimize. Rows may be added after a solve, and the next solve starts from the last basis."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._column_of: dict[Hashable, int] = {}  # by the variable's name

    @property
    def variable_count(self) -> int:
        return len(self._column_of)

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def add_variable(self, name: Hashable, lower: float = 0, upper: float = math.inf, cost: float = 0) -> None:
        """Add a continuous variable with these bounds, and with `cost` as its coefficient in the objective."""
        self._column_of[name] = len(self._column_of)
        no_rows = np.zeros(0, np.int32)
        no_coefficients = np.zeros(0)
        self._highs.addCol(cost, lower, upper, 0, no_rows, no_coefficients)

    def add_row(self, terms: Mapping[Hashable, float], lower: float = -math.inf, upper: float = math.inf) -> None:
        """Add the constraint lower <= Σ coefficient * variable <= upper. `terms` has the coefficients by name."""
        columns = np.array([self._column_of[name] for name in terms], np.int32)
        coefficients = np.array(list(terms.values()), float)
        self._highs.addRow(lower, upper, len(terms), columns, coefficients)

    def minimize(self) -> Optimum:
        """Solve the program. All those of the cascade are feasible and bounded, so anything else is a SolverError."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended a Benders subproblem with {status.name}")
        solution = self._highs.getSolution()
        values = dict(zip(self._column_of, solution.col_value, strict=True))
        return Optimum(self._highs.getObjectiveValue(), values, list(solution.row_dual))
