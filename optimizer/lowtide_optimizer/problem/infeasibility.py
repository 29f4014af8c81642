"""Quick proofs that there is no plan, in the user's terms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import networkx as nx

from lowtide_optimizer.problem.problem import SLACK, Problem

MOST_CUTS = 30
MOST_NAMES = 6


def first(problem: Problem) -> str | None:
    if problem.rules.objective == "elastic":  # it can always grant nothing
        problem = problem.silent()
    checks = (_cut_off_demands, _unprotected_demands, _overloaded_nodes, _low_caps)
    return next((reason for check in checks for reason in check(problem)), None)


def in_general(problem: Problem) -> str:
    """For when a solver has the proof."""
    limits = [f"the links' capacities at a utilization of {problem.settings.max_utilization:g}"]
    limits += ["the nodes' capacities"] * any(node.capacity_mbps for node in problem.nodes)
    limits += ["the domains' caps"] * bool(problem.caps)
    rule = {"single": "one path each", "split": "any paths", "ecmp": "equal-cost shortest paths"}[problem.rules.routing]
    rule += " and a backup" * (problem.rules.backup != "none")
    return small_cut(problem) or f"no routing of the demands on {rule} fits {' and '.join(limits)}"


def small_cut(problem: Problem) -> str | None:
    """Links that cannot carry what must cross them. It tries the likely cuts, not all."""
    if problem.rules.objective == "elastic":
        return None
    half, copies = problem.network.duplex == "half", 1 + (problem.rules.backup == "dedicated")
    for side in _likely_sides(problem):
        arcs = [arc for node in sorted(side) for arc in problem.leaving[node] if problem.head[arc] not in side]
        crossing = (
            d for d in problem.demands if (d.source in side) != (d.target in side) and (half or d.source in side)
        )
        mbps, room = copies * sum(demand.mbps for demand in crossing), sum(map(problem.top_capacity, arcs))
        if mbps > room * SLACK:
            links, nodes = _listed(problem.link_ids(arcs)), _listed([problem.nodes[node].id for node in sorted(side)])
            what = (
                f"{mbps:,.7g} Mb/s{', backups included,' * (copies > 1)} must {'leave or enter' if half else 'leave'}"
            )
            return f"{what} {nodes}, but the links out ({links}) have room for {room:,.7g}"
    return None


def _likely_sides(problem: Problem) -> Iterator[set[int]]:
    """The nodes within some hops of each node, and the minimum cut of each of the largest demands."""
    graph, everyone = nx.DiGraph(), set(range(len(problem.nodes)))
    for arc in problem.arcs:
        ends = (problem.tail[arc], problem.head[arc])
        graph.add_edge(*ends, capacity=problem.top_capacity(arc) + graph.get_edge_data(*ends, {}).get("capacity", 0))
    for centre in sorted(problem.terminals)[:MOST_CUTS]:
        side: set[int] = set()
        for layer in nx.bfs_layers(graph, centre):
            side = side.union(layer)
            yield from (side, everyone - side)
    for demand in (problem.demands[d] for d in problem.largest_first()[:MOST_CUTS]):
        yield nx.minimum_cut(graph, demand.source, demand.target)[1][0]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_NAMES]) + f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)


def _unprotected_demands(problem: Problem) -> Iterator[str]:
    if problem.rules.backup == "none":
        return
    graph = nx.MultiGraph((problem.tail[arc], problem.head[arc]) for arc in problem.arcs[::2])
    bridges = {frozenset(ends) for ends in nx.bridges(graph)}
    graph.remove_edges_from(map(tuple, bridges))
    part_of = {node: number for number, part in enumerate(nx.connected_components(graph)) for node in part}
    for demand in (demand for demand in problem.demands if part_of[demand.source] != part_of[demand.target]):
        path = problem.cheapest_path(demand.source, demand.target, lambda arc: 1) or ()
        link, *_ = problem.link_ids([arc for arc in path if {problem.tail[arc], problem.head[arc]} in bridges])
        yield f"the demand {problem.name(demand)} has no two disjoint paths: every path crosses link {link}"


def _cut_off_demands(problem: Problem) -> Iterator[str]:
    """Join the nodes by their widest links first; a demand's ends must meet before the links get too narrow."""
    joined = nx.utils.UnionFind()
    narrowest_first = sorted(problem.ladders, key=lambda ladder: ladder.capacity[-1])
    graph = nx.Graph(ladder.ends for ladder in problem.ladders)
    for demand in (problem.demands[d] for d in problem.largest_first()):
        needed = demand.mbps if problem.rules.routing == "single" else 0
        while narrowest_first and narrowest_first[-1].capacity[-1] * SLACK >= needed:
            joined.union(*narrowest_first.pop().ends)
        if joined[demand.source] == joined[demand.target]:
            continue
        if demand.source in graph and demand.target in nx.node_connected_component(graph, demand.source):
            asked = f"the demand {problem.name(demand)} asks for {demand.mbps:,.7g} Mb/s"
            yield f"{asked}, and no one path has room for that"
        else:
            yield f"no links lead from {problem.name(demand)}"


def _overloaded_nodes(problem: Problem) -> Iterator[str]:
    sent: Counter[int] = Counter()
    received: Counter[int] = Counter()
    for demand in problem.demands:
        sent.update({demand.source: demand.mbps})
        received.update({demand.target: demand.mbps})
    for i, node in enumerate(problem.nodes):
        both = sent[i] + received[i]
        if both > problem.node_capacity[i] * SLACK:
            yield f"{node.id} sends and receives {both:,.7g} Mb/s, over its capacity of {node.capacity_mbps:,.7g}"
        rooms, spare = sorted(map(problem.top_capacity, problem.leaving[i])), problem.rules.backup != "none"
        room, links = (
            sum(rooms[:-1] if spare else rooms),
            "if its largest link fails the rest" if spare else "its links",
        )
        half = problem.network.duplex == "half"
        for verb, mbps in [("sends and receives", both)] if half else [("sends", sent[i]), ("receives", received[i])]:
            if mbps > room * SLACK:
                yield f"{node.id} {verb} {mbps:,.7g} Mb/s, but {links} have room for {room:,.7g}"


def _low_caps(problem: Problem) -> Iterator[str]:
    least: Counter[str | None] = Counter()
    for terminal in problem.terminals:
        node = problem.nodes[terminal]
        ladders = [problem.ladders[problem.ladder_of[arc]] for arc in problem.leaving[terminal]]
        link_watts = min((min(ladder.watts[1:]) for ladder in ladders), default=0)
        least.update({node.domain: node.watts + node.profile_watts(0) + link_watts / 2})
    for domain, cap in problem.caps.items():
        if least[domain] > cap * SLACK:
            yield f"domain {domain} is capped at {cap:g} W, but needs {least[domain]:g} W just to stay connected"
