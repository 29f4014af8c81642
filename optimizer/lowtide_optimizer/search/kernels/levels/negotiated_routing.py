"""Fit the routes into given levels of the links, by negotiated congestion, as the PathFinder router for FPGAs does.

A *commodity* (a demand, or a piece of one) may overload a node or a pool. Each round reroutes commodities from the
overloaded pools and nodes, and raises the price of those that stay overloaded. So commodities that have another path
leave, and those that have none stay. It starts from the current routes, most of which already fit. A pool's price
starts at 1 and a node's at 0, so that without congestion a path costs its number of hops.

A link's *level* is a setting with a capacity, and its *ladder* is all its levels, from 0 (asleep) upwards. Once a level
is imposed, it is the ladder's `paid_level`, with the capacity `paid_capacity_mbps`. An *arc* is one direction of a
link. A *pool* is the arcs that share one capacity; its load and its price are kept in its first arc, so its number
indexes `state.arcs`.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import kernel
from lowtide_optimizer.search.kernels.load_accounting import set_routing_levels
from lowtide_optimizer.search.kernels.paths.path_finding import find_route
from lowtide_optimizer.search.kernels.paths.routes import assign_route, commit, list_commodities, unroute
from lowtide_optimizer.search.kernels.tables import BEFORE_MOVE, COMMODITY_LIST, Ints, Record, SearchState

# The outcomes of `negotiate_routes`, apart from the number of a commodity.
FITS = -1
OVERLOADED = -2

NO_COMMODITY = -1

# What a round multiplies the price of an overloaded pool or node by. A steeper rise makes traffic swing from one path
# to another, and a gentler one takes more rounds.
PRICE_GROWTH = 1.2
# What a Mb/s that does not fit costs on top, as a multiple of the price. It makes a short detour cheaper than an
# overload from the first round on, and a long one only once the price has risen.
OVERLOAD_PRICE_FACTOR = 3.0
# A round makes progress if it brings the overload under this share of what it was at the last progress. After so many
# rounds without any, the levels are given up, since most levels that are tried cannot be routed at all.
PROGRESS_FACTOR = 0.9
MAX_STALLED_ROUNDS = 12
# Once this many of a pool's commodities have stayed on it in one round, the rest would probably stay too.
MAX_FAILED_REROUTES = 8
# The search looks at the clock only between negotiations, so one must not go on for long. The limit is on `run.work`,
# which counts the steps of inner loops, and is ten times what a search usually does between two looks at the clock.
MAX_WORK = 10_000_000


@kernel
def impose_levels(state: SearchState, levels: Ints) -> None:
    """Let the path finder use these levels for nothing, and no higher ones, so that it sees only congestion prices.

    The prices fall back towards their base but keep a part of their rise, since the next levels are much like the last.
    """
    state.run.overload_fixed_cost = 0.0
    for ladder_index, ladder in enumerate(state.ladders):
        ladder.watts_weight = 0.0
        set_routing_levels(state, ladder_index, levels[ladder_index], levels[ladder_index])
    for arc in state.arcs:
        _set_price(arc, 1 + np.sqrt(max(0.0, arc.price - 1)))
    for node in state.nodes:
        node.watts_weight = 0.0
        _set_price(node, node.price / 2)


@kernel
def negotiate_routes(state: SearchState) -> int:
    """Reroute commodities until all fit the imposed levels.

    Returns FITS if they do, OVERLOADED if the rounds have stopped helping or MAX_WORK is spent, or else the number of a
    commodity that has no route at all.
    """
    arc_count = len(state.arcs)
    until_work = state.run.work + MAX_WORK
    overload_to_beat_mbps = np.inf
    stalled_rounds = 0
    while stalled_rounds < MAX_STALLED_ROUNDS and state.run.work < until_work:
        start = rng.below(arc_count)
        for offset in range(arc_count):
            arc_index = (start + offset) % arc_count
            is_first_of_pool = state.arcs[arc_index].pool == arc_index
            if is_first_of_pool and _is_overloaded(state, arc_index):
                unroutable = _reroute_from_pool(state, arc_index)
                if unroutable != NO_COMMODITY:
                    return unroutable
        for node_index, node in enumerate(state.nodes):
            if node.load_mbps > node.capacity_mbps:
                _reroute_from_node(state, node_index)

        overload_mbps = _raise_prices(state)
        if overload_mbps == 0:
            return FITS
        if overload_mbps < overload_to_beat_mbps:
            overload_to_beat_mbps = PROGRESS_FACTOR * overload_mbps
            stalled_rounds = 0
        else:
            stalled_rounds += 1
    return OVERLOADED


@kernel
def _raise_prices(state: SearchState) -> float:
    """Raise the price of each overloaded pool and node, and return their total overload in Mb/s."""
    overload_mbps = 0.0
    for arc_index, arc in enumerate(state.arcs):
        if arc.pool == arc_index and _is_overloaded(state, arc_index):  # each pool once, at its first arc
            overload_mbps += arc.required_mbps - state.ladders[arc.ladder].paid_capacity_mbps
            _set_price(arc, arc.price * PRICE_GROWTH)
    for node in state.nodes:
        if node.load_mbps > node.capacity_mbps:
            overload_mbps += node.load_mbps - node.capacity_mbps
            _set_price(node, max(1.0, node.price * PRICE_GROWTH))
    state.run.work += len(state.arcs)
    return overload_mbps


@kernel
def _set_price(resource: Record, price: float) -> None:
    """Set the price of a pool or node, and with it the price of overloading it."""
    resource.price = price
    resource.overload_price = OVERLOAD_PRICE_FACTOR * price


@kernel
def _is_overloaded(state: SearchState, pool_index: int) -> bool:
    """Whether a pool needs more than its imposed level gives. At level 0, any route across its link overloads it."""
    pool = state.arcs[pool_index]
    ladder = state.ladders[pool.ladder]
    return bool(ladder.users != 0 and pool.required_mbps > ladder.paid_capacity_mbps)


@kernel
def _reroute_from_pool(state: SearchState, pool_index: int) -> int:
    """Reroute a pool's commodities in a random order, until it fits or too many have stayed on it.

    Returns the number of a commodity that has no route, or NO_COMMODITY.
    """
    pool = state.arcs[pool_index]
    commodities = state.scratch[COMMODITY_LIST]
    count = list_commodities(state, pool_index)
    rng.shuffle(commodities, count)
    must_sleep = state.ladders[pool.ladder].paid_level == 0
    failures_left = count if must_sleep else MAX_FAILED_REROUTES
    for position in range(count):
        mbps_before = pool.required_mbps
        if not _reroute(state, commodities[position]):
            return int(commodities[position])
        if pool.required_mbps >= mbps_before:
            failures_left -= 1
        if failures_left == 0 or not _is_overloaded(state, pool_index):
            break
    return NO_COMMODITY


@kernel
def _reroute_from_node(state: SearchState, node_index: int) -> None:
    """Reroute the commodities that pass through a node, in a random order on each link, until the node fits."""
    node = state.nodes[node_index]
    commodities = state.scratch[COMMODITY_LIST]
    for out_position in range(node.out_start, node.out_end):
        entering_index = state.out_arcs[out_position] ^ 1  # the reverse of an arc that leaves
        entering = state.arcs[entering_index]
        count = list_commodities(state, entering.pool)
        rng.shuffle(commodities, count)
        for position in range(count):
            commodity_index = commodities[position]
            ends_here = state.commodities[commodity_index].target == node_index
            if node.load_mbps > node.capacity_mbps and not ends_here:
                _reroute(state, commodity_index)


@kernel
def _reroute(state: SearchState, commodity_index: int) -> bool:
    """Move a commodity to its cheapest route. If it has none, leave it where it was and return False."""
    commodity = state.commodities[commodity_index]
    unroute(state, commodity_index)
    has_route = find_route(state, commodity.source, commodity.target, commodity.mbps)
    route = state.found_route if has_route else state.routes[BEFORE_MOVE, commodity_index]
    assign_route(state, commodity_index, route)
    commit(state)
    return has_route
