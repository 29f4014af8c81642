"""Work out the marginal cost of adding a commodity to an arc. The path finder uses these costs as lengths.

The cost has up to three parts: a price for the capacity that is taken, the watts of any levels that the arc's ladder
would have to climb, and the watts that the arc's head would add. An overload is allowed, at a further price. The prices
and the weights of the watts are set by whichever search calls the path finder. None of this is an OSPF cost.

A *commodity* is a demand, or a piece of one, that takes a single path. An *arc* is one direction of a link, and its
*head* is the node that it enters. A *ladder* is the *levels* that one link can run at, each with a capacity and a
wattage; level 0 is asleep. Levels up to its `paid_level` cost nothing more, and those above its `ceiling` are
forbidden. A *pool* is the arcs that share one capacity; its load and its prices are kept in its first arc, so its
number indexes `state.arcs`. A node's *profile* is the curve of its watts against its load.

Numba compiles the decorated functions to machine code. An `@inlined` function is compiled into each of its callers.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import inlined
from lowtide_optimizer.search.kernels.load_accounting import profile_watts
from lowtide_optimizer.search.kernels.tables import DEDICATED, FIRST_ARC, PATH_END, Record, SearchState


@inlined
def arc_cost(state: SearchState, arc: Record, mbps: float, is_backup: bool) -> float:
    """Return the cost of `mbps` more on an arc, or infinity if the arc cannot be used.

    If `is_backup`, the Mb/s are a backup for the working path in `state.found_route`.
    """
    ladder = state.ladders[arc.ladder]
    if ladder.ceiling == 0:
        return np.inf
    pool = state.arcs[arc.pool]
    required_mbps = pool.required_mbps + mbps
    if is_backup:
        required_mbps = _required_with_backup(state, arc.pool, mbps)
    # The epsilon makes a path that takes no capacity prefer few hops.
    cost = pool.price * (required_mbps - pool.required_mbps + state.run.epsilon_mbps)
    if required_mbps > ladder.paid_capacity_mbps:
        cost += _level_cost(state, arc, mbps, required_mbps)
    if state.nodes[arc.head].has_watts_or_capacity:
        cost += _node_cost(state, arc.head, 0.0 if is_backup else mbps)  # a backup wakes a node, but does not load it
    return float(cost)


@inlined
def _required_with_backup(state: SearchState, pool_index: int, mbps: float) -> float:
    """Return the capacity that a pool would need if it backed up the working path in `state.found_route`.

    A shared backup only has to fit beside the backups that a failure on the same path would bring into use.
    """
    failover_mbps = 0.0
    if state.run.backup != DEDICATED:
        failover_mbps = -np.inf
        for position in range(FIRST_ARC, state.found_route[PATH_END]):
            link = state.found_route[position] >> 1  # link i has the arcs 2i and 2i + 1
            failover_mbps = max(failover_mbps, state.failover_mbps[pool_index, link])
    pool = state.arcs[pool_index]
    return float(max(pool.required_mbps, pool.load_mbps + failover_mbps + mbps))


@inlined
def _level_cost(state: SearchState, arc: Record, mbps: float, required_mbps: float) -> float:
    """Return the cost of raising an arc's ladder to carry `required_mbps`, and of any overload left at its ceiling.

    It is infinite if `mbps` alone would not fit, except under the model `elastic`, which may grant a lower rate.
    """
    ladder = state.ladders[arc.ladder]
    level = ladder.paid_level
    while level < ladder.ceiling and (level == 0 or required_mbps > state.level_specs[arc.ladder, level].capacity_mbps):
        level += 1
    spec = state.level_specs[arc.ladder, level]
    paid_watts = state.level_specs[arc.ladder, ladder.paid_level].watts
    cost = ladder.watts_weight * (spec.watts - paid_watts)
    if required_mbps > spec.capacity_mbps:
        if mbps > spec.capacity_mbps and not state.run.is_elastic:
            return np.inf  # it would not fit even on its own
        pool = state.arcs[arc.pool]
        added_overload_mbps = min(required_mbps - pool.required_mbps, required_mbps - spec.capacity_mbps)
        cost += state.run.overload_fixed_cost + pool.overload_price * added_overload_mbps
    return float(cost)


@inlined
def _node_cost(state: SearchState, node_index: int, mbps: float) -> float:
    """Return the cost of `mbps` more entering a node: of waking it, of its profile's rise, and of any overload."""
    node = state.nodes[node_index]
    new_load_mbps = node.load_mbps + mbps
    added_watts = profile_watts(state, node_index, new_load_mbps)
    if node.is_terminal or node.awake_ladders != 0:  # it is awake already, as a demand's source or target always is
        added_watts -= profile_watts(state, node_index, node.load_mbps)
    else:
        added_watts += node.watts
    cost = node.watts_weight * added_watts + node.price * mbps
    if mbps != 0 and new_load_mbps > node.capacity_mbps:
        added_overload_mbps = min(mbps, new_load_mbps - node.capacity_mbps)
        cost += state.run.overload_fixed_cost + node.overload_price * added_overload_mbps
    return float(cost)
