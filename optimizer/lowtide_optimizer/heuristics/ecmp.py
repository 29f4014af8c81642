"""Work out the routes and loads that OSPF gives for a set of link weights, with equal-cost multi-path (ECMP).

Each router splits its traffic for a target evenly over the next hops that lie on a shortest path to it. Weights are by
arc, which is one direction of a link, from its tail node to its head node. An arc that is asleep has an infinite
weight. A weight is what OSPF calls a cost.

The verifier has its own version of this, on purpose, so that a mistake here cannot hide itself.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan, Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.problem.flow_decomposition import as_split, take_paths
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution, Split, route_data

MAX_WEIGHT = 65535  # the largest weight, because an OSPF cost has 16 bits
# The default weight of the fastest link. Weights are whole numbers, and this lets speeds that differ by a tenth differ.
FASTEST_LINK_WEIGHT = 10

Weights = Sequence[float]
# For one target: each node that can reach it, with the arcs that the node forwards on. The farthest node comes first,
# and the target itself comes last.
NextHops = list[tuple[int, list[int]]]


def inverse_capacity_weights(problem: Problem) -> list[int]:
    """Return the weights that routers have by default, by arc: a link with half the capacity has twice the weight."""
    capacities = [problem.top_capacity_mbps(arc) for arc in problem.arcs]
    highest_capacity = max(capacities, default=1)
    return [round(min(MAX_WEIGHT, FASTEST_LINK_WEIGHT * highest_capacity / capacity)) for capacity in capacities]


def find_next_hops(problem: Problem, weights: Weights, target: int) -> NextHops:
    """Return every node's next hops towards a target, by running Dijkstra's algorithm backwards from it."""
    tail = problem.tail
    head = problem.head
    distances = [math.inf] * len(problem.nodes)
    distances[target] = 0
    heap = [(0.0, target)]
    nearest_first = []
    while heap:
        distance, node = heapq.heappop(heap)
        if distance != distances[node]:
            continue  # a shorter path from this node was found after this entry was pushed
        shortest_arcs = [arc for arc in problem.arcs_leaving[node] if weights[arc] + distances[head[arc]] == distance]
        nearest_first.append((node, shortest_arcs))
        for arc in problem.arcs_entering[node]:
            new_distance = distance + weights[arc]
            if new_distance < distances[tail[arc]]:
                distances[tail[arc]] = new_distance
                heapq.heappush(heap, (new_distance, tail[arc]))
    return nearest_first[::-1]


def add_flow(problem: Problem, next_hops: NextHops, sent: Mapping[int, float], flow: defaultdict[int, float]) -> bool:
    """Forward the amount that each node has `sent` to one target, and add what crosses each arc to `flow`.

    Return whether all of it arrived, which is false if a sender has no awake path to the target.
    """
    target, _ = next_hops[-1]
    waiting_at = dict(sent)
    for node, arcs in next_hops[:-1]:
        if node not in waiting_at:
            continue
        amount_per_arc = waiting_at.pop(node) / len(arcs)
        for arc in arcs:
            neighbour = problem.head[arc]
            flow[arc] += amount_per_arc
            waiting_at[neighbour] = waiting_at.get(neighbour, 0.0) + amount_per_arc
    return len(waiting_at) == 1 and target in waiting_at


def solution_for_weights(problem: Problem, weights: Weights) -> Solution | None:
    """Return the solution that these weights give, or None if a demand has no path or the loads do not fit.

    Links that carry no route go to sleep in it, which changes no route.
    """
    splits = _splits_for_weights(problem, weights)
    if splits is None:
        return None
    return Solution.from_splits(problem, splits, weights=[int(min(weight, MAX_WEIGHT)) for weight in weights])


def routes_for_plan(network: Network, traffic: Traffic, settings: Settings, plan: Plan) -> tuple[Route, ...]:
    """Return the routes that follow from the weights of a valid ospf plan, whatever routes the plan lists."""
    weights: list[float] = []
    for link in network.links:
        entry = plan.links[link.id]
        levels = entry.level if isinstance(entry.level, tuple) else (entry.level, entry.level)
        for weight, level in zip(entry.weight or (0, 0), levels, strict=True):  # a sleeping link has no weights
            is_asleep = level == 0
            weights.append(math.inf if is_asleep else weight)
    return routes_for_weights(Problem(network, traffic, settings), weights)


def routes_for_weights(problem: Problem, weights: Weights) -> tuple[Route, ...]:
    """Return the routes that these weights give, whether or not they fit. Every demand must have an awake path."""
    splits = _splits_for_weights(problem, weights) or []
    rates = [demand.mbps for demand in problem.demands]
    return tuple(Route.model_validate(route) for route in route_data(problem, splits, rates))


def _splits_for_weights(problem: Problem, weights: Weights) -> list[Split] | None:
    """Return each demand's paths and the share of it on each, or None if a demand has no awake path."""
    targets = {demand.target for demand in problem.demands}
    next_hops_to = {target: find_next_hops(problem, weights, target) for target in targets}
    splits: list[Split] = []
    for demand in problem.demands:
        unit_flow: defaultdict[int, float] = defaultdict(float)
        has_arrived = add_flow(problem, next_hops_to[demand.target], {demand.source: 1.0}, unit_flow)
        if not has_arrived:
            return None
        amount_by_path = take_paths(problem, demand, unit_flow, 1)
        splits.append(as_split(amount_by_path))
    return splits
