"""Learn a constraint from candidate levels that cannot carry the traffic, so that the level search avoids their like.

A link's *level* is a setting with a capacity, and its *ladder* is all its levels, from 0 (asleep) upwards.
`ladder.level` is what the current routes need, and `candidate.levels` is what is being tried. Those levels must have
been imposed on the path finder, by `negotiated_routing.impose_levels`. An *arc* is one direction of a link, from its
*tail* node to its *head* node. A *pool* is the arcs that share one capacity; its load and its price are kept in its
first arc, so its number indexes `state.arcs`.

The best explanation of a failure is a *cut*: a set of nodes, its *side*, whose outgoing links lack the capacity for the
traffic that leaves it. That gives a cut-set constraint. Where no such cut is found, the congestion prices of the failed
routing give a guess instead. Each `learn_` function returns whether it added a constraint that the candidate violates.
A constraint has the form `sum over ladders of min(coefficient * capacity, max_term) >= required`.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`.
"""

from __future__ import annotations

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import kernel
from lowtide_optimizer.search.kernels.levels.candidate import Candidate
from lowtide_optimizer.search.kernels.levels.cuts import CAPACITY, add_capacity, grow_tight_cut, traffic_leaving
from lowtide_optimizer.search.kernels.levels.level_constraints import add_if_violated
from lowtide_optimizer.search.kernels.paths.path_finding import find_route
from lowtide_optimizer.search.kernels.tables import DEDICATED, FIRST_ARC, NO_BACKUP, ROUTE_END, SHARED, SearchState

# How many cuts are grown before giving up. Growing one is far cheaper than the failed routing that it may save, but
# levels that have no violated cut pay for every try.
CUT_TRIES = 24
# How often a cut is grown from a ladder that is lower than the current routes need, where a violated cut is likeliest.
LOWERED_LADDER_PROBABILITY = 0.7
# The greatest weight of traffic against capacity in growing a cut. The weights then average 1, at which the growth
# follows the cut's spare capacity exactly.
MAX_TRAFFIC_WEIGHT = 2
# A constraint from prices asks for at least this share of a cable more, so that the candidate surely violates it.
MIN_EXTRA_CABLES = 0.05

# What the vectorized loops over pairs of nodes count for in `run.work`, the search's stand-in for a clock.
PAIRS_GROWN_PER_WORK = 6
PAIRS_SUMMED_PER_WORK = 16


@kernel
def learn_from_cuts(state: SearchState, candidate: Candidate) -> bool:
    """Look for a cut that is too small, mostly near the ladders that are lower than the current routes need."""
    # A link in use that is put to sleep may leave its two ends with no route between them.
    for ladder_index, ladder in enumerate(state.ladders):
        is_put_to_sleep = ladder.level != 0 and candidate.levels[ladder_index] == 0
        if is_put_to_sleep:
            is_connected = find_route(state, ladder.a, ladder.b, 0.0)
            if not is_connected and learn_from_missing_route(state, candidate, 0.0):
                return True

    matrices = candidate.matrices
    matrices.both_ways[CAPACITY][:] = 0
    matrices.totals[CAPACITY][:] = 0
    for arc in state.arcs:
        level = candidate.levels[arc.ladder]
        capacity_mbps = state.level_specs[arc.ladder, level].capacity_mbps
        add_capacity(matrices, arc.tail, arc.head, capacity_mbps)

    # With backups, traffic crosses a cut twice. A cut with more than twice the capacity can then still be too small,
    # because the two crossings need different links. So cuts are checked up to twice that again.
    crossings = 1.0 if state.run.backup == NO_BACKUP else 2.0
    max_ratio = crossings * crossings
    for _ in range(CUT_TRIES):
        start_node = _choose_start_node(state, candidate)
        direction = rng.below(2)  # whether traffic is measured out of the growing set of nodes, or into it
        traffic_weight = crossings * MAX_TRAFFIC_WEIGHT * rng.uniform()
        capacity_ratio = grow_tight_cut(matrices, start_node, direction, traffic_weight, 0.0)
        state.run.work += len(state.nodes) ** 2 // PAIRS_GROWN_PER_WORK
        if capacity_ratio < max_ratio and _add_cut_set(state, candidate, 0.0):
            return True
    return False


@kernel
def _choose_start_node(state: SearchState, candidate: Candidate) -> int:
    """Return either node of a random link, which is usually one at a lower level than the current routes need."""
    ladder_count = len(state.ladders)
    ladder_index = rng.below(ladder_count)
    if rng.uniform() < LOWERED_LADDER_PROBABILITY:
        for _ in range(ladder_count):
            if state.ladders[ladder_index].level > candidate.levels[ladder_index]:
                break
            ladder_index = (ladder_index + 1) % ladder_count
    ladder = state.ladders[ladder_index]
    return int(ladder.a if rng.below(2) else ladder.b)


@kernel
def learn_from_missing_route(state: SearchState, candidate: Candidate, mbps: float) -> bool:
    """Learn from the path finder's last failure, to route `mbps`. The nodes that it reached are the side of a cut."""
    for node_index, node in enumerate(state.nodes):
        candidate.matrices.side[node_index] = node.settled != 0
    if _add_cut_set(state, candidate, 0.0):
        return True
    return mbps > 0 and _add_cut_set(state, candidate, mbps)


@kernel
def _add_cut_set(state: SearchState, candidate: Candidate, unsplit_mbps: float) -> bool:
    """Add a constraint on the links that leave `candidate.matrices.side`, if the candidate violates it.

    If `unsplit_mbps` is 0, the links must together carry all the traffic that leaves the side. Otherwise one of them
    must have that much capacity alone, or two if there are backups. No link counts for more than the traffic
    itself, since a path and its backup cannot share a link.
    """
    run = state.run
    side = candidate.matrices.side
    constraints = candidate.constraints
    levels = candidate.levels
    coefficients = candidate.new_coefficients
    is_for_one_path = unsplit_mbps != 0
    mbps = unsplit_mbps if is_for_one_path else traffic_leaving(candidate.matrices.traffic, side)

    coefficients[:] = 0
    widest_ladder = 0
    widest_mbps = -1.0  # stays negative if no link leaves the side
    for arc in state.arcs:
        leaves_side = side[arc.tail] > side[arc.head]  # `side` is 1 for its nodes, and 0 for the others
        if leaves_side:
            coefficients[arc.ladder] = 1
            level = levels[arc.ladder]
            capacity_mbps = state.level_specs[arc.ladder, level].capacity_mbps
            if capacity_mbps > widest_mbps:
                widest_ladder = arc.ladder
                widest_mbps = capacity_mbps
    run.work += len(state.arcs) + len(state.nodes) ** 2 // PAIRS_SUMMED_PER_WORK

    required_mbps = mbps if run.backup == NO_BACKUP else 2 * mbps
    if run.backup == SHARED and not is_for_one_path and widest_mbps >= 0:
        # Shared backups do not double the traffic. First, two links must be awake: each counts for one tiny rate.
        two_links = 2 * run.epsilon_mbps if mbps > 0 else 0.0
        if add_if_violated(constraints, state, levels, coefficients, two_links, run.epsilon_mbps, 0.0):
            return True
        # Second, the other links must carry all the traffic when the widest fails.
        coefficients[widest_ladder] = 0
        required_mbps = mbps
    return add_if_violated(constraints, state, levels, coefficients, required_mbps, mbps, unsplit_mbps)


@kernel
def learn_from_prices(state: SearchState, candidate: Candidate) -> bool:
    """Ask for more capacity where a failed negotiated routing has raised the prices above their base of 1.

    The constraint weighs each ladder's capacity by that rise, as a metric inequality does. It is a guess and not a
    proof, since the routing is a heuristic. Like any constraint, it is forgotten in time.
    """
    coefficients = candidate.new_coefficients
    weighted_capacity = 0.0
    weighted_overload = 0.0
    weighted_cable = 0.0
    for ladder_index, ladder in enumerate(state.ladders):
        level = candidate.levels[ladder_index]
        capacity_mbps = state.level_specs[ladder_index, level].capacity_mbps
        coefficients[ladder_index] = 0
        for pool_index in range(ladder.first_pool, ladder.last_pool + 1):
            pool = state.arcs[pool_index]
            if level != 0:
                coefficients[ladder_index] += pool.price - 1
                weighted_overload += (pool.price - 1) * (pool.required_mbps - capacity_mbps)
            else:
                coefficients[ladder_index] += _detour_price(state, pool.tail, pool.head)
        coefficient = coefficients[ladder_index]
        weighted_capacity += coefficient * capacity_mbps
        weighted_cable = max(weighted_cable, coefficient * state.level_specs[ladder_index, 1].capacity_mbps)
    required = weighted_capacity + max(weighted_overload, MIN_EXTRA_CABLES * weighted_cable)
    return add_if_violated(candidate.constraints, state, candidate.levels, coefficients, required, required, 0.0)


@kernel
def _detour_price(state: SearchState, tail: int, head: int) -> float:
    """Return the congestion price of the route round a sleeping link, which is what waking it would save each Mb/s."""
    price = 0.0
    if find_route(state, tail, head, 0.0):
        for position in range(FIRST_ARC, state.found_route[ROUTE_END]):
            arc_index = state.found_route[position]
            arc = state.arcs[arc_index]
            pool = state.arcs[arc.pool]
            price += pool.price - 1
    if state.run.backup == DEDICATED:
        price /= 2  # the route has two paths, and the link would replace only one
    return price
