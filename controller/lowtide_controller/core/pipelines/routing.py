"""Lay routes on the cables that work now. A route that does not fit them gives way to a shortest path."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from lowtide_controller.core.topology.inventory import Cable
from lowtide_optimizer.model.plan import Route


class Hop(NamedTuple):
    """One link crossed in one direction, by any of these ports of `tail`."""

    tail: int
    head: int
    ports: tuple[int, ...]
    head_ports: tuple[int, ...]

    def turned(self) -> Hop:
        return Hop(self.head, self.tail, self.head_ports, self.ports)


Hops = tuple[Hop, ...]


class Share(NamedTuple):
    share: float
    hops: Hops


@dataclass(frozen=True)
class Routing:
    routes: Mapping[tuple[int, int], tuple[Share, ...]]
    backups: Mapping[tuple[int, int], Hops]  # for routes of one path
    tree: Mapping[int, Hops]  # for floods: each connected switch's branches of a spanning forest
    whole: bool  # every connected switch reaches every switch that has a cable in use

    def within(self, able: Collection[int]) -> Routing:
        """Without the backups of paths that cross a switch that is not able to fail over."""
        kept = (pair for pair in self.backups if all(hop.tail in able for hop in self.routes[pair][0].hops))
        return replace(self, backups={pair: self.backups[pair] for pair in kept})


def lay(
    routes: Iterable[Route],
    dpids: Mapping[str, int],
    cables: Mapping[str, Collection[Cable]],
    connected: Collection[int],
    *,
    protected: bool = False,
) -> Routing:
    """`cables` are each link's cables to use. A switch that is not connected may end a path, but is never crossed.

    If `protected`, a route that has no whole backup of its own gets one, where the cables allow.
    """
    hops = {
        (link_id, hop.tail): hop for link_id, bundle in cables.items() for hop in _hops(bundle) if hop.tail in connected
    }
    outward: dict[int, list[Hop]] = {dpid: [] for dpid in sorted(connected)}
    for hop in sorted(hops.values(), key=lambda hop: (-len(hop.ports), hop)):
        outward[hop.tail].append(hop)
    shortest = {source: _shortest_paths(outward, source) for source in outward}
    laid: dict[tuple[int, int], tuple[Share, ...]] = {
        (s, t): (Share(1, path),) for s, paths in shortest.items() for t, path in paths.items() if path
    }
    backups: dict[tuple[int, int], Hops] = {}
    for route in (route for route in routes if route.source in dpids and route.target in dpids):
        pair = dpids[route.source], dpids[route.target]
        shares, backup = _whole_shares(route, pair, hops), _follow(route.backup or (), pair, hops)
        if shares or backup:
            laid[pair] = shares or (Share(1, backup),)
        if shares and backup:
            backups[pair] = backup
    for pair in laid.keys() - backups.keys() if protected else ():
        if len(laid[pair]) == 1 and (both := _disjoint_pair(outward, laid[pair][0].hops)):
            laid[pair], backups[pair] = (Share(1, both[0]),), both[1]
    cabled = {end.dpid for bundle in cables.values() for cable in bundle for end in cable}
    whole = all(paths.keys() >= cabled for paths in shortest.values())
    return Routing(laid, backups, _forest(shortest), whole)


def _hops(bundle: Collection[Cable]) -> Iterable[Hop]:
    for low, high in {(cable.low.dpid, cable.high.dpid) for cable in bundle}:
        ports = (tuple(sorted(cable.port_at(dpid) for cable in bundle)) for dpid in (low, high))
        yield (hop := Hop(low, high, *ports))
        yield hop.turned()


def _shortest_paths(outward: Mapping[int, list[Hop]], source: int, barred: Collection[Hop] = ()) -> dict[int, Hops]:
    paths: dict[int, Hops] = {source: ()}
    reached = [source]
    for here in reached:
        for hop in outward.get(here, ()):
            if hop.head not in paths and hop not in barred:
                paths[hop.head] = (*paths[here], hop)
                reached.append(hop.head)
    return paths


def _disjoint_pair(outward: Mapping[int, list[Hop]], path: Hops) -> tuple[Hops, Hops] | None:
    """The path and a backup. If it bars every other way, the two trade the links that they would cross head-on."""
    source, target, back = path[0].tail, path[-1].head, {hop.turned() for hop in path}
    if other := _shortest_paths(outward, source, back.union(path)).get(target):
        return path, other
    if not (other := _shortest_paths(outward, source, set(path)).get(target)):
        return None
    left: dict[int, list[Hop]] = defaultdict(list)
    for hop in (*(hop for hop in path if hop.turned() not in other), *(hop for hop in other if hop not in back)):
        left[hop.tail].append(hop)
    first = _shortest_paths(left, source)[target]
    return first, _shortest_paths(left, source, set(first))[target]


def _follow(links: Iterable[str], pair: tuple[int, int], hops: Mapping[tuple[str, int], Hop]) -> Hops:
    """No hops, unless the path is whole."""
    here, taken = pair[0], []
    for link_id in links:
        if (hop := hops.get((link_id, here))) is None:
            return ()
        taken.append(hop)
        here = hop.head
    return tuple(taken) if here == pair[1] else ()


def _whole_shares(route: Route, pair: tuple[int, int], hops: Mapping[tuple[str, int], Hop]) -> tuple[Share, ...]:
    """The route's paths that are still whole, sharing out the traffic of those that are not."""
    whole = [(path.share, taken) for path in route.paths if (taken := _follow(path.links, pair, hops))]
    total = sum(share for share, _ in whole)
    return tuple(Share(share / total, taken) for share, taken in whole)


def _forest(shortest: Mapping[int, Mapping[int, Hops]]) -> dict[int, Hops]:
    branches: dict[int, list[Hop]] = {dpid: [] for dpid in shortest}
    spanned: set[int] = set()
    for root, paths in shortest.items():
        if root in spanned:
            continue
        spanned |= paths.keys()
        for *_, hop in filter(None, paths.values()):
            branches[hop.tail].append(hop)
            if hop.head in branches:
                branches[hop.head].append(hop.turned())
    return {dpid: tuple(out) for dpid, out in branches.items()}
