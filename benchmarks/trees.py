"""Plans that differ as much as plans can, to give a controller the most work."""

from __future__ import annotations

import random
from itertools import pairwise

import networkx as nx

from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Path, Plan, Route
from lowtide_optimizer.model.traffic import Traffic


def tree_plan(network: Network, traffic: Traffic, seed: int, spare: int) -> Plan:
    """A random spanning tree of single cables. `spare` of its links have two, so a plan with fewer is cheaper."""
    rng = random.Random(seed)
    graph = nx.Graph((link.a, link.b, {"id": link.id, "weight": rng.random()}) for link in network.links)
    tree = nx.minimum_spanning_tree(graph)
    levels = {link_id: 1 + (number < spare) for number, (_, _, link_id) in enumerate(tree.edges(data="id"))}
    ids = {hop: link_id for a, b, link_id in tree.edges(data="id") for hop in ((a, b), (b, a))}
    ways = dict(nx.all_pairs_shortest_path(tree))
    routes = (
        Route(source=s, target=t, mbps=mbps, paths=(Path(links=tuple(map(ids.__getitem__, pairwise(ways[s][t])))),))
        for (s, t), mbps in traffic.items()
    )
    watts = sum(link.state_at(levels.get(link.id, 0)).watts for link in network.links)
    return Plan(
        version=1,
        model="minpower",
        method="a random tree",
        status="feasible",
        objective=watts,
        watts=watts,
        links={link.id: LinkPlan(level=levels.get(link.id, 0)) for link in network.links},
        routes=tuple(routes),
    )
