"""The search for `ospf`. It anneals weights, from its own best and from the links that the search on paths finds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lowtide_optimizer.heuristics import ospf_weights
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.budget import Pace, cooling
from lowtide_optimizer.search.kernels.tables import BEST, HOME, NOW
from lowtide_optimizer.search.kernels.weights.ecmp import ASLEEP, Metric
from lowtide_optimizer.search.kernels.weights.weight_annealing import reweigh
from lowtide_optimizer.search.kernels.weights.weight_moves import HEAVIEST
from lowtide_optimizer.search.local_search import Engine
from lowtide_optimizer.search.path_search import Paths

# Temperatures and prices are in cables, and lengths in moves for each link.
HOTS, COLD = (0.6, 0.3, 0.15), 0.07
FIRST_LENGTH, LONGEST, GROWTH = 5, 1000, 1.5
SUGGESTED_LENGTH, SUGGESTED_HOT = 10, 0.05
FIRST_EXCESS_PRICE = 10.0
CHANGE_PRICE = 0.2
ROOM_SHARE = 0.3
PATHS_SHARE = 0.4  # of the work


class Metrics(Engine):
    def __init__(self, problem: Problem, pace: Pace, previous: Plan | None = None) -> None:
        super().__init__(problem, packing.pack(problem, []), pace)
        traffic, self._previous = packing.traffic_matrix(problem), previous
        targets = np.flatnonzero(traffic.any(0))
        self._metric = Metric(
            weights=np.zeros((4, len(problem.arcs)), np.int64),
            targets=targets,
            sent=np.ascontiguousarray(traffic.T[targets]),
            awake=np.zeros(len(problem.arcs) + 1, np.int64),
            first_awake=np.zeros(len(problem.nodes) + 1, np.int64),
        )
        self._usual = np.array(ospf_weights.by_capacity(problem), np.int64)
        self._round_work = max(1, len(problem.ladders) * (len(targets) + 2) * 4 * len(problem.nodes))
        self.run.room_share = ROOM_SHARE

    def explore(self) -> Iterator[None]:
        paths = Paths(self.problem, self.pace)
        path_steps, length = paths.explore(), float(FIRST_LENGTH)
        self._metric.weights[NOW] = self._usual
        for hot in itertools.cycle(HOTS):
            for _ in self._anneal(length, hot):
                yield
                if self._suggestions:
                    yield from self._try(self._suggestions.pop())
            while paths.run.work < PATHS_SHARE * self.run.work:
                yield next(path_steps)
            if paths.cost < self.cost and (solution := paths.solution()):
                yield from self._try(solution.levels, max(SUGGESTED_LENGTH, length / 2))
            self._metric.weights[NOW] = self._metric.weights[BEST]
            length = min(LONGEST, GROWTH * length)

    def adjust(self) -> Iterator[None]:
        entries, home = self._previous.links if self._previous else {}, self._metric.weights[HOME]
        for i, link in enumerate(self.problem.network.links):
            if (entry := entries.get(link.id)) and entry.weight:
                levels = (
                    entry.level
                    if isinstance(entry.level, tuple) and self.problem.network.duplex == "simplex"
                    else (1, 1)
                )
                home[2 * i : 2 * i + 2] = [
                    min(max(1, w), HEAVIEST) * (up > 0) for w, up in zip(entry.weight, levels, strict=True)
                ]
        kept = [self.problem.ladders[i].floor > 0 for i in self.problem.ladder_of]
        self._metric.weights[NOW] = np.where(home, home, self._usual * kept)
        self.run.move_price = CHANGE_PRICE * self.run.unit
        yield from self._anneal(2 * SUGGESTED_LENGTH, SUGGESTED_HOT, packing.EXCESS_PRICE)

    def _try(self, levels: Sequence[int], length: float = SUGGESTED_LENGTH) -> Iterator[None]:
        self._metric.weights[NOW] = self._usual * [levels[i] > 0 for i in self.problem.ladder_of]
        yield from self._anneal(length, SUGGESTED_HOT)

    def _anneal(self, length: float, hot: float, excess_price: float = FIRST_EXCESS_PRICE) -> Iterator[None]:
        self.run.excess_price = excess_price * self.run.unit

        def step(done: float, until_work: int, until_moves: int) -> None:
            reweigh(self.fabric, self._metric, float(self.run.unit * cooling(hot, COLD, done)), until_work, until_moves)

        return self.pace.spend(self.run, self.pace.fit(length * self._round_work), step)

    def solution(self) -> Solution | None:
        if self.run.best_excess:
            return None
        best = self._metric.weights[BEST].tolist()
        return ospf_weights.solution_of(self.problem, [math.inf if weight == ASLEEP else weight for weight in best])
