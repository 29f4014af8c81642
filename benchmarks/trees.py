"""Random spanning trees as plans. Two of them differ as much as plans can, which gives a controller the most work."""

from __future__ import annotations

import random
from itertools import pairwise

import networkx as nx

from lowtide_optimizer.model import power
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Path, Plan, Route
from lowtide_optimizer.model.traffic import Traffic


def tree_plan(network: Network, traffic: Traffic, seed: int, spare: int) -> Plan:
    """Make a plan that keeps awake only a random spanning tree, whatever that does to the links' loads.

    The tree's links have one cable, except that `spare` of them have two. So a plan with fewer spares is cheaper.
    """
    rng = random.Random(seed)
    graph = nx.Graph((link.a, link.b, {"id": link.id, "weight": rng.random()}) for link in network.links)
    tree = nx.minimum_spanning_tree(graph)
    levels = {link.id: 0 for link in network.links}
    for number, (_, _, link_id) in enumerate(tree.edges(data="id")):
        levels[link_id] = 2 if number < spare else 1
    node_paths = dict(nx.all_pairs_shortest_path(tree))
    routes = []
    for (source, target), mbps in traffic.items():
        links = tuple(tree.edges[hop]["id"] for hop in pairwise(node_paths[source][target]))
        routes.append(Route(source=source, target=target, mbps=mbps, paths=(Path(links=links),)))
    watts = power.link_and_profile_watts(network, levels, node_mbps={})
    return Plan(
        version=1,
        model="minpower",
        method="a random tree",
        status="feasible",
        objective=watts,
        watts=watts,
        links={link_id: LinkPlan(level=level) for link_id, level in levels.items()},
        routes=tuple(routes),
    )
