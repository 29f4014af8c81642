"""Split the demands into commodities, and find each one's route in the previous plan.

A *commodity* is traffic that the search keeps on a single path. Where the model allows a demand only one path, the
commodity is the whole demand. Where demands may split, each is cut into small pieces that are routed one by one.

The *previous plan* is the one that the network runs at present. An *arc* is one direction of a link; link i has the
arcs 2i and 2i + 1.

An arc runs from its tail node to its head node. A *share* is a fraction of one demand's rate. `problem.rules` says what
the chosen optimisation model allows and minimises, and has nothing to do with flow entries.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from lowtide_optimizer.model.plan import Plan, Route
from lowtide_optimizer.problem.problem import Arcs, Demand, Problem

# Smaller pieces could fill a cable more exactly, but there would be more of them to route.
PIECES_PER_CABLE = 16
# With heavy traffic the pieces are made larger, so that there are at most this many beyond one for each demand.
MAX_EXTRA_PIECES = 3000
# A path of the previous plan is used only if its share lies between these. Others are rounding errors or invalid.
MIN_PATH_SHARE = 1e-9
MAX_PATH_SHARE = 2

ArcByLinkAndTail = Mapping[tuple[str, int], int]  # an arc's number, by its link's id and the node that it leaves


class Commodity(NamedTuple):
    """A demand, or a piece of one, that takes a single path."""

    demand: int  # its position in `Problem.demands`
    share: float  # of that demand's rate
    previous_path: Arcs = ()  # empty if the previous plan has no valid route for it
    previous_backup: Arcs = ()


def split_demands(problem: Problem, previous: Plan | None) -> list[Commodity]:
    """Return the commodities of all demands, largest first.

    A demand is first divided as the previous plan divides it, so that each piece has one path to stay on.
    """
    routes = {(route.source, route.target): route for route in previous.routes} if previous else {}
    arcs = {(problem.network.links[arc // 2].id, problem.tail[arc]): arc for arc in problem.arcs}
    max_piece_mbps = _max_piece_mbps(problem)
    commodities = []
    for demand_index, demand in enumerate(problem.demands):
        route = routes.get((problem.nodes[demand.source].id, problem.nodes[demand.target].id))
        parts = list(_parts_of_route(problem, arcs, demand_index, route)) if route else []
        for part in parts or [Commodity(demand_index, 1.0)]:
            piece_count = math.ceil(part.share * demand.mbps / max_piece_mbps)
            if piece_count > 1:
                commodities += [part._replace(share=part.share / piece_count)] * piece_count
            else:
                commodities.append(part)
    return sorted(commodities, key=lambda commodity: -commodity.share * problem.demands[commodity.demand].mbps)


def _max_piece_mbps(problem: Problem) -> float:
    """Return the rate of the largest commodity allowed, which is infinite if demands may not split."""
    if problem.rules.routing == "single" or not problem.ladders:
        return math.inf
    # A ladder is the levels that one link can run at, and level 1 is the lowest that is awake.
    cable_mbps = median(ladder.capacity_mbps[1] for ladder in problem.ladders)
    total_mbps = sum(demand.mbps for demand in problem.demands)
    return max(cable_mbps / PIECES_PER_CABLE, total_mbps / MAX_EXTRA_PIECES)


def _parts_of_route(problem: Problem, arcs: ArcByLinkAndTail, demand_index: int, route: Route) -> Iterator[Commodity]:
    """Yield a commodity for each path of a demand's route in the previous plan.

    That plan may be for another network or another model. A path that is not valid here is left empty, or left out, so
    that its traffic is routed afresh. Where backups are needed, a path is valid only together with its backup.
    """
    demand = problem.demands[demand_index]
    paths = [path for path in route.paths if MIN_PATH_SHARE < path.share < MAX_PATH_SHARE]
    paths.sort(key=lambda path: -path.share)
    if problem.rules.routing == "single":
        paths = paths[:1]
    total_share = sum(path.share for path in paths)
    backup_links = route.backup or ()
    for path in paths:
        share = path.share / total_share
        working = _arcs_along(problem, arcs, demand, path.links)
        if problem.rules.backup == "none":
            yield Commodity(demand_index, share, working)
        elif working and set(path.links).isdisjoint(backup_links):
            backup = _arcs_along(problem, arcs, demand, backup_links)
            yield Commodity(demand_index, share, working if backup else (), backup)


def _arcs_along(problem: Problem, arcs: ArcByLinkAndTail, demand: Demand, link_ids: Sequence[str]) -> Arcs:
    """Return the arcs along these links, or none if the links are not a loop-free path for the demand."""
    path = []
    visited = [demand.source]
    for link_id in link_ids:
        arc = arcs.get((link_id, visited[-1]))
        if arc is None or problem.head[arc] in visited:
            return ()
        path.append(arc)
        visited.append(problem.head[arc])
    return tuple(path) if visited[-1] == demand.target else ()
