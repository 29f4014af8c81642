"""The verifier's way of finding the loads of an `ospf` plan: work out what OSPF routers would do with its weights.

With ECMP (equal-cost multi-path), each router splits its traffic for a target evenly over the next hops that lie on a
shortest path. Any routes that the plan lists are ignored. An arc is one direction of a link.

A `Case` holds the plan that is being checked, with its network, traffic and settings. `case.rules` defines the plan's
model, which is the variant of the problem that the user chose with `--model`; these are not a switch's flow rules.
`Loads` holds the Mb/s that the plan's routing puts on each arc.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import networkx as nx

from lowtide_optimizer.verifier.case import Case, FatalFault, Loads, arcs_of

MAX_WEIGHT = 65535  # an OSPF cost has 16 bits


def compute_loads(case: Case) -> Loads:
    """Return the loads that ECMP gives.

    Raise `FatalFault` if the settings ask for backups, a weight is invalid, or a demand has no awake path.
    """
    if case.rules.backup != "none":
        raise FatalFault(f"the model {case.plan.model} has no backups")
    graph = _awake_graph(case)
    senders_to: dict[str, dict[str, float]] = defaultdict(dict)  # the Mb/s by target, and then by source
    for (source, target), mbps in case.traffic.items():
        senders_to[target][source] = mbps

    loads = Loads(granted_mbps=dict(case.traffic))
    for target, sent_mbps in senders_to.items():
        _add_traffic_to_target(graph, target, sent_mbps, loads)
    return loads


def _add_traffic_to_target(graph: nx.MultiDiGraph, target: str, sent_mbps: Mapping[str, float], loads: Loads) -> None:
    """Add to `loads` the traffic for one target. `sent_mbps` has the rate that each source sends to it."""
    distance = nx.single_source_dijkstra_path_length(graph.reverse(copy=False), target)
    if cut_off := [source for source in sent_mbps if source not in distance]:
        raise FatalFault(*(f"demand {source} to {target}: no awake path joins them" for source in cut_off))

    # The farthest nodes go first, so that all of a node's traffic has reached it before it is split.
    node_mbps = defaultdict(float, sent_mbps)
    for node in sorted(distance, key=distance.get, reverse=True):
        next_hops = [
            arc
            for _, head, arc, weight in graph.out_edges(node, keys=True, data="weight")
            if distance.get(head) == distance[node] - weight
        ]
        for arc in next_hops:
            mbps = node_mbps[node] / len(next_hops)
            loads.arc_mbps[arc] += mbps
            node_mbps[arc.head] += mbps


def _awake_graph(case: Case) -> nx.MultiDiGraph:
    """Return the graph of the awake arcs, after checking their weights. Each edge has its `Arc` as its key."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(node.id for node in case.network.nodes)
    for link in case.network.links:
        weights = case.plan.links[link.id].weight or (0, 0)  # missing weights fail the check below
        for arc, weight in zip(arcs_of(link), weights, strict=True):
            if case.levels[arc] == 0:  # asleep
                continue
            if not 1 <= weight <= MAX_WEIGHT:
                raise FatalFault(f"link {link.id}: is awake, so it needs a weight of 1 to {MAX_WEIGHT} each way")
            graph.add_edge(arc.tail, arc.head, key=arc, weight=weight)
    return graph
