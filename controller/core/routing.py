"""Lay routes on the cables that work now. A route that does not fit them gives way to a shortest path."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.core.inventory import Cable
from optimizer.plan import Route


class Hop(NamedTuple):
    """One link crossed in one direction, by any of these ports of `tail`."""

    tail: int
    head: int
    ports: tuple[int, ...]


Hops = tuple[Hop, ...]


class Share(NamedTuple):
    share: float
    hops: Hops


@dataclass(frozen=True)
class Routing:
    routes: Mapping[tuple[int, int], tuple[Share, ...]]
    tree: Mapping[int, Hops]  # for floods: each connected switch's branches of a spanning forest
    whole: bool  # every connected switch reaches every switch that has a cable in use


def lay(
    routes: Iterable[Route],
    dpids: Mapping[str, int],
    cables: Mapping[str, Collection[Cable]],
    connected: Collection[int],
) -> Routing:
    """`cables` are each link's cables to use. A switch that is not connected may end a path, but is never crossed."""
    hops = {
        (link_id, hop.tail): hop for link_id, bundle in cables.items() for hop in _hops(bundle) if hop.tail in connected
    }
    outward: dict[int, list[Hop]] = {dpid: [] for dpid in sorted(connected)}
    for hop in sorted(hops.values(), key=lambda hop: (-len(hop.ports), hop)):
        outward[hop.tail].append(hop)
    shortest = {source: _shortest_paths(outward, source) for source in outward}
    laid = {(s, t): (Share(1, path),) for s, paths in shortest.items() for t, path in paths.items() if path}
    planned = {
        (shares[0].hops[0].tail, dpids[route.target]): shares
        for route in routes
        if (shares := _follow(route, dpids, hops))
    }
    cabled = {end.dpid for bundle in cables.values() for cable in bundle for end in cable}
    whole = all(paths.keys() >= cabled for paths in shortest.values())
    return Routing({**laid, **planned}, _forest(shortest, hops), whole)


def _hops(bundle: Collection[Cable]) -> Iterable[Hop]:
    for low, high in {(cable.low.dpid, cable.high.dpid) for cable in bundle}:
        for tail, head in ((low, high), (high, low)):
            yield Hop(tail, head, tuple(sorted(cable.port_at(tail) for cable in bundle)))


def _shortest_paths(outward: Mapping[int, list[Hop]], source: int) -> dict[int, Hops]:
    paths: dict[int, Hops] = {source: ()}
    reached = [source]
    for here in reached:
        for hop in outward.get(here, ()):
            if hop.head not in paths:
                paths[hop.head] = (*paths[here], hop)
                reached.append(hop.head)
    return paths


def _follow(route: Route, dpids: Mapping[str, int], hops: Mapping[tuple[str, int], Hop]) -> tuple[Share, ...]:
    """The route's paths that are still whole, sharing out the traffic of those that are not."""
    if route.source not in dpids or route.target not in dpids:
        return ()
    whole = []
    for path in route.paths:
        here, taken = dpids[route.source], []
        for link_id in path.links:
            if (hop := hops.get((link_id, here))) is None:
                break
            taken.append(hop)
            here = hop.head
        if here == dpids[route.target]:
            whole.append(Share(path.share, tuple(taken)))
    total = sum(share for share, _ in whole)
    return tuple(Share(share / total, taken) for share, taken in whole)


def _forest(shortest: Mapping[int, Mapping[int, Hops]], hops: Mapping[tuple[str, int], Hop]) -> dict[int, Hops]:
    link_of = {hop: link_id for (link_id, _), hop in hops.items()}
    branches: dict[int, list[Hop]] = {dpid: [] for dpid in shortest}
    spanned: set[int] = set()
    for root, paths in shortest.items():
        if root in spanned:
            continue
        spanned |= paths.keys()
        for *_, hop in filter(None, paths.values()):
            branches[hop.tail].append(hop)
            if hop.head in branches:
                branches[hop.head].append(hops[link_of[hop], hop.head])
    return {dpid: tuple(out) for dpid, out in branches.items()}
