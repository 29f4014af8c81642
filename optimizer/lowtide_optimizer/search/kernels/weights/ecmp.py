"""Work out the loads that OSPF routers produce from given weights, by equal-cost multipath routing (ECMP).

Traffic follows the shortest paths to its target. At every node it is split evenly over the *next hops*, which are the
arcs that begin such a path. An *arc* is one direction of a link, and `arc ^ 1` is its reverse.

A link's *ladder* is the *levels* that it can run at, each with a capacity and a wattage; level 0 is asleep. A *pool* is
the arcs that share one capacity: both arcs of a half-duplex link, and otherwise a single arc. Its load is kept in
`required_mbps` of its first arc, so a pool's number is an index into `state.arcs`.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. An `@inlined`
function is compiled into each of its callers. `as_int64` changes no value; it keeps Numba from compiling a function
again for each constant that is passed to it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lowtide_optimizer.search.kernels.compiler import as_int64, inlined, kernel
from lowtide_optimizer.search.kernels.heap import pop, push
from lowtide_optimizer.search.kernels.load_accounting import update_level
from lowtide_optimizer.search.kernels.tables import CURRENT, NODE_LIST, Floats, Ints, SearchState

ASLEEP = 0  # the weight of a sleeping arc
MAX_WEIGHT = 65535  # OSPF's weights have 16 bits
NO_NODE = -1

# What the loops here count for in `run.work`, the search's stand-in for a clock. Other nodes and arcs count 1 each.
ARCS_LISTED_PER_WORK = 2
NODES_RESET_PER_WORK = 4


class OspfState(NamedTuple):
    """The weights and the traffic of the weight search, beside the network in its `SearchState`."""

    weights: Ints  # by version (the CURRENT weights, the BEST so far, and so on) and arc
    targets: Ints  # the nodes that any demand ends at
    demand_mbps: Floats  # by position in `targets`, and source
    awake_arcs: Ints  # the arcs of the links that are awake in either direction, grouped by the node that they leave
    awake_start: Ints  # by node, with one more at the end: where its arcs begin in `awake_arcs`


@kernel
def route_traffic(state: SearchState, ospf: OspfState) -> tuple[int, int]:
    """Set the loads and levels that follow from the current weights, and return NO_NODE twice.

    If a demand has no path, stop and return its source and target instead.
    """
    list_awake_arcs(state, ospf)
    for arc in state.arcs:
        arc.required_mbps = 0.0
    for node in state.nodes:
        node.load_mbps = node.sent_mbps

    for target_position, target in enumerate(ospf.targets):
        reached_count = set_distances_to(state, ospf, target)
        for source, node in enumerate(state.nodes):
            node.forwarded_mbps = ospf.demand_mbps[target_position, source]
            can_reach_target = node.settled != 0
            if node.forwarded_mbps != 0 and not can_reach_target:
                return source, target
        # Farthest first, so that a node has received all its traffic before it forwards. Position 0 is the target.
        for position in range(reached_count - 1, 0, -1):
            node_index = state.scratch[NODE_LIST, position]
            if state.nodes[node_index].forwarded_mbps:
                _forward(state, ospf, node_index)

    for ladder_index, ladder in enumerate(state.ladders):
        carries_traffic = state.arcs[ladder.first_pool].required_mbps + state.arcs[ladder.last_pool].required_mbps > 0
        ladder.users = carries_traffic  # stored as 1 or 0; a ladder with no users may sleep
        update_level(state, ladder_index)
    return NO_NODE, NO_NODE


@kernel
def list_awake_arcs(state: SearchState, ospf: OspfState) -> None:
    """Fill `ospf.awake_arcs` from the current weights, so that the searches for paths need not look at the others."""
    count = 0
    for node_index, node in enumerate(state.nodes):
        ospf.awake_start[node_index] = count
        for position in range(node.out_start, node.out_end):
            arc_index = state.out_arcs[position]
            # ASLEEP is 0, so the sum is ASLEEP only if both directions are.
            is_awake = ospf.weights[CURRENT, arc_index] + ospf.weights[CURRENT, arc_index ^ 1] != ASLEEP
            # A sleeping arc is written too, and then overwritten. A branch here would often be mispredicted.
            ospf.awake_arcs[count] = arc_index
            count += int(is_awake)
    ospf.awake_start[len(state.nodes)] = count
    state.run.work += len(state.arcs) // ARCS_LISTED_PER_WORK


@kernel
def set_distances_to(state: SearchState, ospf: OspfState, target: int) -> int:
    """Set each node's distance to a target, by Dijkstra's algorithm, and return how many nodes can reach it.

    Those are left `settled`, and are listed in `scratch[NODE_LIST]`, nearest first. `awake_arcs` must be up to date.
    """
    nodes = state.nodes
    for node in nodes:
        node.distance = np.inf
        node.settled = 0
    nodes[target].distance = 0.0
    reached_count = 0
    heap_size = push(state.heap, as_int64(0), target, 0.0)
    while heap_size:
        node_index, heap_size = pop(state.heap, heap_size)
        node = nodes[node_index]
        if node.settled:
            continue
        node.settled = 1
        state.scratch[NODE_LIST, reached_count] = node_index
        reached_count += 1
        for position in range(ospf.awake_start[node_index], ospf.awake_start[node_index + 1]):
            arc_index = ospf.awake_arcs[position]
            neighbour = state.arcs[arc_index].head
            weight = ospf.weights[CURRENT, arc_index ^ 1]  # the search runs against the traffic
            distance = node.distance + weight
            if weight != ASLEEP and distance < nodes[neighbour].distance:
                nodes[neighbour].distance = distance
                heap_size = push(state.heap, heap_size, neighbour, distance)
    awake_arc_count = ospf.awake_start[len(nodes)]
    state.run.work += len(nodes) // NODES_RESET_PER_WORK + reached_count + awake_arc_count
    return reached_count


@inlined
def is_next_hop(state: SearchState, ospf: OspfState, node_index: int, arc_index: int) -> bool:
    """Whether an arc that leaves a node begins a shortest path to the target that the distances were last set for."""
    weight = ospf.weights[CURRENT, arc_index]
    arc = state.arcs[arc_index]
    head = state.nodes[arc.head]
    return bool(weight != ASLEEP and head.distance + weight == state.nodes[node_index].distance)


@inlined
def _forward(state: SearchState, ospf: OspfState, node_index: int) -> None:
    """Split a node's traffic evenly over its next hops, and add it to the loads of those arcs and the next nodes."""
    start = ospf.awake_start[node_index]
    end = ospf.awake_start[node_index + 1]
    next_hop_count = 0
    for position in range(start, end):
        next_hop_count += int(is_next_hop(state, ospf, node_index, ospf.awake_arcs[position]))
    mbps_per_hop = state.nodes[node_index].forwarded_mbps / next_hop_count
    for position in range(start, end):
        arc_index = ospf.awake_arcs[position]
        if is_next_hop(state, ospf, node_index, arc_index):
            arc = state.arcs[arc_index]
            pool = state.arcs[arc.pool]
            pool.required_mbps += mbps_per_hop
            head = state.nodes[arc.head]
            head.forwarded_mbps += mbps_per_hop
            head.load_mbps += mbps_per_hop
