"""Follow a plan's listed routes and backups."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.verifier.case import Arc, Carried, Case, Fault, exceeds


def carry(case: Case) -> Carried:
    listed = Counter((route.source, route.target) for route in case.plan.routes)
    faults = [f"demand {s} to {t}: has no route" for s, t in case.traffic if (s, t) not in listed]
    faults += [f"demand {s} to {t}: is routed {count} times" for (s, t), count in listed.items() if count > 1]
    carried = Carried({})
    for route in case.plan.routes:
        try:
            _carry_route(case, route, carried)
        except Fault as fault:
            faults.append(f"demand {route.source} to {route.target}: {fault}")
    if faults:
        raise Fault(*faults)
    return carried


def _carry_route(case: Case, route: Route, carried: Carried) -> None:
    mbps = carried.granted[route.source, route.target] = _granted(case, route)
    if len(route.paths) != 1 and case.rules.routing == "single":
        raise Fault(f"must take one path, not {len(route.paths)}")
    if any(path.share <= 0 for path in route.paths):
        raise Fault("a path's share is not above 0")
    if abs((total := sum(path.share for path in route.paths)) - 1) >= 1e-5:
        raise Fault(f"its shares add up to {total:g}, not 1")
    for path in route.paths:
        for arc in _follow(case, route, path.links, "its path"):
            carried.loads[arc] += mbps * path.share
    if case.rules.backup != "none":
        _reserve_backup(case, route, mbps, carried)


def _granted(case: Case, route: Route) -> float:
    asked = case.traffic.get((route.source, route.target))
    if asked is None:
        raise Fault("is not in the traffic")
    if case.rules.objective == "elastic":
        if route.mbps < 0 or exceeds(route.mbps, asked):
            raise Fault(f"is granted {route.mbps:g} Mb/s, outside 0 to the {asked:g} asked")
        return route.mbps
    if not math.isclose(route.mbps, asked, rel_tol=1e-4):
        raise Fault(f"is routed at {route.mbps:g} Mb/s, but asks for {asked:g}")
    return asked


def _reserve_backup(case: Case, route: Route, mbps: float, carried: Carried) -> None:
    if not route.backup or len(route.paths) != 1:
        raise Fault("needs one path and a backup")
    active = _follow(case, route, route.paths[0].links, "its path")
    backup = _follow(case, route, route.backup, "its backup")
    if shared := [arc.link for arc in active if arc.link in route.backup]:
        raise Fault(f"its backup shares link {shared[0]} with its path")
    if case.rules.backup == "dedicated":
        for arc in backup:
            carried.contingencies["with its backups"][arc] += mbps
        return
    for failed in active:
        shift = carried.contingencies[f"when link {failed.link} fails"]
        for arcs, change in ((backup, mbps), (active, -mbps)):
            for arc in arcs:
                shift[arc] += change


def _follow(case: Case, route: Route, link_ids: Sequence[str], what: str) -> list[Arc]:
    visited, arcs = [route.source], []
    for link_id in link_ids:
        if (arc := case.arcs.get((link_id, visited[-1]))) is None:
            if link_id not in case.links:
                raise Fault(f"{what} uses link {link_id}, which is not in the network")
            raise Fault(f"{what} breaks: link {link_id} does not touch {visited[-1]}")
        if case.levels[arc] == 0:
            raise Fault(f"{what} uses link {link_id}, which is asleep")
        if arc.head in visited:
            raise Fault(f"{what} loops at {arc.head}")
        visited.append(arc.head)
        arcs.append(arc)
    if visited[-1] != route.target:
        raise Fault(f"{what} ends at {visited[-1]}")
    return arcs
