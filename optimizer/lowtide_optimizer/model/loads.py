"""Work out the load on every link and node, from routes or from measurements.

The controller, its status and the replay all use `Loads`, so they agree on what a load is. The verifier does its own
sums on purpose, and the solvers keep theirs in an indexed form. All loads are in Mb/s, and there are three kinds:

- A *direction* is one way across a link. Its load is the traffic that crosses the link that way.
- A *link's* load is what counts against its capacity: its busier direction, or both together if it is half duplex.
- A *node's* load is the traffic that enters it over links, plus the traffic that its own hosts send.

A *route* carries the traffic from one node to another, split over one or more paths. A link's two nodes are `a` and
`b`, and at its *top level* it is fully awake.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.traffic import Pair, Traffic

Direction = tuple[str, str]  # a link's id, and the node that the traffic enters


@dataclass(frozen=True)
class Loads:
    """The load on each direction, link and node of a network.

    Every link and node is listed, by its id. A direction that nothing crosses may be missing.
    """

    direction_mbps: Mapping[Direction, float]
    link_mbps: Mapping[str, float]
    node_mbps: Mapping[str, float]

    @classmethod
    def from_routes(cls, network: Network, routes: Iterable[Route], traffic: Traffic | None = None) -> Loads:
        """Return the loads when the routes carry `traffic`, or their own `mbps` if no traffic is given.

        A route whose source and target are not in `traffic` carries nothing, and traffic that has no route is left out.
        """
        routes = list(routes)
        directions = direction_mbps(network, routes, traffic)
        demands = (((route.source, route.target), _rate_mbps(route, traffic)) for route in routes)
        return cls(directions, link_mbps(network, directions), _through_nodes(network, demands, directions))

    @classmethod
    def from_directions(cls, network: Network, directions: Mapping[Direction, float], traffic: Traffic) -> Loads:
        """Return the loads, given the Mb/s in each direction, such as port counters measure.

        `traffic` tells what each node's own hosts send, so only the nodes' loads depend on it.
        """
        return cls(directions, link_mbps(network, directions), _through_nodes(network, traffic.items(), directions))

    @property
    def carried_mbps(self) -> float:
        """The sum over all links, both ways. Divided by the total traffic, it is the mean length of a path."""
        return sum(self.direction_mbps.values())


def walk(links: Mapping[str, Link], source: str, link_ids: Iterable[str]) -> Iterator[Direction]:
    """Yield the direction in which a path from `source` crosses each of its links. `links` maps ids to links."""
    node_id = source
    for link_id in link_ids:
        link = links[link_id]
        node_id = link.b if node_id == link.a else link.a
        yield link_id, node_id


def direction_mbps(network: Network, routes: Iterable[Route], traffic: Traffic | None = None) -> dict[Direction, float]:
    """Return the load on each direction that a route crosses. `traffic` is as for `Loads.from_routes`."""
    links = {link.id: link for link in network.links}
    directions: dict[Direction, float] = defaultdict(float)
    for route in routes:
        mbps = _rate_mbps(route, traffic)
        for path in route.paths:
            for direction in walk(links, route.source, path.links):
                directions[direction] += mbps * path.share
    return dict(directions)


def link_mbps(network: Network, directions: Mapping[Direction, float]) -> dict[str, float]:
    """Return what counts against each link's capacity: its busier direction, or both on a half-duplex network."""
    half_duplex = network.duplex == "half"
    by_link = {}
    for link in network.links:
        towards_a = directions.get((link.id, link.a), 0.0)
        towards_b = directions.get((link.id, link.b), 0.0)
        by_link[link.id] = towards_a + towards_b if half_duplex else max(towards_a, towards_b)
    return by_link


def _through_nodes(
    network: Network, demands: Iterable[tuple[Pair, float]], directions: Mapping[Direction, float]
) -> dict[str, float]:
    """Return each node's load: the demands that start at it, plus what enters it over links."""
    by_node: dict[str, float] = defaultdict(float, {node.id: 0.0 for node in network.nodes})
    for (source, _), mbps in demands:
        by_node[source] += mbps
    for (_, entered), mbps in directions.items():
        by_node[entered] += mbps
    return dict(by_node)


def node_mbps(network: Network, routes: Iterable[Route]) -> dict[str, float]:
    """Return each node's load when the routes carry their own `mbps`."""
    return dict(Loads.from_routes(network, routes).node_mbps)


def highest_utilization(network: Network, routes: Sequence[Route]) -> float:
    """Return the highest ratio of load to capacity, of any link at its top level or any node that has a capacity."""
    loads = Loads.from_routes(network, routes)
    of_links = [loads.link_mbps[link.id] / link.state_at(link.top_level).mbps for link in network.links]
    of_nodes = [loads.node_mbps[node.id] / node.capacity_mbps for node in network.nodes if node.capacity_mbps]
    return max(of_links + of_nodes)


def reserved_mbps(network: Network, routes: Sequence[Route], traffic: Traffic, *, shared: bool) -> dict[str, float]:
    """Return the capacity that each link needs to carry `traffic` on these routes and on their backups.

    Dedicated backups need capacity for all of them at once, on top of the working paths. `shared` backups only need
    enough for the worst failure of any one link, in which the routes that cross it leave their working paths.
    """
    links = {link.id: link for link in network.links}
    normal = direction_mbps(network, routes, traffic)
    # The loads after each link's failure. Dedicated backups make a single scenario, whose key is None.
    scenarios: dict[str | None, dict[Direction, float]] = defaultdict(lambda: defaultdict(float, normal))
    for route in routes:
        if not route.backup:
            continue
        mbps = _rate_mbps(route, traffic)
        backup = list(walk(links, route.source, route.backup))
        if shared:
            working = list(walk(links, route.source, route.paths[0].links))
            for failed_link in route.paths[0].links:
                _add_load(scenarios[failed_link], backup, mbps)
                _add_load(scenarios[failed_link], working, -mbps)
        else:
            _add_load(scenarios[None], backup, mbps)
    link_loads = [link_mbps(network, directions) for directions in (normal, *scenarios.values())]
    return {link_id: max(by_link[link_id] for by_link in link_loads) for link_id in links}


def _add_load(directions: dict[Direction, float], path: Iterable[Direction], mbps: float) -> None:
    for direction in path:
        directions[direction] += mbps


def _rate_mbps(route: Route, traffic: Traffic | None) -> float:
    """Return what the route carries: its pair's entry in `traffic`, or its own rate if there is no traffic."""
    if traffic is None:
        return route.mbps
    return traffic.get((route.source, route.target), 0)
