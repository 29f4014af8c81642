"""Route each demand on one path with every link awake, keeping congestion as low as two quick passes can.

Unlike a solver, this gives routes even if they overload the network. So the controller can use it when there is no
plan, and other heuristics can start from it. Each demand takes the path that adds least to a congestion cost, which
grows steeply with the utilization of each arc (one direction of a link) and of each node that has a capacity.
"""

from __future__ import annotations

import math
from functools import partial

from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.problem.problem import Arcs, Problem
from lowtide_optimizer.problem.solution import route_data, single_path_splits

# The first pass routes each demand knowing only of the larger ones. The second reroutes it in view of all the others.
PASSES = 2
# The weight of the steep term in the congestion cost. With it, a full link costs five times its linear term, so that
# traffic takes a detour before the link fills, but not while it is quiet.
CONGESTION_WEIGHT = 4
# The weight of load beyond the capacity. It is so large that almost any detour is cheaper than an overload.
OVERLOAD_WEIGHT = 1e4
# The cost of a tiny demand may round to 0 or less, and Dijkstra's algorithm must see no negative cost.
MIN_ARC_COST = 1e-12


def load_balanced_routes(network: Network, traffic: Traffic, settings: Settings) -> tuple[Route, ...]:
    """Return the paths of `load_balanced_paths` as the routes of a plan."""
    problem = Problem(network, traffic, settings)
    splits = single_path_splits(load_balanced_paths(problem))
    routes = route_data(problem, splits, list(traffic.values()))
    return tuple(Route.model_validate(route) for route in routes)


def load_balanced_paths(problem: Problem) -> list[Arcs]:
    """Return a path for each demand, chosen largest demand first to add the least congestion.

    The paths may overload the network. It raises an `InputError` only if a demand has no path at all.
    """
    loads = _Loads(problem)
    paths: list[Arcs] = [() for _ in problem.demands]
    for _ in range(PASSES):
        for demand_index in problem.demands_largest_first():
            demand = problem.demands[demand_index]
            old_path = paths[demand_index]
            if old_path and demand.mbps == 0:
                continue  # the path of a demand of 0 Mb/s does not depend on the loads
            loads.add(old_path, -demand.mbps)
            path = problem.cheapest_path(demand.source, demand.target, partial(loads.arc_cost, demand.mbps))
            if path is None:
                raise InputError(f"no links lead from {problem.describe_demand(demand)}")
            paths[demand_index] = path
            loads.add(path, demand.mbps)
    return paths


class _Loads:
    """The loads of the demands that have been routed so far, and the cost of adding to them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._capacity_mbps = [problem.top_capacity_mbps(arc) for arc in problem.arcs]
        # By arc, the load of its *pool*, the arcs that share its capacity: itself and, if half duplex, its opposite.
        self._pool_mbps = [0.0] * len(problem.arcs)
        self._node_mbps = problem.sent_mbps()

    def add(self, path: Arcs, mbps: float) -> None:
        """Add traffic along a path, or remove it if `mbps` is negative."""
        for arc in path:
            self._node_mbps[self._problem.head[arc]] += mbps
            for pool_arc in self._problem.pool_of[arc]:
                self._pool_mbps[pool_arc] += mbps

    def arc_cost(self, mbps: float, arc: int) -> float:
        """Return the congestion that this much more traffic would add to an arc, and to the node that it enters."""
        if mbps == 0:
            return 1.0  # such a demand adds no congestion anywhere, so it takes the fewest hops
        cost = _added_congestion(self._pool_mbps[arc], mbps, self._capacity_mbps[arc])
        head = self._problem.head[arc]
        node_capacity_mbps = self._problem.node_capacity_mbps[head]
        if node_capacity_mbps < math.inf:
            cost += _added_congestion(self._node_mbps[head], mbps, node_capacity_mbps)
        return max(cost, MIN_ARC_COST)


def _added_congestion(load_mbps: float, added_mbps: float, capacity_mbps: float) -> float:
    return _congestion((load_mbps + added_mbps) / capacity_mbps) - _congestion(load_mbps / capacity_mbps)


def _congestion(utilization: float) -> float:
    """Return the cost of a link or node at this utilization.

    It is nearly linear while the utilization is low, steep as that nears 1, and far steeper beyond 1.
    """
    overload = max(0.0, utilization - 1)
    return utilization + CONGESTION_WEIGHT * utilization**4 + OVERLOAD_WEIGHT * overload * (1 + overload)
