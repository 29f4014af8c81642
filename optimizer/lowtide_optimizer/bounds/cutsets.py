"""Cut-set inequalities: the links that leave a set of nodes have whole cables enough for what must cross them."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from lowtide_optimizer.bounds.connectivity import Tree, thin_sides
from lowtide_optimizer.milp.constraints import Model, at_level
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.search import packing

NEARLY = 1 - 1e-6  # of what is needed, so that rounding never cuts off a plan that just fits
BROKEN = 1e-3
SIDES, MOST_NEW_ROWS = 300, 150  # in each round
Side = frozenset[int]


class Row(NamedTuple):
    """The sum over ladders of their worth at their levels >= need."""

    worths: tuple[tuple[int, tuple[float, ...]], ...]
    need: float

    def lack(self, on: Sequence[Sequence[float]]) -> float:
        """At a fractional solution, where on[l][k - 1] is that of ladder l and level k."""
        return self.need - sum(_at(worths, on[i]) for i, worths in self.worths)


class CutSets:
    """The cuts found so far. They hold in every program for the problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._tree, self._rng = problem, Tree(problem), random.Random(problem.settings.seed)
        self._traffic = packing.traffic_matrix(problem.silent() if problem.rules.objective == "elastic" else problem)
        self._tails, self._heads = np.array(problem.tail, int), np.array(problem.head, int)
        self._rows: list[Row] = []
        self._first_sides = {
            frozenset(side) for side in [*([n] for n in problem.tail), *(x.ends for x in problem.ladders)]
        }

    def add_to(self, model: Model) -> None:
        self._tree.add_to(model)
        for row in self._rows:
            _add(model, row)

    def separate(self, model: Model) -> bool:
        """Add some of the rows that the model's solution breaks. False if none was found."""
        on = self._read(model)
        rows = dict.fromkeys(row for side in dict.fromkeys(self._sides(on)) for row in self._rows_for(side, on))
        broken = sorted(
            (-lack / len(row.worths) ** 0.5, k, row) for k, row in enumerate(rows) if (lack := row.lack(on)) > BROKEN
        )
        for *_, row in broken[: max(MOST_NEW_ROWS, len(self._problem.nodes))]:
            self._rows.append(row)
            _add(model, row)
        return self._tree.separate(model) or bool(broken)

    def keep_tight(self, model: Model) -> None:
        """Forget the rows that the model's solution passes by far, since they would slow the next program."""
        on = self._read(model)
        self._rows = [row for row in self._rows if row.lack(on) > -0.5]

    def _read(self, model: Model) -> list[list[float]]:
        return [[model.on[i, k].value or 0.0 for k in range(1, x.top + 1)] for i, x in enumerate(self._problem.ladders)]

    def _sides(self, on: Sequence[Sequence[float]]) -> Iterator[Side]:
        problem, everyone = self._problem, frozenset(range(len(self._problem.nodes)))
        for side in self._first_sides:
            yield from (side, everyone - side) if problem.network.duplex == "simplex" else (side,)
        if not problem.demands:
            return
        if problem.rules.backup != "none" or not self._tree.covers_all:
            pairs = [demand[:2] for demand in self._rng.sample(problem.demands, min(len(problem.demands), 40))]
            yield from thin_sides(problem, [on[i][0] for i in problem.ladder_of], pairs, self._copies)
        if problem.rules.objective != "elastic":
            room = [_at(problem.ladders[i].capacity, on[i]) for i in problem.ladder_of]
            cable = self._rng.choice(problem.ladders).capacity[1] / (1 + (problem.rules.backup == "dedicated"))
            yield from packing.narrow_sides(problem, self._traffic, room, cable, SIDES)

    @property
    def _copies(self) -> int:
        return 1 if self._problem.rules.backup == "none" else 2

    def _rows_for(self, side: Side, on: Sequence[Sequence[float]]) -> Iterator[Row]:
        problem, inside = self._problem, np.zeros(len(self._problem.nodes))
        inside[list(side)] = 1
        out, back = inside @ self._traffic @ (1 - inside), (1 - inside) @ self._traffic @ inside
        mbps = NEARLY * float({"simplex": out, "full": max(out, back), "half": out + back}[problem.network.duplex])
        ladders = [problem.ladder_of[arc] for arc in np.flatnonzero(inside[self._tails] > inside[self._heads])]
        if not (mbps and ladders):
            return
        yield Row(tuple((i, (0.0, *[1.0] * problem.ladders[i].top)) for i in ladders), self._copies)
        yield from self._rounded(ladders, mbps, 1 + (problem.rules.backup == "dedicated"))
        if self._copies > 1 and len(ladders) > 1:  # any one link may fail
            widest = max(ladders, key=lambda i: _at(problem.ladders[i].capacity, on[i]))
            yield from self._rounded([i for i in ladders if i != widest], mbps, 1)

    def _rounded(self, ladders: Sequence[int], mbps: float, copies: int) -> Iterator[Row]:
        """Mixed-integer rounding by a cable's room. No link carries more than one copy of the traffic."""
        rooms = {self._problem.ladders[i].capacity for i in ladders}
        cables = {room[k] - room[k - 1] for room in rooms for k in (1, len(room) - 1)}
        for cable in {min(cables), max(cables)}:
            need = math.ceil(copies * mbps / cable)
            part = copies * mbps / cable - (need - 1)
            worths = {room: tuple(_worth(min(r, mbps) / cable, part) for r in room) for room in rooms}
            yield Row(tuple((i, worths[self._problem.ladders[i].capacity]) for i in ladders), need)


def _at(by_level: Sequence[float], on: Sequence[float]) -> float:
    return sum((by_level[k + 1] - by_level[k]) * share for k, share in enumerate(on))


def _worth(cables: float, part: float) -> float:
    """It is subadditive and rises, so it may be applied to both sides of a sum."""
    whole = math.floor(cables)
    return whole + min(1.0, (cables - whole) / part)


def _add(model: Model, row: Row) -> None:
    model.rows.add(pyo.quicksum(at_level(model, i, worths) for i, worths in row.worths) >= row.need)
