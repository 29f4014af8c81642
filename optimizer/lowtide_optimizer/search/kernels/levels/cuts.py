"""Find cuts whose links have little room for the traffic that must cross them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import entry, kernel, vectorized
from lowtide_optimizer.search.kernels.tables import Floats, Ints, Singles

ROOM, TRAFFIC = range(2)
INSIDE = 1e30  # keeps a node that has joined from being chosen again


class Matrices(NamedTuple):
    """Of room and of traffic, between each two nodes."""

    traffic: Singles  # by from and to
    both_ways: Singles  # by kind and both ends
    totals: Singles  # by kind, way (out or in) and node
    gains: Singles  # by kind and node: what it would add to the cut by joining the side
    order: Ints  # the nodes, as they joined
    side: Singles  # 1 for each node on the side found, and 0 for the others


def matrices(room: Floats, traffic: Floats) -> Matrices:
    between, nodes = np.array([room, traffic], np.float32), len(room)
    return Matrices(
        traffic=between[TRAFFIC],
        both_ways=np.ascontiguousarray(between + between.transpose(0, 2, 1)),
        totals=np.stack([between.sum(2), between.sum(1)], 1),
        gains=np.zeros((2, nodes), np.float32),
        order=np.zeros(nodes, np.int64),
        side=np.zeros(nodes, np.float32),
    )


@kernel
def add_room(m: Matrices, tail: int, head: int, mbps: float) -> None:
    m.both_ways[ROOM, tail, head] += mbps
    m.both_ways[ROOM, head, tail] += mbps
    m.totals[ROOM, 0, tail] += mbps
    m.totals[ROOM, 1, head] += mbps


@kernel
def grow(m: Matrices, seed: int, inward: int, weight: float, cable: float) -> float:
    """Grow a side from a node, each time by the neighbour that leaves the least room less `weight` times the traffic.

    Leaves the side that had the least room for each Mb/s in `side`, and returns that ratio. Traffic leaves the side, so
    with `inward` it is the other nodes. Unless `cable` is 0, traffic is rounded up to a multiple of it.
    """
    nodes = len(m.side)
    for kind in range(2):
        for n in range(nodes):
            m.gains[kind, n] = m.totals[kind, inward, n]
    room, traffic, least, size, n = 0.0, 0.0, np.inf, 1, seed
    for joined in range(nodes - 1):
        m.order[joined] = n
        room, traffic = room + m.gains[ROOM, n], traffic + m.gains[TRAFFIC, n]
        needed = cable * np.ceil(traffic / cable - 1e-4) if cable else traffic
        if needed > 0 and room < least * needed:
            least, size = room / needed, joined + 1
        _subtract(m.gains[ROOM], m.both_ways[ROOM, n])
        _subtract(m.gains[TRAFFIC], m.both_ways[TRAFFIC, n])
        m.gains[ROOM, n] = INSIDE
        n = _cheapest(m, weight)
    m.side[:] = inward
    for joined in range(size):
        m.side[m.order[joined]] = 1 - inward
    return least


@vectorized
def _subtract(gains: Singles, row: Singles) -> None:
    for n in range(len(gains)):
        gains[n] -= row[n]


@kernel
def _cheapest(m: Matrices, weight: float) -> int:
    best, least = 0, np.inf
    for n in range(len(m.side)):
        gain = m.gains[ROOM, n] - weight * m.gains[TRAFFIC, n]
        if gain < least:
            best, least = n, gain
    return best


@vectorized
def leaving(traffic: Singles, side: Singles) -> float:
    total = 0.0
    for tail in range(len(side)):
        if side[tail]:
            for head in range(len(side)):
                total += traffic[tail, head] * (np.float32(1) - side[head])
    return total


@entry
def narrow_sides(m: Matrices, cable: float, sides: Singles) -> None:
    """Fill each row with a side, grown from a random node."""
    for row in range(len(sides)):
        grow(m, rng.below(len(m.side)), rng.below(2), 3 * rng.share() ** 2, cable)
        for n in range(len(m.side)):
            sides[row, n] = m.side[n]
