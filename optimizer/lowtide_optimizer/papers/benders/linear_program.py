"""A small linear program, straight on HiGHS: the cascade solves thousands, and Pyomo would take most of the time."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import highspy
import numpy as np

from lowtide_optimizer.model.errors import SolverError


class Answer(NamedTuple):
    cost: float
    values: dict[Hashable, float]
    duals: list[float]  # by row, how the cost rises with the row's bounds


class Linear:
    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._columns: dict[Hashable, int] = {}

    @property
    def size(self) -> tuple[int, int]:
        return len(self._columns), self._highs.getNumRow()

    def variable(self, name: Hashable, lowest: float = 0, highest: float = math.inf, cost: float = 0) -> None:
        self._columns[name] = len(self._columns)
        self._highs.addCol(cost, lowest, highest, 0, np.zeros(0, np.int32), np.zeros(0))

    def row(self, terms: Mapping[Hashable, float], lowest: float = -math.inf, highest: float = math.inf) -> None:
        columns = np.array([self._columns[name] for name in terms], np.int32)
        self._highs.addRow(lowest, highest, len(terms), columns, np.array(list(terms.values()), float))

    def minimise(self) -> Answer:
        """Its slacks make every program here feasible and bounded."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended a Benders subproblem with {self._highs.getModelStatus().name}")
        found = self._highs.getSolution()
        values = dict(zip(self._columns, found.col_value, strict=True))
        return Answer(self._highs.getObjectiveValue(), values, list(found.row_dual))
