"""Generate random networks by Waxman's model, in which near nodes are more likely to be linked than far ones.

The nodes are divided into four domains, which stand for separate operators. These networks are for the experiments on
sharing the energy savings fairly between domains.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable

import networkx as nx

from lowtide_optimizer.model.network import Link, Network, Node

LinkWatts = Callable[[bool], float]  # gives a link's watts, from whether it joins two different domains
IndexPair = tuple[int, int]  # two nodes, by their indices

CABLE_MBPS = 1000  # every link is one cable of this speed


def waxman_network(
    node_count: int, rng: random.Random, link_watts: LinkWatts, *, side: int = 15, alpha: float = 0.5, beta: float = 0.2
) -> Network:
    """A connected half-duplex network of `node_count` nodes, on distinct points of a grid of `side` by `side`.

    Two nodes are linked with probability alpha · exp(-distance / (beta · the greatest distance)). Any parts that this
    leaves apart are joined at their nearest nodes. The grid's four quadrants are the domains. Half duplex means
    that the two directions of a link share its capacity.
    """
    grid = [(x, y) for x in range(side) for y in range(side)]
    points = rng.sample(grid, node_count)
    distances = {(a, b): math.dist(points[a], points[b]) for a, b in itertools.combinations(range(node_count), 2)}

    decay_distance = beta * max(distances.values(), default=1)
    linked_pairs = []
    for pair, distance in distances.items():
        if rng.random() < alpha * math.exp(-distance / decay_distance):
            linked_pairs.append(pair)
    linked_pairs += _pairs_that_connect(node_count, linked_pairs, distances)

    domains = [_quadrant(x, y, side) for x, y in points]
    links = []
    for number, (a, b) in enumerate(linked_pairs, 1):
        watts = link_watts(domains[a] != domains[b])
        links.append(Link(id=f"L{number}", a=f"N{a}", b=f"N{b}", cable_mbps=CABLE_MBPS, cable_watts=watts))
    return Network(
        name=f"waxman{node_count}",
        duplex="half",
        nodes=tuple(Node(id=f"N{i}", pos=points[i], domain=domains[i]) for i in range(node_count)),
        links=tuple(links),
    )


def _pairs_that_connect(
    node_count: int, linked_pairs: list[IndexPair], distances: dict[IndexPair, float]
) -> list[IndexPair]:
    """The shortest further links that make the network connected, by Kruskal's algorithm."""
    components = nx.utils.UnionFind(range(node_count))
    for a, b in linked_pairs:
        components.union(a, b)
    further_pairs = []
    for a, b in sorted(distances, key=distances.__getitem__):
        if components[a] != components[b]:
            components.union(a, b)
            further_pairs.append((a, b))
    return further_pairs


def _quadrant(x: int, y: int, side: int) -> str:
    """The name of the quarter of the grid that a point is in, such as "northwest"."""
    north_or_south = "north" if 2 * y >= side else "south"
    east_or_west = "east" if 2 * x >= side else "west"
    return north_or_south + east_or_west
