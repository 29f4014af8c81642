"""The verifier's way of finding the loads of a plan that lists its routes: follow each path, link by link.

This also checks the routes. Every demand has exactly one, at the right rate. Its paths and any backup are loop-free,
use only awake links, and lead from the source to the target. An arc is one direction of a link. A fault is a line
of text that says what is wrong, and every check here raises `FatalFault` with one.

A `Case` holds the plan that is being checked, with its network, traffic and settings. `case.rules` defines the plan's
model, which is the variant of the problem that the user chose with `--model`; these are not a switch's flow rules.
`Loads` holds the Mb/s that the plan's routing puts on each arc. A path's `share` is the fraction of its demand's
traffic that it carries.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.verifier.case import Arc, Case, FatalFault, Loads, exceeds

# A plan's numbers may have been rounded. These are how far a route's shares may be from adding up to 1, and the
# fraction by which its rate may differ from its demand's.
SHARES_TOLERANCE = 1e-5
RATE_TOLERANCE = 1e-4


def compute_loads(case: Case) -> Loads:
    """Return the loads that the plan's routes give. Raise `FatalFault`, listing every missing or broken route."""
    faults = _missing_and_repeated_routes(case)
    loads = Loads(granted_mbps={})
    for route in case.plan.routes:
        try:
            _add_route(case, route, loads)
        except FatalFault as fault:
            faults.append(f"demand {route.source} to {route.target}: {fault}")
    if faults:
        raise FatalFault(*faults)
    return loads


def _missing_and_repeated_routes(case: Case) -> list[str]:
    route_counts = Counter((route.source, route.target) for route in case.plan.routes)
    faults = []
    for source, target in case.traffic:
        if (source, target) not in route_counts:
            faults.append(f"demand {source} to {target}: has no route")
    for (source, target), count in route_counts.items():
        if count > 1:
            faults.append(f"demand {source} to {target}: is routed {count} times")
    return faults


def _add_route(case: Case, route: Route, loads: Loads) -> None:
    """Check one route, and add its traffic to `loads`."""
    mbps = _granted_mbps(case, route)
    loads.granted_mbps[route.source, route.target] = mbps
    _check_shares(case, route)
    for path in route.paths:
        for arc in _follow_path(case, route, path.links, "its path"):
            loads.arc_mbps[arc] += mbps * path.share
    if case.rules.backup != "none":
        _add_backup(case, route, mbps, loads)


def _granted_mbps(case: Case, route: Route) -> float:
    """Check a route's rate, and return the Mb/s that it carries. Only the elastic model may grant less than asked."""
    asked_mbps = case.traffic.get((route.source, route.target))
    if asked_mbps is None:
        raise FatalFault("is not in the traffic")
    if case.rules.objective == "elastic":
        if route.mbps < 0 or exceeds(route.mbps, asked_mbps):
            raise FatalFault(f"is granted {route.mbps:g} Mb/s, outside 0 to the {asked_mbps:g} asked")
        return route.mbps
    if not math.isclose(route.mbps, asked_mbps, rel_tol=RATE_TOLERANCE):
        raise FatalFault(f"is routed at {route.mbps:g} Mb/s, but asks for {asked_mbps:g}")
    return asked_mbps


def _check_shares(case: Case, route: Route) -> None:
    """Check that a route is split only if its model allows that, and that its paths carry the whole of it."""
    if len(route.paths) != 1 and case.rules.routing == "single":
        raise FatalFault(f"must take one path, not {len(route.paths)}")
    if any(path.share <= 0 for path in route.paths):
        raise FatalFault("a path's share is not above 0")
    total_share = sum(path.share for path in route.paths)
    if abs(total_share - 1) >= SHARES_TOLERANCE:
        raise FatalFault(f"its shares add up to {total_share:g}, not 1")


def _add_backup(case: Case, route: Route, mbps: float, loads: Loads) -> None:
    """Check a route's backup, and record how it changes the loads in each contingency (failure case) that it covers.

    Dedicated backups make one contingency, in which all of them carry traffic as well as the working paths. Shared
    backups make one for each link that could fail, in which the routes over that link move to their backups.
    """
    if not route.backup or len(route.paths) != 1:
        raise FatalFault("needs one path and a backup")
    working_arcs = _follow_path(case, route, route.paths[0].links, "its path")
    backup_arcs = _follow_path(case, route, route.backup, "its backup")
    for arc in working_arcs:
        if arc.link in route.backup:
            raise FatalFault(f"its backup shares link {arc.link} with its path")

    if case.rules.backup == "dedicated":
        changes = loads.contingencies["with its backups"]
        for arc in backup_arcs:
            changes[arc] += mbps
        return
    for failed_arc in working_arcs:
        changes = loads.contingencies[f"when link {failed_arc.link} fails"]
        for arc in backup_arcs:
            changes[arc] += mbps
        for arc in working_arcs:
            changes[arc] -= mbps


def _follow_path(case: Case, route: Route, link_ids: Sequence[str], path_name: str) -> list[Arc]:
    """Check that these links are an awake, loop-free path for the route, and return the arcs that it takes.

    `path_name` names the path in a fault, such as "its backup".
    """
    node = route.source
    visited = [node]
    arcs = []
    for link_id in link_ids:
        arc = case.arcs.get((link_id, node))
        if arc is None:
            if link_id not in case.links:
                raise FatalFault(f"{path_name} uses link {link_id}, which is not in the network")
            raise FatalFault(f"{path_name} breaks: link {link_id} does not touch {node}")
        if case.levels[arc] == 0:
            raise FatalFault(f"{path_name} uses link {link_id}, which is asleep")
        node = arc.head
        if node in visited:
            raise FatalFault(f"{path_name} loops at {node}")
        visited.append(node)
        arcs.append(arc)
    if node != route.target:
        raise FatalFault(f"{path_name} ends at {node}")
    return arcs
