"""Work out what OSPF routers would do with a plan's weights."""

from __future__ import annotations

from collections import defaultdict

import networkx as nx

from lowtide_optimizer.verifier.case import Carried, Case, Fault, arcs_of

HEAVIEST_WEIGHT = 65535


def carry(case: Case) -> Carried:
    if case.rules.backup != "none":
        raise Fault(f"the model {case.plan.model} has no backups")
    graph = _weighted_graph(case)
    carried = Carried(dict(case.traffic))
    senders: dict[str, dict[str, float]] = defaultdict(dict)
    for (source, target), mbps in case.traffic.items():
        senders[target][source] = mbps
    for target, sent in senders.items():
        distance = nx.single_source_dijkstra_path_length(graph.reverse(copy=False), target)
        if cut_off := [source for source in sent if source not in distance]:
            raise Fault(*(f"demand {source} to {target}: no awake path joins them" for source in cut_off))
        held = defaultdict(float, sent)
        for node in sorted(distance, key=distance.get, reverse=True):
            next_hops = [
                arc
                for _, head, arc, weight in graph.out_edges(node, keys=True, data="weight")
                if distance.get(head) == distance[node] - weight
            ]
            for arc in next_hops:
                carried.loads[arc] += held[node] / len(next_hops)
                held[arc.head] += held[node] / len(next_hops)
    return carried


def _weighted_graph(case: Case) -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(node.id for node in case.network.nodes)
    for link in case.network.links:
        for arc, weight in zip(arcs_of(link), case.plan.links[link.id].weight or (0, 0), strict=True):
            if case.levels[arc] == 0:
                continue
            if not 1 <= weight <= HEAVIEST_WEIGHT:
                raise Fault(f"link {link.id}: is awake, so it needs a weight of 1 to {HEAVIEST_WEIGHT} each way")
            graph.add_edge(arc.tail, arc.head, key=arc, weight=weight)
    return graph
