"""Draw the random arcs and nodes that the moves of the search for OSPF weights work on.

An *arc* is one direction of a link, from its *tail* node to its *head* node, and `arc ^ 1` is its reverse. It is awake
unless its weight is ASLEEP, which is 0. `ospf.weights[CURRENT]` holds the weights that the search is working on.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. `as_int64`
changes no value; it keeps Numba from compiling a function again for each constant that is passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import as_int64, kernel
from lowtide_optimizer.search.kernels.tables import CURRENT, SearchState
from lowtide_optimizer.search.kernels.weights.ecmp import (
    ASLEEP,
    OspfState,
    is_next_hop,
    list_awake_arcs,
    set_distances_to,
)

# A busy arc is the winner of a tournament of a random size. Large ones find the bottleneck, and small ones give the
# other arcs a turn.
MAX_TOURNAMENT_SIZE = 30
# A walk tries fewer steps than this. Many tries meet a sleeping link and stay put, so it gets only a few hops away.
WALK_TRIES_LIMIT = 12


@kernel
def random_awake_arc(state: SearchState, ospf: OspfState) -> int:
    """Return any awake arc. There must be one."""
    arc_index = rng.below(len(state.arcs))
    while ospf.weights[CURRENT, arc_index] == ASLEEP:
        arc_index = rng.below(len(state.arcs))
    return arc_index


@kernel
def random_busy_arc(state: SearchState, ospf: OspfState) -> int:
    """Return the arc with the highest utilization among a few random awake ones."""
    busiest = random_awake_arc(state, ospf)
    for _ in range(rng.below(as_int64(MAX_TOURNAMENT_SIZE))):
        rival = random_awake_arc(state, ospf)
        if state.arcs[rival].utilization > state.arcs[busiest].utilization:
            busiest = rival
    return busiest


@kernel
def random_arc_from(state: SearchState, node_index: int) -> int:
    """Return any arc that leaves a node, awake or asleep."""
    node = state.nodes[node_index]
    degree = node.out_end - node.out_start
    position = node.out_start + rng.below(degree)
    return int(state.out_arcs[position])


@kernel
def random_node_beyond(state: SearchState, ospf: OspfState, arc_index: int) -> int:
    """Walk on from an arc's head over a few random awake links, never straight back, and return the last node."""
    for _ in range(rng.below(as_int64(WALK_TRIES_LIMIT))):
        onward = random_arc_from(state, state.arcs[arc_index].head)
        is_link_awake = ospf.weights[CURRENT, onward] + ospf.weights[CURRENT, onward ^ 1] != ASLEEP
        if is_link_awake and onward != arc_index ^ 1:
            arc_index = onward
    return int(state.arcs[arc_index].head)


@kernel
def random_arc_on_cycle(state: SearchState, ospf: OspfState, woken_arc: int) -> int:
    """Return a random arc of the shortest other path between a woken arc's ends, or that arc if there is no such path.

    The path and the woken arc form a cycle, so the ends stay connected if the arc that is returned goes to sleep.
    The nodes' distances and the list of awake arcs are overwritten.
    """
    woken_weight = ospf.weights[CURRENT, woken_arc]
    ospf.weights[CURRENT, woken_arc] = ASLEEP
    list_awake_arcs(state, ospf)
    set_distances_to(state, ospf, state.arcs[woken_arc].head)

    chosen = woken_arc
    hop_count = 0
    node_index = state.arcs[woken_arc].tail
    while 0 < state.nodes[node_index].distance < np.inf:  # it has not arrived yet, and there is a path
        position = ospf.awake_start[node_index]
        while not is_next_hop(state, ospf, node_index, ospf.awake_arcs[position]):
            position += 1
        next_hop = ospf.awake_arcs[position]
        hop_count += 1
        if rng.below(hop_count) == 0:  # reservoir sampling, which gives every hop the same probability
            chosen = next_hop
        node_index = state.arcs[next_hop].head
    ospf.weights[CURRENT, woken_arc] = woken_weight
    return chosen
