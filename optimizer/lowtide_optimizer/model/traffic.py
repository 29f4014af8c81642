"""Traffic: the rate that each node sends to each other node."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from lowtide_optimizer.model.errors import InputError, suggestion
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.values import Id, NonNegative, Value

Pair = tuple[str, str]
Traffic = Mapping[Pair, float]


class Demand(Value):
    """One row of a traffic file."""

    source: Id
    target: Id
    mbps: NonNegative


def add_up(demands: Iterable[Demand]) -> dict[Pair, float]:
    """Repeated pairs add up, and a node's traffic to itself is dropped."""
    traffic: dict[Pair, float] = {}
    for demand in demands:
        if demand.source != demand.target:
            pair = (demand.source, demand.target)
            traffic[pair] = traffic.get(pair, 0.0) + demand.mbps
    return traffic


def as_demands(traffic: Traffic) -> tuple[Demand, ...]:
    return tuple(Demand(source=source, target=target, mbps=mbps) for (source, target), mbps in traffic.items())


def checked(network: Network, traffic: Traffic) -> dict[Pair, float]:
    """Traffic that a program built, held to the rules of a traffic file."""
    ids = {node.id for node in network.nodes}
    for pair, mbps in traffic.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"traffic: a key must be a (source, target) pair, not {pair!r}")
        for end in pair:
            if end not in ids:
                raise InputError(f"traffic: {network.name} has no node {end!r}{suggestion(str(end), ids)}")
        if not isinstance(mbps, float | Real) or not 0 <= float(mbps) < math.inf:
            raise InputError(f"traffic: {pair[0]} to {pair[1]} must be a finite rate of 0 or more, not {mbps!r}")
    return {pair: float(mbps) for pair, mbps in traffic.items() if pair[0] != pair[1]}


def host_pairs(network: Network) -> list[Pair]:
    """Every pair of nodes that can have hosts and can be joined. Each needs a route, however silent it is."""
    import networkx as nx  # a solver's process starts sooner without it

    graph = nx.Graph((link.a, link.b) for link in network.links)
    ends = {node.id for node in network.nodes if not node.transit}
    parts = [sorted(ends & part) for part in nx.connected_components(graph)]
    return [(source, target) for part in parts for source in part for target in part if source != target]
