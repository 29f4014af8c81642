"""Turn one traffic matrix after another into loads, over routes that stay the same.

A replay sends thousands of matrices over each set of routes. So the routes are walked once, into a sparse *routing
matrix*, which says what share of each demand crosses each direction of each link. The loads of an interval are then
one product of that matrix with the demands. They are those of `Loads.from_routes`, which walks the routes every time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from lowtide_optimizer.model.loads import Loads, walk
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.traffic import Traffic

# An entry of the sparse matrix: the index of a route, that of a direction which it crosses, and the share that does.
ENTRY = np.dtype([("route", np.int32), ("direction", np.int32), ("share", float)])


class RoutingMatrix:
    """A set of routes, in a form that quickly gives the loads for any traffic."""

    def __init__(self, network: Network, routes: Iterable[Route]) -> None:
        self.routes = tuple(routes)
        self._network = network
        self._pairs = [(route.source, route.target) for route in self.routes]
        # A direction is a link's id, and the id of the node that the traffic is heading for.
        self._directions = [(link.id, node_id) for link in network.links for node_id in (link.a, link.b)]
        self._entries = np.fromiter(self._walk_routes(), ENTRY)

    def loads(self, traffic: Traffic) -> Loads:
        """Return the loads when the routes carry `traffic`. A demand that has no route adds no load to any link."""
        route_mbps = np.array([traffic.get(pair, 0.0) for pair in self._pairs])
        entry_mbps = route_mbps[self._entries["route"]] * self._entries["share"]
        sums = np.bincount(self._entries["direction"], weights=entry_mbps, minlength=len(self._directions))
        direction_mbps = dict(zip(self._directions, sums.tolist(), strict=True))
        return Loads.from_directions(self._network, direction_mbps, traffic)

    def _walk_routes(self) -> Iterator[tuple[int, int, float]]:
        """Yield an `ENTRY` for each link of each path of each route."""
        links = {link.id: link for link in self._network.links}
        direction_index = {direction: index for index, direction in enumerate(self._directions)}
        for route_index, route in enumerate(self.routes):
            for path in route.paths:
                for direction in walk(links, route.source, path.links):
                    yield route_index, direction_index[direction], path.share
