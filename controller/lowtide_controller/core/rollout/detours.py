"""Find detours round links that are about to drop for a moment, and put routes onto them.

A link drops while its speed changes. Its *detour* is a path between its two nodes over other links, which carries its
traffic in the meantime. Links change in *batches*, and no link of a batch is part of another one's detour.

The `asleep` arguments list the links that carry no routes now, and so may have to be woken before a detour uses them.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise

import networkx as nx

from lowtide_optimizer.model.loads import walk
from lowtide_optimizer.model.network import Link
from lowtide_optimizer.model.plan import Path, Route

Detour = tuple[str, ...]  # the ids of the links that lead from a link's node a to its node b; empty if there are none
Detours = Mapping[str, Detour]  # by the id of the link that is avoided

# A sleeping link counts as this many hops in a detour's length. A slightly longer detour that is awake can be used at
# once, and takes no more power.
SLEEPING_LINK_HOPS = 3


def choose_batch(
    links: Mapping[str, Link],
    candidates: Iterable[str],
    *,
    speeding_up: Collection[str],
    asleep: Collection[str],
    load_mbps: Mapping[str, float],
    headroom_mbps: Mapping[str, float],
) -> Detours:
    """Return those of the candidates that can change their speed together, each with its detour.

    A link joins the batch if it has a detour with enough headroom (spare capacity) for its load. One that is
    `speeding_up` cannot wait for that. If it is the first in the batch it takes any detour, and if the network has none
    at all it joins with an empty one, to change under its traffic. The links with the least headroom choose first.
    """
    headroom_mbps = dict(headroom_mbps)
    batch: dict[str, Detour] = {}
    working_candidates = links.keys() & set(candidates)
    for link_id in sorted(working_candidates, key=lambda link_id: (headroom_mbps[link_id], link_id)):
        if any(link_id in detour for detour in batch.values()):
            continue
        link = links[link_id]
        other_links = [other for other in links.values() if other.id != link_id]
        staying_up = [other for other in other_links if other.id not in batch]
        with_headroom = [other for other in staying_up if headroom_mbps[other.id] >= load_mbps[link_id]]
        if detour := shortest_detour(link, with_headroom, asleep):
            batch[link_id] = detour
            for detour_link_id in detour:
                headroom_mbps[detour_link_id] -= load_mbps[link_id]
        elif link_id in speeding_up:
            if not batch:
                batch[link_id] = shortest_detour(link, staying_up, asleep)
            elif not shortest_detour(link, other_links, asleep):
                batch[link_id] = ()
    return batch


def shortest_detour(link: Link, usable_links: Iterable[Link], asleep: Collection[str]) -> Detour:
    """Return the shortest detour round a link over `usable_links`, or an empty one if there is none."""
    graph = nx.Graph()
    graph.add_nodes_from((link.a, link.b))
    # Of parallel links the graph keeps the one that is added last, so those that are awake go last.
    for usable in sorted(usable_links, key=lambda usable: usable.id not in asleep):
        hops = SLEEPING_LINK_HOPS if usable.id in asleep else 1
        graph.add_edge(usable.a, usable.b, id=usable.id, weight=hops)
    try:
        nodes = nx.shortest_path(graph, link.a, link.b, "weight")
    except nx.NetworkXNoPath:
        return ()
    return tuple(graph.edges[hop]["id"] for hop in pairwise(nodes))


def apply_detours(routes: Iterable[Route], detours: Detours, links: Mapping[str, Link]) -> list[Route]:
    """Return the routes with each avoided link replaced by its detour.

    A route that takes a detour gives up its backup, which may now share a link with it.
    """
    if not detours:
        return list(routes)
    new_routes = []
    for route in routes:
        crossed = {link_id for path in route.paths for link_id in path.links}
        # A route over a link that no longer exists cannot be followed. It will give way to a shortest path.
        if crossed <= links.keys() and not crossed.isdisjoint(detours):
            paths = tuple(_detoured_path(route.source, path, detours, links) for path in route.paths)
            new_routes.append(route.model_copy(update={"paths": paths, "backup": None}))
        else:
            new_routes.append(route)
    return new_routes


def _detoured_path(source: str, path: Path, detours: Detours, links: Mapping[str, Link]) -> Path:
    link_ids: list[str] = []
    for link_id, node_entered in walk(links, source, path.links):
        if link_id not in detours:
            link_ids.append(link_id)
        elif node_entered == links[link_id].b:
            link_ids.extend(detours[link_id])
        else:
            link_ids.extend(reversed(detours[link_id]))
    return Path(links=_without_loops(source, link_ids, links), share=path.share)


def _without_loops(source: str, link_ids: Iterable[str], links: Mapping[str, Link]) -> tuple[str, ...]:
    """Return a path with its loops cut out. A detour makes one if it passes a node that the path visits anyway."""
    visited = [source]
    kept: list[str] = []  # kept[i] leads from visited[i] to visited[i + 1]
    for link_id, node_entered in walk(links, source, link_ids):
        if node_entered in visited:
            first_visit = visited.index(node_entered)
            del visited[first_visit + 1 :]
            del kept[first_visit:]
        else:
            visited.append(node_entered)
            kept.append(link_id)
    return tuple(kept)
