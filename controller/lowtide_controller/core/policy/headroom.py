"""Ask for less headroom when the optimizer finds no plan for the forecast.

A *pair* is a source node and a target node. Its *headroom* here is all that the policy asks for beyond what the pair
sends at present: its remembered peak, and the forecast's margin on top.

When there is no plan, the cause is often one *bottleneck*, a thin link or a small node. The pairs' peaks did not all
come at once, so their sum can be too much for a link that the traffic never filled. Waking the whole network would not
help. So the policy asks again, with less headroom for the pairs that cross the bottleneck, though never for less than
they now send.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

from lowtide_controller.core.traffic.forecast import Forecast
from lowtide_optimizer.heuristics.load_balancing import load_balanced_routes
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.loads import Loads, walk
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan, Route
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair, Traffic

# The share of a bottleneck's capacity to aim for, since a search seldom fills a link completely.
TARGET_FILL = 0.95
# If load balancing puts the present traffic this far over some capacity, asking again is hopeless: a search does not
# do that much better than load balancing.
HOPELESS_FILL = 1.1
# The first retry keeps what headroom fits, and the second keeps none, so a third would have nothing left to give up.
MAX_RETRIES = 2

# A link or a node, as a holder of capacity. Its id alone will not do, since a link and a node may have the same one.
Resource = tuple[Literal["link", "node"], str]


class HeadroomReduction:
    """The retries for one plan, each of which asks for less headroom than the request before it."""

    def __init__(self, settings: Settings) -> None:
        self.first_refusal: Plan | None = None  # the optimizer's first answer that there is no plan
        self.ceilings: dict[Pair, float] = {}  # the most Mb/s to ask for, for the pairs that cross a bottleneck
        self._settings = settings
        self._retries = 0

    def reset(self) -> None:
        """End the retries, so that the next request asks for the whole forecast."""
        self.first_refusal = None
        self.ceilings = {}
        self._retries = 0

    def reduce(self, network: Network, forecast: Forecast, asked: Traffic, latest: Traffic) -> bool:
        """Lower the `ceilings` after `asked` was refused, and return whether there is less to ask for in a retry.

        `latest` is the traffic as last measured. The bottlenecks are found by load balancing with everything awake.
        The forecast is made to forget the peaks that cannot be provided for, or every later request would be refused.

        Nothing is changed, and the result is False, after MAX_RETRIES or if even `latest` is far over some capacity.
        """
        if self._retries == MAX_RETRIES:
            return False
        sending = {pair: mbps for pair, mbps in asked.items() if mbps != 0}
        routes = load_balanced_routes(network, sending, self._settings)
        asked_mbps = _by_resource(Loads.from_routes(network, routes, asked))
        latest_mbps = _by_resource(Loads.from_routes(network, routes, latest))
        capacities = self._capacities_mbps(network)
        if any(latest_mbps[resource] > HOPELESS_FILL * capacity for resource, capacity in capacities.items()):
            return False

        shares_kept = self._headroom_kept_at_bottlenecks(capacities, asked_mbps, latest_mbps)
        ceilings = _ceilings(network, routes, latest, shares_kept)
        forecast.lower_peaks(ceilings)
        self._retries += 1
        self.ceilings = self.ceilings | ceilings
        return any(mbps < asked[pair] for pair, mbps in ceilings.items())

    def _capacities_mbps(self, network: Network) -> dict[Resource, float]:
        """Return what a plan may put on each link when it is fully awake, and on each node that has a capacity."""
        capacities: dict[Resource, float] = {}
        for link in network.links:
            capacities["link", link.id] = self._settings.max_utilization * link.state_at(link.top_level).mbps
        for node in network.nodes:
            if node.capacity_mbps:
                capacities["node", node.id] = node.capacity_mbps
        return capacities

    def _headroom_kept_at_bottlenecks(
        self,
        capacities: Mapping[Resource, float],
        asked_mbps: Mapping[Resource, float],
        latest_mbps: Mapping[Resource, float],
    ) -> dict[Resource, float]:
        """Return each bottleneck, with the fraction of its headroom that it can keep, which is 0 in the last retry."""
        # A model is a kind of optimization problem. It has a default kind of backup, which the settings may override.
        has_backups = MODELS[self._settings.model].with_settings(self._settings).backup != "none"
        shares_kept: dict[Resource, float] = {}
        for resource, capacity in capacities.items():
            kind, _ = resource
            target_mbps = TARGET_FILL * capacity
            if has_backups and kind == "link":
                target_mbps /= 2  # a link that must stand in for another can be only half full
            if asked_mbps[resource] <= max(target_mbps, latest_mbps[resource]):
                continue
            if self._retries == 0:
                spare_mbps = max(0.0, target_mbps - latest_mbps[resource])
                headroom_mbps = asked_mbps[resource] - latest_mbps[resource]
                shares_kept[resource] = spare_mbps / headroom_mbps
            else:
                shares_kept[resource] = 0
        return shares_kept


def _ceilings(
    network: Network, routes: Sequence[Route], latest: Traffic, shares_kept: Mapping[Resource, float]
) -> dict[Pair, float]:
    """Return the most to ask for, for each pair whose route crosses a bottleneck. Its tightest bottleneck decides."""
    links = {link.id: link for link in network.links}
    ceilings = {}
    for route in routes:
        shares = [shares_kept[resource] for resource in _resources_used(links, route) if resource in shares_kept]
        if shares:
            pair = (route.source, route.target)
            floor_mbps = min(route.mbps, latest.get(pair, 0))
            ceilings[pair] = floor_mbps + min(shares) * (route.mbps - floor_mbps)
    return ceilings


def _resources_used(links: Mapping[str, Link], route: Route) -> list[Resource]:
    """Return the nodes and links along a route that has one path."""
    resources: list[Resource] = [("node", route.source)]
    for link_id, node_id in walk(links, route.source, route.paths[0].links):
        resources.append(("link", link_id))
        resources.append(("node", node_id))
    return resources


def _by_resource(loads: Loads) -> dict[Resource, float]:
    on_links: dict[Resource, float] = {("link", link_id): mbps for link_id, mbps in loads.link_mbps.items()}
    on_nodes: dict[Resource, float] = {("node", node_id): mbps for node_id, mbps in loads.node_mbps.items()}
    return on_links | on_nodes
