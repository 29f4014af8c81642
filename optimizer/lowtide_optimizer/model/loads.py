"""The loads that routes put on links and nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.traffic import Pair

Direction = tuple[str, str]  # a link's id, and the node that the traffic enters


def walk(links: Mapping[str, Link], source: str, link_ids: Iterable[str]) -> Iterator[Direction]:
    here = source
    for link_id in link_ids:
        link = links[link_id]
        here = link.b if here == link.a else link.a
        yield link_id, here


def direction_mbps(network: Network, routes: Iterable[Route]) -> dict[Direction, float]:
    links = {link.id: link for link in network.links}
    loads: dict[Direction, float] = defaultdict(float)
    for route in routes:
        for path in route.paths:
            for direction in walk(links, route.source, path.links):
                loads[direction] += route.mbps * path.share
    return dict(loads)


def link_mbps(network: Network, loads: Mapping[Direction, float]) -> dict[str, float]:
    """What counts against each link's capacity: its busier direction, or both on a half-duplex network."""
    both = {link.id: [loads.get((link.id, end), 0.0) for end in (link.a, link.b)] for link in network.links}
    return {link_id: sum(ways) if network.duplex == "half" else max(ways) for link_id, ways in both.items()}


def reserved_mbps(network: Network, routes: Sequence[Route], *, shared: bool) -> dict[str, float]:
    """Each link's load with room for the backups: for all at once, or if `shared`, for any one link's failure."""
    links, active = {link.id: link for link in network.links}, direction_mbps(network, routes)
    shifts: dict[str | None, dict[Direction, float]] = defaultdict(lambda: defaultdict(float, active))
    for route in (route for route in routes if route.backup):
        path, backup = (list(walk(links, route.source, way or ())) for way in (route.paths[0].links, route.backup))
        for failed in route.paths[0].links if shared else [None]:
            for direction in backup:
                shifts[failed][direction] += route.mbps
            for direction in path if shared else ():
                shifts[failed][direction] -= route.mbps
    situations = [link_mbps(network, each) for each in (active, *shifts.values())]
    return {link_id: max(each[link_id] for each in situations) for link_id in links}


def node_mbps(network: Network, routes: Iterable[Route]) -> dict[str, float]:
    routes = list(routes)
    demands = (((route.source, route.target), route.mbps) for route in routes)
    return through_nodes(network, demands, direction_mbps(network, routes))


def through_nodes(
    network: Network, demands: Iterable[tuple[Pair, float]], directions: Mapping[Direction, float]
) -> dict[str, float]:
    """Each node's load: what enters it over links, plus what it sends itself."""
    loads: dict[str, float] = defaultdict(float, {node.id: 0.0 for node in network.nodes})
    for (source, _), mbps in demands:
        loads[source] += mbps
    for (_, entered), mbps in directions.items():
        loads[entered] += mbps
    return dict(loads)


def highest_utilization(network: Network, routes: Sequence[Route]) -> float:
    """Of any link at its top level, or any node."""
    on_links, on_nodes = link_mbps(network, direction_mbps(network, routes)), node_mbps(network, routes)
    shares = [on_links[link.id] / link.state_at(link.top_level).mbps for link in network.links]
    return max(shares + [on_nodes[node.id] / node.capacity_mbps for node in network.nodes if node.capacity_mbps])
