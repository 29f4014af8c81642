"""Ways round links that are about to drop for a moment."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise

import networkx as nx

from lowtide_optimizer.model.loads import walk
from lowtide_optimizer.model.network import Link
from lowtide_optimizer.model.plan import Path, Route

Ways = Mapping[str, tuple[str, ...]]  # for a link, the links that lead round it from its a to its b
WAKING_COST = 3  # in hops


def way_round(link: Link, others: Iterable[Link], asleep: Collection[str]) -> tuple[str, ...]:
    """No links if there is none."""
    graph = nx.Graph()
    graph.add_nodes_from((link.a, link.b))
    for other in sorted(others, key=lambda other: other.id not in asleep):  # of parallel links, the last stays
        graph.add_edge(other.a, other.b, id=other.id, weight=WAKING_COST if other.id in asleep else 1)
    try:
        return tuple(graph.edges[hop]["id"] for hop in pairwise(nx.shortest_path(graph, link.a, link.b, "weight")))
    except nx.NetworkXNoPath:
        return ()


def detoured(routes: Iterable[Route], ways: Ways, links: Mapping[str, Link]) -> list[Route]:
    """A route that takes a detour gives up its backup, which may now share a link with it."""

    def spliced(source: str, path: Path) -> Path:
        taken: list[str] = []
        for link_id, head in walk(links, source, path.links):
            taken += ways.get(link_id, (link_id,))[:: 1 if head == links[link_id].b else -1]
        return Path(links=_without_loops(links, source, taken), share=path.share)

    def touched(route: Route) -> bool:
        crossed = {link_id for path in route.paths for link_id in path.links}
        return crossed <= links.keys() and not crossed.isdisjoint(ways)

    return [
        route.model_copy(update={"paths": tuple(spliced(route.source, p) for p in route.paths), "backup": None})
        if ways and touched(route)
        else route
        for route in routes
    ]


def _without_loops(links: Mapping[str, Link], source: str, taken: list[str]) -> tuple[str, ...]:
    nodes, kept = [source], list[str]()
    for link_id, head in walk(links, source, taken):
        if head in nodes:
            del nodes[nodes.index(head) + 1 :], kept[len(nodes) - 1 :]
        else:
            nodes.append(head)
            kept.append(link_id)
    return tuple(kept)
