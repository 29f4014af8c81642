"""Wake sleeping links during the search for OSPF weights, and give them weights that will draw some traffic.

An *arc* is one direction of a link, from its *tail* node to its *head* node, and `arc ^ 1` is its reverse. An arc is
asleep if its weight in `ospf.weights[CURRENT]` is ASLEEP. A *ladder* is the levels that one link can run at, from 0
(asleep) upwards, and its arcs wake and sleep together.

A path's *length* is the sum of its OSPF weights. A *cost* here is never an OSPF weight: it is in watts, and serves to
choose which links to wake. `run.unit_watts` is the watts of a typical cable.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. `as_int64`
changes no value; it keeps Numba from compiling a function again for each constant that is passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import as_int64, kernel
from lowtide_optimizer.search.kernels.heap import pop, push
from lowtide_optimizer.search.kernels.tables import CURRENT, SearchState
from lowtide_optimizer.search.kernels.weights.ecmp import (
    ASLEEP,
    MAX_WEIGHT,
    OspfState,
    list_awake_arcs,
    set_distances_to,
)
from lowtide_optimizer.search.kernels.weights.random_arcs import random_arc_from, random_awake_arc, random_node_beyond

NO_ARC = -1

# A weight that is drawn afresh is at most this. It is twice the 10 that the widest links start with, so that such
# weights are like the others. Small weights also tie often, and only ties split traffic.
MAX_RANDOM_WEIGHT = 20
# How often a new path is exactly as long as the shortest, so that it shares the traffic and does not take it all.
EQUAL_COST_PROBABILITY = 0.3
# How many times a move looks for a sleeping link. It must give up at some point, since all may be awake.
WAKING_TRIES = 8
# A bypass avoids the arcs whose utilization is at least this share of the busy arc's. It would only move the overload
# onto them.
BYPASS_UTILIZATION_SHARE = 0.85

# The costs in choosing which links to wake. A hop that is awake, or that draws no watts, costs a typical cable's watts
# divided by these, so that a short path is preferred but a long one is still cheaper than waking a link.
AWAKE_HOPS_PER_CABLE = 50
WOKEN_HOPS_PER_CABLE = 100
# A sleeping link's watts are multiplied by a random factor of at least this, so that the choice varies.
MIN_COST_FACTOR = 0.02

WORK_PER_ARC = 2  # what each arc of a search for a path counts for in `run.work`, the search's stand-in for a clock


@kernel
def set_ladder_weight(state: SearchState, ospf: OspfState, ladder_index: int, weight: int) -> None:
    """Give all of a ladder's arcs the same weight, which may be ASLEEP."""
    ladder = state.ladders[ladder_index]
    ospf.weights[CURRENT, ladder.first_arc] = weight
    ospf.weights[CURRENT, ladder.last_arc] = weight


@kernel
def wake_random_link(state: SearchState, ospf: OspfState) -> int:
    """Wake a link between two awake routers, or two links through a sleeping router.

    Returns the first arc that it woke, or NO_ARC if it came across none to wake.
    """
    for _ in range(WAKING_TRIES):
        source = state.arcs[random_awake_arc(state, ospf)].head
        first_arc = random_arc_from(state, source)
        last_arc = first_arc
        neighbour = state.arcs[first_arc].head
        if not _is_router_awake(state, ospf, neighbour):
            last_arc = random_arc_from(state, neighbour)
        target = state.arcs[last_arc].head
        is_asleep = ospf.weights[CURRENT, first_arc] == ASLEEP
        if is_asleep and target != source and _is_router_awake(state, ospf, target):
            length = _shortcut_length(state, ospf, source, target)
            if first_arc == last_arc:
                _wake(state, ospf, first_arc, length)
            else:
                _wake(state, ospf, first_arc, length // 2)
                _wake(state, ospf, last_arc, length - length // 2)
            return first_arc
    return NO_ARC


@kernel
def wake_bypass(state: SearchState, ospf: OspfState, busy_arc: int) -> int:
    """Wake a path round a busy arc, and round all that are about as busy. Returns an arc that it woke, or NO_ARC."""
    source = random_node_beyond(state, ospf, busy_arc ^ 1)
    target = random_node_beyond(state, ospf, busy_arc)
    length_left = _shortcut_length(state, ospf, source, target)
    bypassed = state.arcs[busy_arc]
    utilization_limit = BYPASS_UTILIZATION_SHARE * min(1.0, bypassed.utilization)
    if source == target or not _find_path_to_wake(state, ospf, source, target, bypassed.ladder, utilization_limit):
        return NO_ARC

    # The path's awake arcs keep their weights, and its sleeping arcs share the rest of the length evenly.
    asleep_count = 0
    node_index = target
    while node_index != source:
        arc_index = state.nodes[node_index].via_arc
        if ospf.weights[CURRENT, arc_index] == ASLEEP:
            asleep_count += 1
        else:
            length_left -= ospf.weights[CURRENT, arc_index]
        node_index = state.arcs[arc_index].tail

    woken_arc = NO_ARC
    node_index = target
    while asleep_count:
        arc_index = state.nodes[node_index].via_arc
        if ospf.weights[CURRENT, arc_index] == ASLEEP:
            _wake(state, ospf, arc_index, length_left // asleep_count)
            length_left -= ospf.weights[CURRENT, arc_index]
            asleep_count -= 1
            woken_arc = arc_index
        node_index = state.arcs[arc_index].tail
    return woken_arc


@kernel
def reconnect(state: SearchState, ospf: OspfState, source: int, target: int, tabu_ladder: int) -> bool:
    """Wake a path of few watts between two nodes, with random weights. False if there is none.

    The path avoids `tabu_ladder`, which is the link that the move has just put to sleep.
    """
    if not _find_path_to_wake(state, ospf, source, target, tabu_ladder, np.inf):
        return False
    node_index = target
    while node_index != source:
        arc_index = state.nodes[node_index].via_arc
        _wake(state, ospf, arc_index, 1 + MAX_RANDOM_WEIGHT * rng.uniform())
        node_index = state.arcs[arc_index].tail
    return True


@kernel
def _wake(state: SearchState, ospf: OspfState, arc_index: int, weight: float) -> None:
    """Wake an arc's ladder, with this weight rounded down into OSPF's range. An arc that is awake keeps its weight."""
    if ospf.weights[CURRENT, arc_index] == ASLEEP:
        set_ladder_weight(state, ospf, state.arcs[arc_index].ladder, int(min(max(1.0, weight), MAX_WEIGHT)))


@kernel
def _is_router_awake(state: SearchState, ospf: OspfState, node_index: int) -> bool:
    """Whether any arc that leaves a node is awake."""
    node = state.nodes[node_index]
    for position in range(node.out_start, node.out_end):
        arc_index = state.out_arcs[position]
        if ospf.weights[CURRENT, arc_index] != ASLEEP:
            return True
    return False


@kernel
def _shortcut_length(state: SearchState, ospf: OspfState, source: int, target: int) -> float:
    """Return a random length for a new path between two nodes: at most the shortest now, so that it draws traffic.

    The nodes' distances and the list of awake arcs are overwritten.
    """
    list_awake_arcs(state, ospf)
    set_distances_to(state, ospf, target)
    shortest = min(state.nodes[source].distance, MAX_WEIGHT)
    if rng.uniform() < EQUAL_COST_PROBABILITY:
        return float(shortest)
    return float(shortest * (1 - rng.uniform() ** 2))  # squared, so that it is usually only a little shorter


@kernel
def _find_path_to_wake(
    state: SearchState, ospf: OspfState, source: int, target: int, tabu_ladder: int, utilization_limit: float
) -> bool:
    """Find a path whose sleeping links would add few watts, by Dijkstra's algorithm, and return whether there is one.

    It avoids `tabu_ladder`, and the arcs whose utilization has reached the limit. It is left in the nodes' `via_arc`.
    """
    nodes = state.nodes
    for node in nodes:
        node.distance = np.inf
        node.settled = 0
    nodes[source].distance = 0.0
    heap_size = push(state.heap, as_int64(0), source, 0.0)
    while heap_size and not nodes[target].settled:
        node_index, heap_size = pop(state.heap, heap_size)
        node = nodes[node_index]
        if node.settled:
            continue
        node.settled = 1
        for position in range(node.out_start, node.out_end):
            arc_index = state.out_arcs[position]
            arc = state.arcs[arc_index]
            head = nodes[arc.head]
            distance = node.distance + _waking_cost(state, ospf, arc_index)
            if distance < head.distance and arc.ladder != tabu_ladder and arc.utilization < utilization_limit:
                head.distance = distance
                head.via_arc = arc_index
                heap_size = push(state.heap, heap_size, arc.head, distance)
    state.run.work += WORK_PER_ARC * len(state.arcs)
    return bool(nodes[target].settled)


@kernel
def _waking_cost(state: SearchState, ospf: OspfState, arc_index: int) -> float:
    """Return the cost of an arc in a path to wake: a random part of the watts that it and its head would add."""
    if ospf.weights[CURRENT, arc_index] != ASLEEP:
        return float(state.run.unit_watts / AWAKE_HOPS_PER_CABLE)
    arc = state.arcs[arc_index]
    head = state.nodes[arc.head]
    watts = state.level_specs[arc.ladder, 1].watts + state.run.unit_watts / WOKEN_HOPS_PER_CABLE
    # A terminal is the source or the target of a demand, and is always awake.
    if not (head.is_terminal or _is_router_awake(state, ospf, arc.head)):
        watts += head.watts
    return float(watts * (MIN_COST_FACTOR + rng.uniform()))
