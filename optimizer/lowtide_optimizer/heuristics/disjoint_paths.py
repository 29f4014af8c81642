"""Suurballe's algorithm: the two link-disjoint paths with the least total cost."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

from lowtide_optimizer.problem.problem import Arcs, Problem


def cheapest_pair(problem: Problem, source: int, target: int, costs: Sequence[float]) -> tuple[Arcs, Arcs] | None:
    """The cheaper path comes first. Costs are by arc, above 0, and infinite where an arc is closed."""
    distance, first = _search(problem, source, target, costs, [0.0] * len(problem.nodes))
    if first is None:
        return None
    # The second search may undo arcs of the first path, and earn their cost back. The distances keep that from
    # being negative.
    residual = list(costs)
    for arc in first:
        residual[arc], residual[arc ^ 1] = math.inf, -costs[arc]
    _, second = _search(problem, source, target, residual, [min(far, distance[target]) for far in distance])
    if second is None:
        return None
    both = {*first, *second}
    leaving: dict[int, list[int]] = {}
    for arc in sorted(arc for arc in both if arc ^ 1 not in both):
        leaving.setdefault(problem.tail[arc], []).append(arc)
    one, other = (_take_path(problem, leaving, source, target) for _ in range(2))
    return (one, other) if sum(costs[a] for a in one) <= sum(costs[a] for a in other) else (other, one)


def _search(
    problem: Problem, source: int, target: int, costs: Sequence[float], potential: Sequence[float]
) -> tuple[list[float], Arcs | None]:
    head, leaving = problem.head, problem.leaving
    distance, via, done = [math.inf] * len(leaving), [-1] * len(leaving), [False] * len(leaving)
    distance[source], heap = 0.0, [(0.0, source)]
    while heap:
        far, node = heapq.heappop(heap)
        if node == target:
            return distance, problem.path_back(via, source, target)
        if not done[node]:
            done[node], far = True, far + potential[node]
            for arc in leaving[node]:
                there = head[arc]
                if not done[there] and (further := far + costs[arc] - potential[there]) < distance[there]:
                    distance[there], via[there] = further, arc
                    heapq.heappush(heap, (further, there))
    return distance, None


def _take_path(problem: Problem, leaving: dict[int, list[int]], source: int, target: int) -> Arcs:
    path = []
    while source != target:
        path.append(leaving[source].pop())
        source = problem.head[path[-1]]
    return tuple(path)
