"""Map a plan's routes onto the cables that are in use, and fill the gaps with shortest paths.

A plan names nodes and links. The `Routing` made here names switches, by datapath id (dpid), and their ports. It has a
route for every pair of switches that the cables join: where the plan has none, or its route has lost a link, the pair
takes a path with the fewest hops. That is how the controller routes round a failure without the optimizer.

A path is *intact* if every link on it has a cable in use, and every switch before its last is connected. A switch is
*connected* if it has an OpenFlow connection to the controller. A hop's `head` is its far end, and not the head-end.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from lowtide_controller.core.topology.inventory import Cable
from lowtide_optimizer.model.plan import Route


class Hop(NamedTuple):
    """One link crossed in one direction, from the switch with dpid `tail` to the one with dpid `head`."""

    tail: int
    head: int
    ports: tuple[int, ...]  # the ports at the tail of the link's cables in use; a frame may leave by any of them
    head_ports: tuple[int, ...]  # the ports of those cables at the head

    def opposite(self) -> Hop:
        """Return the hop that crosses the same link in the opposite direction."""
        return Hop(self.head, self.tail, self.head_ports, self.ports)


Hops = tuple[Hop, ...]
SwitchPair = tuple[int, int]  # the dpids of an ingress switch and an egress switch
HopsByLink = Mapping[tuple[str, int], Hop]  # by link id and the dpid of the tail
Adjacency = Mapping[int, list[Hop]]  # the hops that leave each switch
ShortestPaths = Mapping[int, Mapping[int, Hops]]  # by the dpid of the source, and then of the target


class WeightedPath(NamedTuple):
    """One path of a route, with the fraction of the route's traffic that it carries."""

    share: float
    hops: Hops


@dataclass(frozen=True)
class Routing:
    """The paths that unicast frames and floods should take between the switches."""

    routes: Mapping[SwitchPair, tuple[WeightedPath, ...]]
    backups: Mapping[SwitchPair, Hops]  # only for routes of a single path
    tree: Mapping[int, Hops]  # the spanning forest that floods follow, as the hops that leave each connected switch
    fully_connected: bool  # whether every connected switch can reach every switch that has a cable in use

    def with_backups_only_on(self, failover_dpids: Collection[int]) -> Routing:
        """Return a copy that keeps a backup only if every switch that forwards along its route can fail over."""
        backups = {}
        for pair, backup in self.backups.items():
            working_path = self.routes[pair][0]
            if all(hop.tail in failover_dpids for hop in working_path.hops):
                backups[pair] = backup
        return replace(self, backups=backups)


def build_routing(
    routes: Iterable[Route],
    dpids: Mapping[str, int],
    cables: Mapping[str, Collection[Cable]],
    connected: Collection[int],
    *,
    protected: bool = False,
) -> Routing:
    """Build the routing that follows a plan's `routes` wherever they are intact, and shortest paths elsewhere.

    `dpids` has each node's dpid, and `cables` each link's cables in use. A switch that is not in `connected` cannot be
    given flow entries, so a path may end there but never passes through it.

    If `protected`, a route of one path that has no intact backup is given one, where the cables allow.
    """
    hops_by_link = _hops_by_link(cables, connected)
    adjacency = _adjacency(hops_by_link.values(), connected)
    shortest = {source: _shortest_paths(adjacency, source) for source in adjacency}

    paths = _shortest_routes(shortest)
    backups: dict[SwitchPair, Hops] = {}
    for route in routes:
        if route.source not in dpids or route.target not in dpids:
            continue
        pair = (dpids[route.source], dpids[route.target])
        intact_paths = _intact_paths(route, pair, hops_by_link)
        backup = _hops_along(route.backup or (), pair, hops_by_link)
        if intact_paths:
            paths[pair] = intact_paths
            if backup:
                backups[pair] = backup
        elif backup:
            paths[pair] = (WeightedPath(1, backup),)
    if protected:
        _add_missing_backups(paths, backups, adjacency)

    return Routing(paths, backups, tree=_spanning_forest(shortest), fully_connected=_all_reachable(shortest, cables))


def _hops_by_link(cables: Mapping[str, Collection[Cable]], connected: Collection[int]) -> HopsByLink:
    """Return every hop that leaves a connected switch."""
    hops = {}
    for link_id, bundle in cables.items():
        for hop in _both_directions(bundle):
            if hop.tail in connected:
                hops[link_id, hop.tail] = hop
    return hops


def _both_directions(bundle: Collection[Cable]) -> Iterator[Hop]:
    """Yield the two hops of the link that has these cables in use, or nothing if it has none."""
    if not bundle:
        return
    any_cable = next(iter(bundle))
    # A cable's `low` end is on the switch with the lower dpid, and its `high` end is on the other.
    low_ports = tuple(sorted(cable.low.port for cable in bundle))
    high_ports = tuple(sorted(cable.high.port for cable in bundle))
    hop = Hop(any_cable.low.dpid, any_cable.high.dpid, low_ports, high_ports)
    yield hop
    yield hop.opposite()


def _adjacency(hops: Iterable[Hop], connected: Collection[int]) -> Adjacency:
    """List the hops that leave each connected switch. Those with the most cables come first, and so win ties."""
    adjacency: dict[int, list[Hop]] = {dpid: [] for dpid in sorted(connected)}
    for hop in sorted(hops, key=lambda hop: (-len(hop.ports), hop)):
        adjacency[hop.tail].append(hop)
    return adjacency


def _shortest_paths(adjacency: Adjacency, source: int, excluded: Collection[Hop] = ()) -> dict[int, Hops]:
    """Return a path with the fewest hops to each switch that `source` can reach, by breadth-first search."""
    paths: dict[int, Hops] = {source: ()}
    reached = [source]
    for dpid in reached:  # the list grows as it is read
        for hop in adjacency.get(dpid, ()):
            if hop.head not in paths and hop not in excluded:
                paths[hop.head] = (*paths[dpid], hop)
                reached.append(hop.head)
    return paths


def _shortest_routes(shortest: ShortestPaths) -> dict[SwitchPair, tuple[WeightedPath, ...]]:
    """Return a route for each pair of different switches, with all its traffic on the shortest path."""
    routes: dict[SwitchPair, tuple[WeightedPath, ...]] = {}
    for source, paths in shortest.items():
        for target, path in paths.items():
            if target != source:
                routes[source, target] = (WeightedPath(1, path),)
    return routes


def _intact_paths(route: Route, pair: SwitchPair, hops_by_link: HopsByLink) -> tuple[WeightedPath, ...]:
    """Return the route's intact paths, with their shares scaled up to take over the traffic of the broken ones."""
    intact = []
    for path in route.paths:
        if hops := _hops_along(path.links, pair, hops_by_link):
            intact.append((path.share, hops))
    total_share = sum(share for share, _ in intact)
    return tuple(WeightedPath(share / total_share, hops) for share, hops in intact)


def _hops_along(link_ids: Iterable[str], pair: SwitchPair, hops_by_link: HopsByLink) -> Hops:
    """Return the hops of the path that takes these links between the pair, or no hops if it is not intact."""
    dpid, target = pair
    hops = []
    for link_id in link_ids:
        hop = hops_by_link.get((link_id, dpid))
        if hop is None:
            return ()
        hops.append(hop)
        dpid = hop.head
    return tuple(hops) if dpid == target else ()


def _add_missing_backups(
    paths: dict[SwitchPair, tuple[WeightedPath, ...]], backups: dict[SwitchPair, Hops], adjacency: Adjacency
) -> None:
    """Give a backup to each route of one path that has none. To make that possible, the path itself may be replaced."""
    for pair in paths.keys() - backups.keys():
        if len(paths[pair]) != 1:
            continue
        (only_path,) = paths[pair]
        if disjoint := _disjoint_paths(adjacency, only_path.hops):
            working_path, backup = disjoint
            paths[pair] = (WeightedPath(1, working_path),)
            backups[pair] = backup


def _disjoint_paths(adjacency: Adjacency, path: Hops) -> tuple[Hops, Hops] | None:
    """Return a working path and a backup between the ends of `path` that share no link, or None if there are none.

    The working path is `path` itself, unless that blocks every backup. Then, as in Suurballe's algorithm, a second path
    is allowed to cross the links of the first backwards. Those links are dropped from both, and what remains of the
    two forms two disjoint paths.
    """
    source = path[0].tail
    target = path[-1].head
    forwards = set(path)
    backwards = {hop.opposite() for hop in path}

    backup = _shortest_paths(adjacency, source, excluded=forwards | backwards).get(target)
    if backup:
        return path, backup

    second = _shortest_paths(adjacency, source, excluded=forwards).get(target)
    if not second:
        return None
    kept_hops = [hop for hop in path if hop.opposite() not in second]
    kept_hops += [hop for hop in second if hop not in backwards]
    remainder: dict[int, list[Hop]] = defaultdict(list)
    for hop in kept_hops:
        remainder[hop.tail].append(hop)
    working_path = _shortest_paths(remainder, source)[target]
    backup = _shortest_paths(remainder, source, excluded=set(working_path))[target]
    return working_path, backup


def _spanning_forest(shortest: ShortestPaths) -> dict[int, Hops]:
    """Return each connected switch's hops in a spanning forest, made of one shortest-path tree for each component."""
    branches: dict[int, list[Hop]] = {dpid: [] for dpid in shortest}
    spanned: set[int] = set()
    for root, paths in shortest.items():
        if root in spanned:
            continue
        spanned |= paths.keys()
        last_hops = [path[-1] for path in paths.values() if path]
        for hop in last_hops:
            branches[hop.tail].append(hop)
            if hop.head in branches:  # a switch that is not connected can only be a leaf
                branches[hop.head].append(hop.opposite())
    return {dpid: tuple(hops) for dpid, hops in branches.items()}


def _all_reachable(shortest: ShortestPaths, cables: Mapping[str, Collection[Cable]]) -> bool:
    """Whether every connected switch has a path to every switch that has a cable in use."""
    cabled_dpids: set[int] = set()
    for bundle in cables.values():
        for cable in bundle:
            cabled_dpids.update((cable.low.dpid, cable.high.dpid))
    return all(paths.keys() >= cabled_dpids for paths in shortest.values())
