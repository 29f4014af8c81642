"""Traffic: the rate that each node sends to each other node.

In the code, a traffic matrix is a mapping from (source, target) to Mb/s. In files and requests it is a list of
`Demand` rows. Each direction is a demand of its own, and a demand of 0 Mb/s still needs a path.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import permutations
from numbers import Real

from lowtide_optimizer.model.errors import InputError, did_you_mean
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.values import Id, NonNegative, Value

Pair = tuple[str, str]  # the ids of a source node and a target node
Traffic = Mapping[Pair, float]  # in Mb/s


class Demand(Value):
    """The rate that one node sends to another: one row of a traffic file."""

    source: Id
    target: Id
    mbps: NonNegative


def traffic_from_demands(demands: Iterable[Demand]) -> dict[Pair, float]:
    """Turn rows into a traffic matrix. Repeated pairs add up, and a node's traffic to itself is dropped."""
    traffic: dict[Pair, float] = {}
    for demand in demands:
        if demand.source != demand.target:
            pair = (demand.source, demand.target)
            traffic[pair] = traffic.get(pair, 0.0) + demand.mbps
    return traffic


def as_demands(traffic: Traffic) -> tuple[Demand, ...]:
    """Turn a traffic matrix into rows, one for each pair."""
    return tuple(Demand(source=source, target=target, mbps=mbps) for (source, target), mbps in traffic.items())


def validate_traffic(network: Network, traffic: Traffic) -> dict[Pair, float]:
    """Check a traffic matrix that a program built, by the rules of a traffic file, and return a clean copy.

    The copy has plain floats, and no traffic from a node to itself. A bad key or rate raises an `InputError`.
    """
    node_ids = {node.id for node in network.nodes}
    for pair, mbps in traffic.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"traffic: a key must be a (source, target) pair, not {pair!r}")
        for end in pair:
            if end not in node_ids:
                raise InputError(f"traffic: {network.name} has no node {end!r}{did_you_mean(str(end), node_ids)}")
        is_valid_rate = isinstance(mbps, float | Real) and 0 <= float(mbps) < math.inf
        if not is_valid_rate:
            raise InputError(f"traffic: {pair[0]} to {pair[1]} must be a finite rate of 0 or more, not {mbps!r}")
    return {pair: float(mbps) for pair, mbps in traffic.items() if pair[0] != pair[1]}


def host_pairs(network: Network) -> list[Pair]:
    """Return every ordered pair of nodes that can have hosts (are not marked `transit`) and that some path joins.

    Each needs a route even while it sends nothing, or its hosts would be cut off when they begin to send.
    """
    import networkx as nx  # imported late, because a solver's process starts sooner without it

    graph = nx.Graph((link.a, link.b) for link in network.links)
    nodes_with_hosts = {node.id for node in network.nodes if not node.transit}
    pairs: list[Pair] = []
    for component in nx.connected_components(graph):
        pairs.extend(permutations(sorted(nodes_with_hosts & component), 2))
    return pairs
