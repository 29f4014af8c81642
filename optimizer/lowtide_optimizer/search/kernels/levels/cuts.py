"""Find cuts whose links have little capacity for the traffic that must cross them.

A *cut* divides the nodes in two, and is given by the *side* that the traffic leaves. Finding the tightest cut is
NP-hard, so this is a greedy heuristic: it grows a set of nodes from a start, and keeps the tightest cut that it passes.
It serves to make cut-set constraints, both for the search on the links' levels and for the prover, which works out
lower bounds on the watts.

The matrices are dense and have 32-bit floats, so that the inner loops can be vectorized.

Numba compiles the decorated functions to machine code. Python can call an `@entry_point`, but only compiled code can
call a `@kernel`. A `@vectorized` loop works on several numbers at once (SIMD).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import entry_point, kernel, vectorized
from lowtide_optimizer.search.kernels.tables import Floats, Floats32, Ints

# The two quantities that are measured across a cut, both in Mb/s.
CAPACITY = 0
TRAFFIC = 1
# The two directions, as seen from a node or from the set that is being grown.
OUTWARD = 0
INWARD = 1

ALREADY_JOINED = 1e30  # an increment that keeps a node from being chosen again. A vectorized loop must meet no infinity
ROUNDING_CABLES = 1e-4  # traffic that exceeds a whole number of cables by less is a rounding error, and needs no more
# The greatest weight of traffic against capacity, when growing from a random node. Weights of 0 find the cuts with the
# least capacity, and high ones those with the most traffic. The tight cuts lie between.
MAX_TRAFFIC_WEIGHT = 3


class CutMatrices(NamedTuple):
    """The capacity and the traffic between every two nodes, with the working space for growing a set of nodes."""

    traffic: Floats32  # by source and target
    both_ways: Floats32  # by quantity and two nodes: the sum of both directions between them
    totals: Floats32  # by quantity, direction and node: all that leaves it, or all that enters it
    increments: Floats32  # by quantity and node: what the node would add to the cut by joining the set
    join_order: Ints  # the nodes, in the order in which they joined the set
    side: Floats32  # the result: 1 for each node on the side that the traffic leaves, and 0 for the others


def build_matrices(capacity: Floats, traffic: Floats) -> CutMatrices:
    """Return the matrices for finding cuts, given the capacity and the traffic from each node to each other."""
    node_count = len(capacity)
    one_way = np.array([capacity, traffic], np.float32)
    return CutMatrices(
        traffic=one_way[TRAFFIC],
        both_ways=np.ascontiguousarray(one_way + one_way.transpose(0, 2, 1)),
        totals=np.stack([one_way.sum(axis=2), one_way.sum(axis=1)], axis=1),
        increments=np.zeros((2, node_count), np.float32),
        join_order=np.zeros(node_count, np.int64),
        side=np.zeros(node_count, np.float32),
    )


@kernel
def add_capacity(matrices: CutMatrices, tail: int, head: int, mbps: float) -> None:
    """Add the capacity of one direction of a link, from the node `tail` to the node `head`."""
    matrices.both_ways[CAPACITY, tail, head] += mbps
    matrices.both_ways[CAPACITY, head, tail] += mbps
    matrices.totals[CAPACITY, OUTWARD, tail] += mbps
    matrices.totals[CAPACITY, INWARD, head] += mbps


@entry_point
def sample_tight_cuts(matrices: CutMatrices, cable_mbps: float, sides: Floats32) -> None:
    """Fill each row of `sides` with the side of a tight cut, grown from a random node."""
    node_count = len(matrices.side)
    for row in range(len(sides)):
        start_node = rng.below(node_count)
        direction = rng.below(2)  # OUTWARD or INWARD
        traffic_weight = MAX_TRAFFIC_WEIGHT * rng.uniform() ** 2  # squared, so that it is usually low
        grow_tight_cut(matrices, start_node, direction, traffic_weight, cable_mbps)
        for node in range(node_count):
            sides[row, node] = matrices.side[node]


@kernel
def grow_tight_cut(
    matrices: CutMatrices, start_node: int, direction: int, traffic_weight: float, cable_mbps: float
) -> float:
    """Grow a set from a node, leave its tightest cut in `matrices.side`, and return that cut's capacity over traffic.

    The node that joins next is the one that adds the least capacity, less `traffic_weight` times the traffic that it
    adds. `direction` says whether those are measured out of the set or into it. Unless `cable_mbps` is 0, the traffic
    is rounded up to whole cables.
    """
    node_count = len(matrices.side)
    for quantity in (CAPACITY, TRAFFIC):
        for node in range(node_count):
            matrices.increments[quantity, node] = matrices.totals[quantity, direction, node]

    capacity_mbps = 0.0
    traffic_mbps = 0.0
    least_ratio = np.inf
    best_size = 1
    joining = start_node
    for step in range(node_count - 1):
        matrices.join_order[step] = joining
        capacity_mbps += matrices.increments[CAPACITY, joining]
        traffic_mbps += matrices.increments[TRAFFIC, joining]
        needed_mbps = traffic_mbps
        if cable_mbps != 0:
            needed_mbps = cable_mbps * np.ceil(traffic_mbps / cable_mbps - ROUNDING_CABLES)
        if needed_mbps > 0 and capacity_mbps < least_ratio * needed_mbps:
            least_ratio = capacity_mbps / needed_mbps
            best_size = step + 1
        # Capacity and traffic between this node and one that joins later will be inside the set, not in the cut.
        _subtract(matrices.increments[CAPACITY], matrices.both_ways[CAPACITY, joining])
        _subtract(matrices.increments[TRAFFIC], matrices.both_ways[TRAFFIC, joining])
        matrices.increments[CAPACITY, joining] = ALREADY_JOINED
        joining = _next_to_join(matrices, traffic_weight)

    # Traffic that enters the set leaves the other nodes, so then those are the side.
    value_in_set = 1 if direction == OUTWARD else 0
    matrices.side[:] = 1 - value_in_set
    for step in range(best_size):
        member = matrices.join_order[step]
        matrices.side[member] = value_in_set
    return least_ratio


@vectorized
def _subtract(values: Floats32, amounts: Floats32) -> None:
    for i in range(len(values)):
        values[i] -= amounts[i]


@kernel
def _next_to_join(matrices: CutMatrices, traffic_weight: float) -> int:
    """Return the node that would add the least capacity to the cut, less its weighted traffic."""
    best_node = 0
    least_slack = np.inf
    for node in range(len(matrices.side)):
        slack = matrices.increments[CAPACITY, node] - traffic_weight * matrices.increments[TRAFFIC, node]
        if slack < least_slack:
            best_node = node
            least_slack = slack
    return best_node


@vectorized
def traffic_leaving(traffic: Floats32, side: Floats32) -> float:
    """Return the Mb/s from the nodes on a side to all the other nodes."""
    total_mbps = 0.0
    for source in range(len(side)):
        if side[source]:
            for target in range(len(side)):
                total_mbps += traffic[source, target] * (np.float32(1) - side[target])
    return total_mbps
