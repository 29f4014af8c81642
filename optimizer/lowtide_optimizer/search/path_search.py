"""The search for every model whose routes are listed. It takes turns at annealing paths and at designing levels."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from lowtide_optimizer.heuristics import elastic_rates
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.search import commodities, packing
from lowtide_optimizer.search.budget import Pace, cooling
from lowtide_optimizer.search.kernels.levels import level_constraints
from lowtide_optimizer.search.kernels.levels.cut_learning import Draft
from lowtide_optimizer.search.kernels.levels.level_search import design
from lowtide_optimizer.search.kernels.paths.path_annealing import anneal
from lowtide_optimizer.search.kernels.paths.routes import recall
from lowtide_optimizer.search.kernels.tables import BEST, FIRST_ARC, HOME, PATH_END, WAY_END
from lowtide_optimizer.search.local_search import Engine

# Temperatures are in cables, and lengths in the work that it takes to place every parcel once.
HOTS, COLD = (0.3, 0.45, 0.3, 0.7), 0.03
FIRST_LENGTH, LONGEST, GROWTH = 20, 3000, 1.7
ADJUSTING_LENGTH, ADJUSTING_HOT, REPAIRING_FACTOR = 25, 0.1, 3
LEAST_WORK = 5000
ALL_MOVED_SHARE = 1.5  # of the cost: what moving every route would have to save
DESIGN_SHARES = (0.12, 1.0)  # of the annealing before it: at least, and at most
MOST_DESIGN_WORK = 5_000_000  # to place every parcel. Beyond that, too few levels could be tried


class Paths(Engine):
    def __init__(self, problem: Problem, pace: Pace, previous: Plan | None = None) -> None:
        self._parcels = commodities.cut(problem, previous)
        sized = ((problem.demands[parcel.demand], parcel.share) for parcel in self._parcels)
        super().__init__(
            problem, packing.pack(problem, [Demand(s, t, share * mbps) for (s, t, mbps), share in sized]), pace
        )
        self._levels = [packing.useful_levels(ladder) for ladder in problem.ladders]
        self._draft: Draft | None = None
        self._placing_work = LEAST_WORK

    def explore(self) -> Iterator[None]:
        yield from self._anneal(0, COLD)
        self._placing_work = max(LEAST_WORK, self.run.work)
        length, design_share = float(FIRST_LENGTH), DESIGN_SHARES[1] / 2
        for hot in itertools.cycle(HOTS):
            work = self.pace.fit(length * self._placing_work)
            yield from self._anneal(work, hot)
            records = self.run.records
            if self._can_design():
                yield from self._design(design_share * work)
            design_share = min(
                max(design_share * (2 if self.run.records > records else 0.6), DESIGN_SHARES[0]), DESIGN_SHARES[1]
            )
            recall(self.fabric, BEST)
            length = min(LONGEST, GROWTH * length)

    def adjust(self) -> Iterator[None]:
        for way, parcel in zip(self.fabric.ways[HOME], self._parcels, strict=True):
            end = FIRST_ARC + len(parcel.path) + len(parcel.backup)
            if parcel.path and end <= len(way):
                way[:end] = (FIRST_ARC + len(parcel.path), end, *parcel.path, *parcel.backup)
        recall(self.fabric, HOME)
        yield from self._anneal(0, COLD)
        stake = self.stake if self.stake < math.inf else self.run.unit * self.fabric.ladders.level.sum()
        stake /= len(self.fabric.domains) if self.run.fair else 1
        self.run.move_price = ALL_MOVED_SHARE * max(stake, self._cost_unit()) / max(1, len(self._parcels))
        placing_work = LEAST_WORK + len(self._parcels) * (len(self.problem.nodes) + len(self.problem.arcs))
        yield from self._anneal(self.pace.fit(ADJUSTING_LENGTH * placing_work), ADJUSTING_HOT)
        for hot in HOTS:  # giving up would mean a new plan that changes everything
            if self.run.best_excess:
                self.run.excess_price *= REPAIRING_FACTOR  # a slight overload costs less than the cable that cures it
                yield from self._anneal(self.pace.fit(ADJUSTING_LENGTH * placing_work), hot)

    def _anneal(self, work: float, hot: float) -> Iterator[None]:
        unit = self._cost_unit()

        def step(done: float, until_work: int, until_moves: int) -> None:
            anneal(self.fabric, unit * cooling(hot, COLD, done), until_work, until_moves)

        for _ in self.pace.spend(self.run, work, step):
            yield
            if self._suggestions and self._can_design():
                yield from self._design(10 * self._placing_work, self._suggestions.pop())
                recall(self.fabric, BEST)

    def _cost_unit(self) -> float:
        """What a small step changes the cost by. For `elastic`, that follows the best plan's cost for each demand."""
        if self.run.elastic and self.run.records:
            return float(
                max(self.run.power_weight * self.run.unit, self.run.best_cost / max(1, len(self._parcels)) / 4)
            )
        return float(self.run.unit)

    def _can_design(self) -> bool:
        """Designing counts only the watts of links and awake nodes, but it is also the best cure for overload."""
        if self.run.elastic or not self.run.records or not self.problem.ladders:
            return False
        plain = not any(node.profile for node in self.problem.nodes) and self._placing_work < MOST_DESIGN_WORK
        return bool(plain or self.run.best_excess)

    def _design(self, work: float, levels: Sequence[int] | None = None) -> Iterator[None]:
        problem, ladders = self.problem, self.fabric.ladders
        draft = self._draft = self._draft or Draft(
            levels=np.zeros(len(ladders), np.int64),
            rows=level_constraints.rows(len(ladders)),
            matrices=packing.matrices(problem, packing.traffic_matrix(problem), [0.0] * len(problem.arcs)),
            weights=np.zeros(len(ladders), np.float32),
        )
        recall(self.fabric, BEST)
        draft.levels[:] = ladders.top if self.run.best_excess else ladders.level
        if levels is not None:
            draft.levels[:] = [bisect_left(useful, level) for useful, level in zip(self._levels, levels, strict=True)]

        def step(done: float, until_work: int, until_moves: int) -> None:
            design(self.fabric, draft, bool(self.run.fair and done < 0.5), until_work, until_moves)

        yield from self.pace.spend(self.run, work, step)

    def solution(self) -> Solution | None:
        problem = self.problem
        if not self.run.records or (self.run.best_excess and not self.run.elastic):
            return None
        splits: list[dict[Arcs, float]] = [{} for _ in problem.demands]
        backups: list[Arcs] = [()] * len(problem.demands)
        numbers = list(range(len(problem.arcs)))  # paths that share these take a quarter of the memory
        for parcel, row in zip(self._parcels, self.fabric.ways[BEST], strict=True):
            way, split = row.data, splits[parcel.demand]
            path = tuple(map(numbers.__getitem__, way[FIRST_ARC : way[PATH_END]]))
            split[path] = split.get(path, 0.0) + parcel.share
            backups[parcel.demand] = tuple(way[way[PATH_END] : way[WAY_END]])
        if self.run.elastic:
            tops = [useful[top] for useful, top in zip(self._levels, self.fabric.ladders.best_top, strict=True)]
            granted = elastic_rates.grant(problem, [path for (path,) in splits], tops)
            return granted and elastic_rates.under_caps(granted)
        shares = [[(share if len(split) > 1 else 1.0, path) for path, share in split.items()] for split in splits]
        return Solution.of(problem, shares, backups=backups if problem.rules.backup != "none" else None)
