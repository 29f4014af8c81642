"""Suurballe's algorithm, which finds the two link-disjoint paths with the least total cost.

A demand with a backup needs two such paths. Taking the shortest path and then the shortest that avoids it is not
enough: the first may block every second path. So the second search may run backwards along the first path, and the
links that the two searches cross in opposite directions are then dropped from both.

An arc is one direction of a link, from its tail node to its head node, and `arc ^ 1` is the opposite direction.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

from lowtide_optimizer.problem.problem import Arcs, Problem


def cheapest_disjoint_pair(
    problem: Problem, source: int, target: int, costs: Sequence[float]
) -> tuple[Arcs, Arcs] | None:
    """Return the two link-disjoint paths with the least total cost, the cheaper first, or None if there are no two.

    `costs` is by arc. Each is above 0, and is infinite for an arc that may not be used.
    """
    zero_potentials = [0.0] * len(problem.nodes)
    distances, shortest_path = _dijkstra(problem, source, target, costs, zero_potentials)
    if shortest_path is None:
        return None

    # The second search may not reuse an arc of the first path, but may undo it, and earns its cost back.
    residual_costs = list(costs)
    for arc in shortest_path:
        residual_costs[arc] = math.inf
        residual_costs[arc ^ 1] = -costs[arc]
    # The first search stopped at the target, so distances beyond the target's are not final.
    potentials = [min(distance, distances[target]) for distance in distances]
    _, augmenting_path = _dijkstra(problem, source, target, residual_costs, potentials)
    if augmenting_path is None:
        return None

    first, second = _untangle(problem, source, target, {*shortest_path, *augmenting_path})
    if sum(costs[arc] for arc in first) <= sum(costs[arc] for arc in second):
        return first, second
    return second, first


def _dijkstra(
    problem: Problem, source: int, target: int, costs: Sequence[float], potentials: Sequence[float]
) -> tuple[list[float], Arcs | None]:
    """Search until the target is reached. Return the distance found to each node, and the path to the target if any.

    An arc counts as its cost, plus its tail's potential, less its head's. That changes no shortest path, and with an
    earlier search's distances as the potentials, it leaves no arc negative.
    """
    head = problem.head
    leaving = problem.arcs_leaving
    distances = [math.inf] * len(problem.nodes)
    arc_into = [-1] * len(problem.nodes)
    is_final = [False] * len(problem.nodes)
    distances[source] = 0.0
    heap = [(0.0, source)]
    while heap:
        distance, node = heapq.heappop(heap)
        if node == target:
            return distances, problem.trace_path(arc_into, source, target)
        if is_final[node]:
            continue
        is_final[node] = True
        distance += potentials[node]
        for arc in leaving[node]:
            neighbour = head[arc]
            if is_final[neighbour]:
                continue
            new_distance = distance + costs[arc] - potentials[neighbour]
            if new_distance < distances[neighbour]:
                distances[neighbour] = new_distance
                arc_into[neighbour] = arc
                heapq.heappush(heap, (new_distance, neighbour))
    return distances, None


def _untangle(problem: Problem, source: int, target: int, arcs: set[int]) -> tuple[Arcs, Arcs]:
    """Return the two disjoint paths that the arcs of both searches make, once opposite arcs have cancelled out."""
    unused_arcs_from: dict[int, list[int]] = {}
    for arc in sorted(arcs):
        if arc ^ 1 not in arcs:
            unused_arcs_from.setdefault(problem.tail[arc], []).append(arc)
    first = _take_path(problem, unused_arcs_from, source, target)
    second = _take_path(problem, unused_arcs_from, source, target)
    return first, second


def _take_path(problem: Problem, unused_arcs_from: dict[int, list[int]], source: int, target: int) -> Arcs:
    """Return a path from the source to the target over the unused arcs, and remove its arcs from them."""
    path = []
    node = source
    while node != target:
        arc = unused_arcs_from[node].pop()
        path.append(arc)
        node = problem.head[arc]
    return tuple(path)
