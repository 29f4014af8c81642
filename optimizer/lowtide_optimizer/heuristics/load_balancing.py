"""Route with every link awake, keeping the overload as small as a quick pass can. It never fails to answer."""

from __future__ import annotations

import math
from functools import partial

from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.problem.problem import Arcs, Problem
from lowtide_optimizer.problem.solution import route_data

PASSES = 2
OVERLOAD_PRICE = 1e4


def spread_routes(network: Network, traffic: Traffic, settings: Settings) -> tuple[Route, ...]:
    problem = Problem(network, traffic, settings)
    splits, rates = [[(1.0, arcs)] for arcs in spread_paths(problem)], list(traffic.values())
    return tuple(map(Route.model_validate, route_data(problem, splits, rates)))


def spread_paths(problem: Problem) -> list[Arcs]:
    """Place the demands largest first, each where it adds least strain, and then again in view of all the others."""
    loads = _Loads(problem)
    paths: list[Arcs] = [() for _ in problem.demands]
    for _ in range(PASSES):
        for d in problem.largest_first():
            demand = problem.demands[d]
            if paths[d] and not demand.mbps:
                continue
            loads.add(paths[d], -demand.mbps)
            path = problem.cheapest_path(demand.source, demand.target, partial(loads.cost, demand.mbps))
            if path is None:
                raise InputError(f"no links lead from {problem.name(demand)}")
            paths[d] = path
            loads.add(path, demand.mbps)
    return paths


class _Loads:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._room = [problem.top_capacity(arc) for arc in problem.arcs]
        self._pool_mbps = [0.0] * len(problem.arcs)
        self._node_mbps = problem.sent_mbps()

    def add(self, path: Arcs, mbps: float) -> None:
        for arc in path:
            self._node_mbps[self._problem.head[arc]] += mbps
            for sharer in self._problem.pool_of[arc]:
                self._pool_mbps[sharer] += mbps

    def cost(self, mbps: float, arc: int) -> float:
        if not mbps:
            return 1.0
        head = self._problem.head[arc]
        cost = _added_strain(self._pool_mbps[arc], mbps, self._room[arc])
        if self._problem.node_capacity[head] < math.inf:
            cost += _added_strain(self._node_mbps[head], mbps, self._problem.node_capacity[head])
        return max(cost, 1e-12)


def _added_strain(load: float, mbps: float, room: float) -> float:
    return _strain((load + mbps) / room) - _strain(load / room)


def _strain(share: float) -> float:
    """Nearly a hop count while a link is quiet, steep as it fills, and steeper still past its room."""
    over = max(0.0, share - 1)
    return share + 4 * share**4 + OVERLOAD_PRICE * over * (1 + over)
