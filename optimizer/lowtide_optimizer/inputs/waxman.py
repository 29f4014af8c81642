"""Random networks with domains, after Waxman: near nodes are more likely to be linked."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable

import networkx as nx

from lowtide_optimizer.model.network import Link, Network, Node

LinkWatts = Callable[[bool], float]  # of a link, given whether it crosses a border


def waxman(
    nodes: int, rng: random.Random, link_watts: LinkWatts, *, side: int = 15, alpha: float = 0.5, beta: float = 0.2
) -> Network:
    """A half-duplex network on distinct points of a square grid, whose four quadrants are its domains.

    Two nodes are linked with probability alpha · exp(-distance / (beta · the greatest distance)). Any parts that this
    leaves apart are joined at their nearest nodes.
    """
    points = rng.sample([(x, y) for x in range(side) for y in range(side)], nodes)
    distances = {(a, b): math.dist(points[a], points[b]) for a, b in itertools.combinations(range(nodes), 2)}
    reach = beta * max(distances.values(), default=1)
    ends = [pair for pair, distance in distances.items() if rng.random() < alpha * math.exp(-distance / reach)]
    parts = nx.utils.UnionFind(range(nodes))
    for pair in ends:
        parts.union(*pair)
    for a, b in sorted(distances, key=distances.__getitem__):
        if parts[a] != parts[b]:
            parts.union(a, b)
            ends.append((a, b))
    domains = [("south", "north")[2 * y >= side] + ("west", "east")[2 * x >= side] for x, y in points]
    return Network(
        name=f"waxman{nodes}",
        duplex="half",
        nodes=tuple(Node(id=f"N{i}", pos=points[i], domain=domains[i]) for i in range(nodes)),
        links=tuple(
            Link(
                id=f"L{number}", a=f"N{a}", b=f"N{b}", cable_mbps=1000, cable_watts=link_watts(domains[a] != domains[b])
            )
            for number, (a, b) in enumerate(ends, 1)
        ),
    )
