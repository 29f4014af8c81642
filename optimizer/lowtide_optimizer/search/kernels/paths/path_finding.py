"""The path finder: find the route that adds the least cost, which is a path and, if the model has them, a backup.

A path comes from Dijkstra's algorithm, with the marginal costs of `arc_costs` as lengths. A backup must share no link
with its working path. It comes either from a second search that avoids the working path, or from Suurballe's algorithm,
which finds the cheapest pair of disjoint paths.

The answer is left in `state.found_route`. That row holds the positions where the working path and the backup end, at
PATH_END and ROUTE_END, and then the arcs of both from FIRST_ARC on. An *arc* is one direction of a link, from its
*tail* node to its *head* node, and `arc ^ 1` is its reverse.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. `as_int64`
changes no value; it keeps Numba from compiling a function again for each constant that is passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import as_int64, kernel
from lowtide_optimizer.search.kernels.heap import pop, push
from lowtide_optimizer.search.kernels.paths.arc_costs import arc_cost
from lowtide_optimizer.search.kernels.tables import (
    ARC_LIST,
    DEDICATED,
    FIRST_ARC,
    NO_BACKUP,
    PATH_END,
    ROUTE_END,
    SearchState,
)

# The values of an arc's `status`. Between calls of `find_route`, every arc is OPEN.
OPEN = 0
CLOSED = 1
CANCELLING = 2  # it is the reverse of an arc of the first path, so a second path that takes it cancels that arc
IN_PAIR = 3  # it belongs to one of the two disjoint paths

# What a run of Dijkstra's algorithm looks for.
WORKING_PATH = 0
RESIDUAL_PATH = 1  # the second path of Suurballe's algorithm
BACKUP_PATH = 2

# What the loops here count for in `run.work`, the search's stand-in for a clock. Each arc that is scanned counts 1.
NODES_RESET_PER_WORK = 4
WORK_PER_SETTLED_NODE = 4


@kernel
def find_route(state: SearchState, source: int, target: int, mbps: float) -> bool:
    """Find the cheapest route for `mbps` between two nodes, leave it in `state.found_route`, and say if there is one.

    If there is none, the nodes that are left `settled` are the source's side of the cut that is too small. A route that
    is too long for the row counts as none.
    """
    route = state.found_route
    route[PATH_END] = FIRST_ARC
    route[ROUTE_END] = FIRST_ARC
    if not (_dijkstra(state, source, target, mbps, as_int64(WORKING_PATH)) and _append_path(state, source, target)):
        return False
    route[PATH_END] = route[ROUTE_END]
    if state.run.backup == NO_BACKUP:
        return True
    if state.run.backup == DEDICATED and not state.run.has_node_capacities:
        # A dedicated backup reserves the full rate. So an arc costs it the same as it costs a working path, which is
        # what Suurballe's algorithm assumes.
        return _find_disjoint_pair(state, source, target, mbps)

    _mark_working_path(state, as_int64(CLOSED), as_int64(CLOSED))
    has_backup = _dijkstra(state, source, target, mbps, as_int64(BACKUP_PATH))
    _mark_working_path(state, as_int64(OPEN), as_int64(OPEN))
    if has_backup:
        return _append_path(state, source, target)
    # The cheapest path may block every backup although a disjoint pair exists. Find it again, for its distances.
    if not _dijkstra(state, source, target, mbps, as_int64(WORKING_PATH)):
        return False
    return _find_disjoint_pair(state, source, target, mbps)


@kernel
def _dijkstra(state: SearchState, source: int, target: int, mbps: float, purpose: int) -> bool:
    """Find the cheapest path, leave it in the nodes' `via_arc`, and return whether there is one.

    For a RESIDUAL_PATH, the distances of the search before serve as potentials. Costs that are reduced by them are
    never negative, and a CANCELLING arc's is 0.
    """
    nodes = state.nodes
    last_path_cost = nodes[target].distance
    for node in nodes:
        # The last search stopped at the target, so distances beyond the target's are not final.
        node.potential = min(node.distance, last_path_cost) if purpose == RESIDUAL_PATH else 0.0
        node.distance = np.inf
        node.settled = 0
    work = len(nodes) // NODES_RESET_PER_WORK

    nodes[source].distance = 0.0
    heap_size = push(state.heap, as_int64(0), source, 0.0)
    while heap_size:
        node_index, heap_size = pop(state.heap, heap_size)
        node = nodes[node_index]
        if node.settled:
            continue
        node.settled = 1
        if node_index == target:
            break
        work += WORK_PER_SETTLED_NODE + node.out_end - node.out_start
        for position in range(node.out_start, node.out_end):
            arc_index = state.out_arcs[position]
            arc = state.arcs[arc_index]
            head = nodes[arc.head]
            if head.settled or arc.status == CLOSED:
                continue
            distance = node.distance
            if arc.status != CANCELLING:
                cost = arc_cost(state, arc, mbps, purpose == BACKUP_PATH)
                distance += max(0.0, cost + node.potential - head.potential)
            if distance < head.distance:
                head.distance = distance
                head.via_arc = arc_index
                heap_size = push(state.heap, heap_size, arc.head, distance)
    state.run.work += work
    return bool(nodes[target].settled)


@kernel
def _append_path(state: SearchState, source: int, target: int) -> bool:
    """Append the path that `_dijkstra` last found to `state.found_route`. False if the row is too short for it."""
    route = state.found_route
    end = route[ROUTE_END]
    node_index = target
    while node_index != source:
        end += 1
        arc_index = state.nodes[node_index].via_arc
        node_index = state.arcs[arc_index].tail
    if end > len(route):
        return False
    route[ROUTE_END] = end

    # The path is known from the target backwards, so it is written from its end.
    position = end
    node_index = target
    while node_index != source:
        arc_index = state.nodes[node_index].via_arc
        position -= 1
        route[position] = arc_index
        node_index = state.arcs[arc_index].tail
    return True


@kernel
def _mark_working_path(state: SearchState, status: int, reverse_status: int) -> None:
    """Set the status of the arcs of the working path in `state.found_route`, and of their reverses."""
    for position in range(FIRST_ARC, state.found_route[PATH_END]):
        arc_index = state.found_route[position]
        state.arcs[arc_index].status = status
        state.arcs[arc_index ^ 1].status = reverse_status


@kernel
def _find_disjoint_pair(state: SearchState, source: int, target: int, mbps: float) -> bool:
    """Replace the path in `state.found_route` by two disjoint paths, by Suurballe's algorithm. False if there are none.

    The last run of `_dijkstra` must be the one that found that path, since its distances are needed.
    """
    _mark_working_path(state, as_int64(CLOSED), as_int64(CANCELLING))
    has_second_path = _dijkstra(state, source, target, mbps, as_int64(RESIDUAL_PATH))
    _mark_working_path(state, as_int64(OPEN), as_int64(OPEN))
    if not (has_second_path and _append_path(state, source, target)):
        return False

    # Mark the arcs of both paths, except on the links that the two cross in opposite directions.
    route = state.found_route
    end = route[ROUTE_END]
    for position in range(FIRST_ARC, end):
        arc_index = route[position]
        state.scratch[ARC_LIST, position] = arc_index
        reverse = state.arcs[arc_index ^ 1]
        if reverse.status == IN_PAIR:
            reverse.status = OPEN
        else:
            state.arcs[arc_index].status = IN_PAIR

    # The marked arcs make up two disjoint paths. Write those over the route.
    route[ROUTE_END] = FIRST_ARC
    succeeded = _append_marked_path(state, source, target)
    route[PATH_END] = route[ROUTE_END]
    if succeeded:
        succeeded = _append_marked_path(state, source, target)
    for position in range(FIRST_ARC, end):
        arc_index = state.scratch[ARC_LIST, position]
        state.arcs[arc_index].status = OPEN
    return succeeded


@kernel
def _append_marked_path(state: SearchState, source: int, target: int) -> bool:
    """Follow IN_PAIR arcs from the source to the target, unmarking each and appending it to `state.found_route`.

    Returns False if they lead round a loop, which only rounding errors can cause.
    """
    route = state.found_route
    # The nodes that are passed are marked in `settled`, with a value that neither `_dijkstra` nor the other path uses.
    visited_mark = -route[ROUTE_END]
    node_index = source
    while node_index != target:
        node = state.nodes[node_index]
        if node.settled == visited_mark:
            return False
        node.settled = visited_mark
        position = node.out_start
        arc_index = state.out_arcs[position]
        while state.arcs[arc_index].status != IN_PAIR:
            position += 1
            arc_index = state.out_arcs[position]
        state.arcs[arc_index].status = OPEN
        next_position = route[ROUTE_END]
        route[next_position] = arc_index
        route[ROUTE_END] += 1
        node_index = state.arcs[arc_index].head
    return True
