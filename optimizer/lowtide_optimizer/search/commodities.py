"""Demands cut into parcels, each with the way that it takes in the plan in force."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from lowtide_optimizer.model.plan import Plan, Route
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem

PIECES_IN_A_CABLE = 16
LEAST_SHARE = 1e-9
MOST_PIECES = 3000  # beyond one for each demand


class Parcel(NamedTuple):
    demand: int
    share: float
    path: Arcs = ()
    backup: Arcs = ()


def cut(problem: Problem, previous: Plan | None) -> list[Parcel]:
    """Largest first."""
    routes = {(route.source, route.target): route for route in previous.routes} if previous else {}
    arcs = {(problem.network.links[arc // 2].id, problem.tail[arc]): arc for arc in problem.arcs}
    piece, parcels = _piece_mbps(problem), []
    for d, demand in enumerate(problem.demands):
        route = routes.get((problem.nodes[demand.source].id, problem.nodes[demand.target].id))
        for whole in (route and list(_as_routed(problem, arcs, d, route))) or [Parcel(d, 1.0)]:
            count = max(1, math.ceil(whole.share * demand.mbps / piece))
            parcels += [whole._replace(share=whole.share / count) if count > 1 else whole] * count
    return sorted(parcels, key=lambda parcel: -parcel.share * problem.demands[parcel.demand].mbps)


def _piece_mbps(problem: Problem) -> float:
    if problem.rules.routing == "single" or not problem.ladders:
        return math.inf
    cable = median(ladder.capacity[1] for ladder in problem.ladders)
    return max(cable / PIECES_IN_A_CABLE, sum(demand.mbps for demand in problem.demands) / MOST_PIECES)


def _as_routed(problem: Problem, arcs: dict[tuple[str, int], int], d: int, route: Route) -> Iterator[Parcel]:
    """The plan may be for another network or another model. What no longer holds is routed afresh."""
    paths = sorted((path for path in route.paths if LEAST_SHARE < path.share < 2), key=lambda path: -path.share)
    paths = paths[:1] if problem.rules.routing == "single" else paths
    for path in paths:
        share = path.share / sum(each.share for each in paths)
        active = _follow(problem, arcs, problem.demands[d], path.links)
        if problem.rules.backup == "none":
            yield Parcel(d, share, active)
        elif active and set(path.links).isdisjoint(route.backup or ()):
            backup = _follow(problem, arcs, problem.demands[d], route.backup or ())
            yield Parcel(d, share, active if backup else (), backup)


def _follow(problem: Problem, arcs: dict[tuple[str, int], int], demand: Demand, links: Sequence[str]) -> Arcs:
    """No arcs, unless the links are a loop-free path for the demand."""
    path, visited = [], [demand.source]
    for link in links:
        if (arc := arcs.get((link, visited[-1]))) is None or problem.head[arc] in visited:
            return ()
        path.append(arc)
        visited.append(problem.head[arc])
    return tuple(path) if visited[-1] == demand.target else ()
