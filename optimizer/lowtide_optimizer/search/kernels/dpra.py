"""The inner loop of DPRA, the Dijkstra-based Power-aware Routing Algorithm of Garroppo, Giordano, Nencioni and Pagano.

It routes a small increment of a random demand at a time, on the path that adds the fewest watts to the nodes' power
profiles, until every demand is routed in full. `papers.dpra` prepares its arrays, and turns its flows into paths.

A node's power *profile* is the curve of its watts against its load. An *arc* is one direction of a link, from its
*tail* node to its *head* node, and `arc ^ 1` is its reverse. A *pool* is the arcs that share one capacity: both arcs of
a half-duplex link, and otherwise a single arc.

Numba compiles the decorated functions to machine code. Python can call an `@entry_point`, but only compiled code can
call a `@kernel`. An `@inlined` function is compiled into each of its callers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import entry_point, inlined, kernel
from lowtide_optimizer.search.kernels.profiles import curve_watts
from lowtide_optimizer.search.kernels.tables import Floats, Ints, Table

HOP_WATTS = 1e-12  # added for each hop, to break ties towards shorter paths
NO_DEMAND = -1
NO_NODE = -1
SETTLED = -1  # takes the place of a node's distance once that is final


class Graph(NamedTuple):
    """The network's topology and capacities."""

    out_start: Ints  # by node, with one more at the end: where the arcs that leave it begin in `out_arcs`
    out_arcs: Ints  # all arcs, grouped by the node that they leave
    head: Ints  # by arc, the node that it enters
    pool: Ints  # by arc, the first arc of its pool, which the pool's load is kept under
    direct_demand: Ints  # by arc, the demand from its tail to its head, or NO_DEMAND
    arc_capacity_mbps: Floats
    node_capacity_mbps: Floats


class Profiles(NamedTuple):
    """Each node's power profile, as `curve_watts` takes it."""

    shapes: Ints
    breakpoints: Table


class Progress(NamedTuple):
    """The loads so far and the traffic still to route, with the working space of Dijkstra's algorithm."""

    pool_load_mbps: Floats
    node_load_mbps: Floats
    unrouted_mbps: Floats  # by demand
    to_send_mbps: Floats  # by node, the unrouted traffic that starts at it
    to_receive_mbps: Floats  # by node, the unrouted traffic that ends at it
    waiting: Ints  # the demands that still have unrouted traffic
    via_arc: Ints  # by node, the arc by which the last path found enters it
    distance: Floats  # by node, the added watts of the best path to it so far, or SETTLED


@entry_point
def route_demands(
    graph: Graph, profiles: Profiles, progress: Progress, ends: Ints, increment_mbps: float, flows: Floats
) -> int:
    """Route every demand, adding its Mb/s to `flows[demand, arc]`. `ends` has each demand's source and target.

    Returns the demand for which there was no path, or NO_DEMAND if all were routed.
    """
    waiting_count = len(progress.waiting)
    while waiting_count:
        position = rng.below(waiting_count)
        demand = progress.waiting[position]
        source = ends[demand, 0]
        target = ends[demand, 1]
        mbps = min(increment_mbps, progress.unrouted_mbps[demand])
        if not _find_path(graph, profiles, progress, source, target, mbps):
            return int(demand)

        node = target
        while node != source:
            arc = progress.via_arc[node]
            flows[demand, arc] += mbps
            pool = graph.pool[arc]
            progress.pool_load_mbps[pool] += mbps
            progress.node_load_mbps[node] += mbps
            node = graph.head[arc ^ 1]

        progress.to_send_mbps[source] -= mbps
        progress.to_receive_mbps[target] -= mbps
        progress.unrouted_mbps[demand] -= mbps
        if progress.unrouted_mbps[demand] <= 0:
            waiting_count -= 1
            progress.waiting[position] = progress.waiting[waiting_count]
    return NO_DEMAND


@kernel
def _find_path(graph: Graph, profiles: Profiles, progress: Progress, source: int, target: int, mbps: float) -> bool:
    """Find the path that adds the fewest watts, by Dijkstra's algorithm, and leave it in `via_arc`. False if none."""
    distance = progress.distance
    distance[:] = np.inf
    node = source
    node_distance = 0.0
    while node != target:
        distance[node] = SETTLED
        for position in range(graph.out_start[node], graph.out_start[node + 1]):
            arc = graph.out_arcs[position]
            head = graph.head[arc]
            if distance[head] > node_distance and _fits(graph, progress, node, arc, source, target, mbps):
                load_mbps = progress.node_load_mbps[head]
                capacity_mbps = graph.node_capacity_mbps[head]
                shape = profiles.shapes[head]
                watts_before = curve_watts(shape, profiles.breakpoints[head], load_mbps / capacity_mbps)
                watts_after = curve_watts(shape, profiles.breakpoints[head], (load_mbps + mbps) / capacity_mbps)
                added_watts = watts_after - watts_before + HOP_WATTS
                if node_distance + added_watts < distance[head]:
                    distance[head] = node_distance + added_watts
                    progress.via_arc[head] = arc

        # Go on from the nearest node that is not settled.
        node = NO_NODE
        node_distance = np.inf
        for candidate in range(len(distance)):
            if 0 <= distance[candidate] < node_distance:
                node = candidate
                node_distance = distance[candidate]
        if node == NO_NODE:
            return False
    return True


@inlined
def _fits(graph: Graph, progress: Progress, tail: int, arc: int, source: int, target: int, mbps: float) -> bool:
    """Whether an increment fits on an arc and in its head, beside the reservations of the paper's Algorithms 3 and 4.

    Transit traffic must leave capacity for what a node has yet to send and to receive. The node's links each reserve an
    equal part of that.
    """
    head = graph.head[arc]
    node_limit_mbps = graph.node_capacity_mbps[head]
    arc_limit_mbps = graph.arc_capacity_mbps[arc]
    if head != target:
        head_degree = graph.out_start[head + 1] - graph.out_start[head]
        node_limit_mbps -= progress.to_receive_mbps[head]
        arc_limit_mbps -= progress.to_receive_mbps[head] / head_degree
    if tail != source:
        tail_degree = graph.out_start[tail + 1] - graph.out_start[tail]
        to_send_mbps = progress.to_send_mbps[tail]
        direct_demand = graph.direct_demand[arc]
        if head != target and direct_demand != NO_DEMAND:
            to_send_mbps -= progress.unrouted_mbps[direct_demand]  # the head's reservation has counted it
        arc_limit_mbps -= to_send_mbps / tail_degree
    pool = graph.pool[arc]
    return bool(
        progress.node_load_mbps[head] + mbps <= node_limit_mbps
        and progress.pool_load_mbps[pool] + mbps <= arc_limit_mbps
    )
