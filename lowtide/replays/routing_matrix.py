"""What one set of routes makes of one matrix after another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Route
from lowtide_optimizer.model.traffic import Traffic


class Loads(NamedTuple):
    link_mbps: dict[str, float]
    node_mbps: dict[str, float]
    carried_mbps: float  # over all links, both ways. Divided by the traffic, it is the mean length of a path

    @classmethod
    def of(cls, network: Network, traffic: Traffic, directions: Mapping[loads.Direction, float]) -> Loads:
        node_mbps = loads.through_nodes(network, traffic.items(), directions)
        return cls(loads.link_mbps(network, directions), node_mbps, sum(directions.values()))


class Carrier:
    def __init__(self, network: Network, routes: Iterable[Route]) -> None:
        self._network, self.routes = network, tuple(routes)
        self._pairs = [(route.source, route.target) for route in self.routes]
        self._directions: Sequence[loads.Direction] = [(k.id, end) for k in network.links for end in (k.a, k.b)]
        links, numbers = {link.id: link for link in network.links}, {d: i for i, d in enumerate(self._directions)}
        crossings = (
            (i, numbers[direction], path.share)
            for i, route in enumerate(self.routes)
            for path in route.paths
            for direction in loads.walk(links, route.source, path.links)
        )
        self._crossings = np.fromiter(crossings, [("route", np.int32), ("direction", np.int32), ("share", float)])

    def carry(self, traffic: Traffic) -> Loads:
        rates, each = np.array([traffic.get(pair, 0.0) for pair in self._pairs]), self._crossings
        mbps = np.bincount(each["direction"], rates[each["route"]] * each["share"], len(self._directions))
        return Loads.of(self._network, traffic, dict(zip(self._directions, mbps.tolist(), strict=True)))
