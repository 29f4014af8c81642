"""Route and unroute commodities while keeping the loads and levels in step, undo a move, and save the best routes.

A *commodity* is a demand, or a piece of one, that takes a single path. Its *route* is a row of integers: at PATH_END
and ROUTE_END the positions where its working path and its backup end, or 0 if it has no route, and then the *arcs*
(directions of links) of both. `state.routes` has several *versions* of each route: the CURRENT one, the one from
BEFORE_MOVE, the BEST so far, and that of the PREVIOUS_PLAN. A DEDICATED backup reserves the commodity's rate, while
SHARED backups reserve only what the worst failure of one link needs.

A *ladder* is the *levels* that one link can run at, each with a capacity and a wattage. A *pool* is the arcs that share
one capacity; its load is kept in its first arc, so its number indexes `state.arcs`.

A move of the search is a transaction. The first time that it unroutes a commodity, the old route is saved and the
commodity joins the undo list. The move ends with either `commit` or `undo`.

Numba compiles the decorated functions to machine code. Python can call an `@entry_point`, but only compiled code can
call a `@kernel`. An `@inlined` function is compiled into each of its callers. `as_int64` changes no value; it keeps
Numba from compiling a function again for each constant that is passed to it.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lowtide_optimizer.search.kernels.compiler import as_int64, entry_point, inlined, kernel
from lowtide_optimizer.search.kernels.load_accounting import is_new_best, record_best, set_routing_levels, update_level
from lowtide_optimizer.search.kernels.tables import (
    BEFORE_MOVE,
    BEST,
    COMMODITY_LIST,
    CURRENT,
    DEDICATED,
    FIRST_ARC,
    PATH_END,
    PREVIOUS_PLAN,
    ROUTE_END,
    SHARED,
    UNDO_LIST,
    Bitsets,
    RouteRow,
    SearchState,
)

UNROUTED = -1  # the row of `commodities_on_pool` for the commodities that have no route

# What the loops here count for in `run.work`, the search's stand-in for a clock.
WORK_PER_ARC = 2
LINKS_SCANNED_PER_WORK = 4


@kernel
def unroute(state: SearchState, commodity_index: int) -> None:
    """Take a commodity off its route, if it has one, and save that route for `undo`."""
    run = state.run
    commodity = state.commodities[commodity_index]
    route = state.routes[CURRENT, commodity_index]
    if not commodity.is_in_undo_list:
        _copy_route(route, state.routes[BEFORE_MOVE, commodity_index])
        commodity.is_in_undo_list = True
        state.scratch[UNDO_LIST, run.undo_count] = commodity_index
        run.undo_count += 1
    has_route = route[ROUTE_END] != 0
    if has_route:
        _apply_load(state, commodity_index, as_int64(-1))
        route[PATH_END] = 0
        route[ROUTE_END] = 0
        if commodity.is_rerouted:
            run.changes -= 1


@kernel
def assign_route(state: SearchState, commodity_index: int, route: RouteRow) -> None:
    """Put an unrouted commodity on a route. If the route is empty, the commodity stays unrouted.

    When replanning, a route that differs from the previous plan's is counted in `run.changes`.
    """
    is_empty = route[ROUTE_END] == 0
    if is_empty:
        return
    commodity = state.commodities[commodity_index]
    _copy_route(route, state.routes[CURRENT, commodity_index])
    _apply_load(state, commodity_index, as_int64(1))
    commodity.may_differ_from_best = True
    commodity.is_rerouted = False
    is_replanning = state.run.change_penalty > 0
    if is_replanning:
        previous_route = state.routes[PREVIOUS_PLAN, commodity_index]
        had_route = previous_route[ROUTE_END] != 0
        if had_route and not _are_equal(route, previous_route):
            commodity.is_rerouted = True
            state.run.changes += 1


@kernel
def commit(state: SearchState) -> None:
    """Keep the routes as they are, and empty the undo list."""
    for position in range(state.run.undo_count):
        commodity_index = state.scratch[UNDO_LIST, position]
        state.commodities[commodity_index].is_in_undo_list = False
    state.run.undo_count = 0


@kernel
def undo(state: SearchState) -> None:
    """Put every commodity back on the route that it had at the last `commit`."""
    for position in range(state.run.undo_count):
        commodity_index = state.scratch[UNDO_LIST, position]
        unroute(state, commodity_index)
        assign_route(state, commodity_index, state.routes[BEFORE_MOVE, commodity_index])
    commit(state)


@kernel
def save_if_best(state: SearchState) -> None:
    """Save the current routes as the best, if they beat the best so far. They must just have been scored."""
    if not is_new_best(state.run):
        return
    record_best(state.run)
    for commodity_index, commodity in enumerate(state.commodities):
        if commodity.may_differ_from_best:
            _copy_route(state.routes[CURRENT, commodity_index], state.routes[BEST, commodity_index])
            commodity.may_differ_from_best = False
    for ladder in state.ladders:
        ladder.best_limit = ladder.level_limit


@entry_point
def restore_routes(state: SearchState, version: int) -> None:
    """Make a saved version of the routes, such as BEST, the current one.

    The ladders get the best solution's limits on their levels, and lose the free levels and ceilings by which a move
    steers the path finder. The undo list is emptied.
    """
    for ladder_index, ladder in enumerate(state.ladders):
        ladder.level_limit = ladder.best_limit
        ladder.accepted_limit = ladder.best_limit
        set_routing_levels(state, ladder_index, as_int64(0), ladder.level_limit)
    for commodity_index in range(len(state.commodities)):
        unroute(state, commodity_index)
    # Start the loads afresh, so that rounding errors do not pile up.
    for arc in state.arcs:
        arc.load_mbps = 0.0
        arc.required_mbps = 0.0
    for node in state.nodes:
        node.load_mbps = node.sent_mbps
    for commodity_index in range(len(state.commodities)):
        assign_route(state, commodity_index, state.routes[version, commodity_index])
    commit(state)


@kernel
def list_commodities(state: SearchState, pool_index: int) -> int:
    """List the commodities on a pool, or the UNROUTED ones, in `scratch[COMMODITY_LIST]`, and return their count.

    They come in order of their numbers, which is largest first.
    """
    count = 0
    for word_index in range(state.commodities_on_pool.shape[1]):
        bits = state.commodities_on_pool[pool_index, word_index]
        while bits:
            lowest_set_bit = as_int64(trailing_zeros(bits))
            state.scratch[COMMODITY_LIST, count] = 64 * word_index + lowest_set_bit
            bits &= bits - np.uint64(1)  # clears the lowest bit that is set
            count += 1
    return count


@kernel
def _apply_load(state: SearchState, commodity_index: int, sign: int) -> None:
    """Add a commodity to the loads along its current route if `sign` is 1, or subtract it if `sign` is -1.

    The ladders' levels, and the sets of commodities on each pool, follow.
    """
    run = state.run
    route = state.routes[CURRENT, commodity_index]
    mbps = sign * state.commodities[commodity_index].mbps
    _toggle_bit(state.commodities_on_pool, as_int64(UNROUTED), commodity_index)
    for position in range(FIRST_ARC, route[ROUTE_END]):
        arc_index = route[position]
        arc = state.arcs[arc_index]
        pool = state.arcs[arc.pool]
        is_working = position < route[PATH_END]
        if is_working:
            state.nodes[arc.head].load_mbps += mbps
        if is_working or run.backup == DEDICATED:
            pool.load_mbps += mbps
        pool.required_mbps = pool.load_mbps
        if run.backup == SHARED:
            # A failure moves the commodity off its working path, and onto its backup.
            failover_mbps = -mbps if is_working else mbps
            pool.required_mbps += _add_failover(state, route, arc.pool, failover_mbps)
        state.ladders[arc.ladder].users += sign
        _toggle_bit(state.commodities_on_pool, arc.pool, commodity_index)
        update_level(state, arc.ladder)
    run.work += WORK_PER_ARC * route[ROUTE_END]


@kernel
def _add_failover(state: SearchState, route: RouteRow, pool_index: int, mbps: float) -> float:
    """Record that `mbps` more move onto a pool when any link of a route's working path fails.

    Returns what the pool must reserve for shared backups: the most that the failure of any one link moves onto it.
    """
    for position in range(FIRST_ARC, route[PATH_END]):
        link = route[position] >> 1  # link i has the arcs 2i and 2i + 1
        state.failover_mbps[pool_index, link] += mbps
    link_count = state.failover_mbps.shape[1]
    reserved_mbps = 0.0
    for failed_link in range(link_count):
        reserved_mbps = max(reserved_mbps, state.failover_mbps[pool_index, failed_link])
    state.run.work += link_count // LINKS_SCANNED_PER_WORK
    return reserved_mbps


@inlined
def _toggle_bit(bitsets: Bitsets, row: int, bit: int) -> None:
    """Flip one bit of a row of 64-bit words."""
    word_index = bit >> 6
    mask = np.uint64(1) << np.uint64(bit & 63)
    bitsets[row, word_index] ^= mask


@inlined
def _copy_route(original: RouteRow, copy: RouteRow) -> None:
    for position in range(max(FIRST_ARC, original[ROUTE_END])):
        copy[position] = original[position]


@inlined
def _are_equal(route: RouteRow, other_route: RouteRow) -> bool:
    position = 0
    while position < route[ROUTE_END] and route[position] == other_route[position]:
        position += 1
    return bool(position == route[ROUTE_END])
