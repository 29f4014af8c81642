"""Greedy-Suurballe, by Wang, Gao, Yang and Jiang. GS1 is its first two steps."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from lowtide_optimizer.heuristics.disjoint_paths import cheapest_pair
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import SLACK, Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

Pair = tuple[Arcs, Arcs]
NO_PAIR: Pair = ((), ())


def gs1(incumbent: Incumbent) -> Iterator[None]:
    _first_pairs(incumbent, range(len(incumbent.problem.demands)))
    yield


def gs(incumbent: Incumbent) -> Iterator[None]:
    yield from improve(incumbent, range(len(incumbent.problem.demands)))


def improve(incumbent: Incumbent, order: Iterable[int]) -> Iterator[None]:
    """The paper takes the demands as they are listed."""
    if (pairs := _first_pairs(incumbent, order)) is not None:
        yield
        for _ in islice(_take_cables_away(pairs), incumbent.problem.settings.iterations):
            if incumbent.seconds_left <= 0:
                break
        incumbent.offer(pairs.solution())
    yield


def _first_pairs(incumbent: Incumbent, order: Iterable[int]) -> _Pairs | None:
    """Steps 1 and 2: each demand in turn gets the lightest pair of paths that has room for it."""
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.first(problem))
    if incumbent.settled:
        return None
    pairs = _Pairs(problem)
    if (stuck := pairs.place(order)) is not None:
        incumbent.give_up(
            f"earlier demands left no two disjoint paths with room for {problem.name(problem.demands[stuck])}"
        )
        return None
    incumbent.offer(pairs.solution())
    return pairs


def _take_cables_away(pairs: _Pairs) -> Iterator[None]:
    """Step 3: take a cable from the link with the most room left, and reroute its demands on the links still awake."""
    ladders = pairs.problem.ladders
    levels = [pairs.level(i) for i in range(len(ladders))]
    pairs.ceilings = levels
    hopeful = {i for i, ladder in enumerate(ladders) if levels[i] > ladder.floor}
    while hopeful:
        i = max(sorted(hopeful), key=lambda i: ladders[i].capacity[levels[i]] - pairs.mbps(i))
        before = {d: pairs.pairs[d] for d in sorted(pairs.users[i])}
        levels[i] -= 1
        for d in before:
            pairs.move(d, NO_PAIR)
        failed = pairs.place(before) is not None
        if failed:
            levels[i] += 1
            for d, pair in before.items():
                pairs.move(d, pair)
        if failed or levels[i] == ladders[i].floor:
            hopeful.remove(i)
        yield


class _Pairs:
    """Each demand's active path and backup, with its rate reserved on both."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pairs = [NO_PAIR] * len(problem.demands)
        self.ceilings = [ladder.top for ladder in problem.ladders]
        self.users: list[set[int]] = [set() for _ in problem.ladders]
        self._pool_mbps = [0.0] * len(problem.arcs)
        self._node_room = problem.spare_node_capacity()
        # The paper's weight: the cables that one Mb/s takes up.
        self._weights = [problem.ladders[i].top / problem.ladders[i].capacity[-1] for i in problem.ladder_of]

    def solution(self) -> Solution | None:
        return Solution.of_paths(self.problem, [p for p, _ in self.pairs], backups=[b for _, b in self.pairs])

    def mbps(self, i: int) -> float:
        return max(self._pool_mbps[arc] for arc in self.problem.ladders[i].arcs)

    def level(self, i: int) -> int:
        ladder = self.problem.ladders[i]
        return (ladder.level_for(self.mbps(i)) or ladder.top) if self.users[i] else ladder.floor

    def move(self, d: int, pair: Pair) -> None:
        problem, mbps = self.problem, self.problem.demands[d].mbps
        for (active, backup), change in ((self.pairs[d], -mbps), (pair, mbps)):
            for arc in active:
                self._node_room[problem.head[arc]] -= change
            for arc in active + backup:
                self.users[problem.ladder_of[arc]] ^= {d}
                for sharer in problem.pool_of[arc]:
                    self._pool_mbps[sharer] += change
        self.pairs[d] = pair

    def place(self, demands: Iterable[int]) -> int | None:
        """Returns the first demand that does not fit, if any."""
        problem = self.problem
        ladders = ((problem.ladders[i], self.ceilings[i]) for i in problem.ladder_of)
        rooms = [ladder.capacity[level] * SLACK if level else -math.inf for ladder, level in ladders]
        for d in demands:
            source, target, mbps = problem.demands[d]
            costs = [
                weight if load + mbps <= room and mbps <= self._node_room[head] * SLACK else math.inf
                for weight, load, room, head in zip(self._weights, self._pool_mbps, rooms, problem.head, strict=True)
            ]
            if (pair := cheapest_pair(problem, source, target, costs)) is None:
                return d
            self.move(d, pair)
        return None
