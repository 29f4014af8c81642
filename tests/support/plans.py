"""Plans made by hand, for tests that need a particular one."""

from itertools import pairwise

import networkx as nx

from lowtide_optimizer.model.plan import Plan


def plan_over(network, traffic, levels):
    """Route everything on shortest paths over the links in `levels`, and let the others sleep."""
    awake = [link for link in network.links if levels.get(link.id)]
    graph = nx.Graph((link.a, link.b, {"id": link.id}) for link in awake)
    watts = sum(link.state_at(levels[link.id]).watts for link in awake)

    def route(source, target):
        links = [graph.edges[hop]["id"] for hop in pairwise(nx.shortest_path(graph, source, target))]
        return {"source": source, "target": target, "mbps": traffic[source, target], "paths": [{"links": links}]}

    return Plan(
        version=1,
        model="minpower",
        method="by hand",
        status="feasible",
        objective=watts,
        watts=watts,
        links={link.id: {"level": levels.get(link.id, 0)} for link in network.links},
        routes=[route(*pair) for pair in traffic],
    )
