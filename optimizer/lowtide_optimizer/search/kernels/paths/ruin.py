"""The first half of a ruin-and-recreate move: unroute some commodities, so that they can be routed better.

A *commodity* is a demand, or a piece of one, that takes a single path. Left alone, most would go back to the paths that
they came from. So a move may also steer the path finder, for this move only: it lowers a ladder's *ceiling* to forbid a
level, or makes a level *free* to invite traffic.

A *ladder* is the *levels* that one link can run at, each with a capacity and a wattage. Level 0 is asleep, and the
ladder's *floor* is the lowest level allowed. An *arc* is one direction of a link, and `arc ^ 1` is its reverse. A
*pool* is the arcs that share one capacity; its load is kept in its first arc, so its number indexes `state.arcs`. Under
the model `elastic`, commodities may be granted less than they ask for. When *replanning*, each route that differs from
the previous plan's has a penalty. The rows of `state.scratch` hold temporary lists.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. `as_int64`
changes no value; it keeps Numba from compiling a function again for each constant that is passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import as_int64, kernel
from lowtide_optimizer.search.kernels.load_accounting import required_mbps, set_routing_levels
from lowtide_optimizer.search.kernels.paths.routes import assign_route, list_commodities, unroute
from lowtide_optimizer.search.kernels.tables import COMMODITY_LIST, LADDER_LIST, PREVIOUS_PLAN, SearchState

# The moves, and how often each is drawn. A move that does not apply passes its turn to the next in the table. So
# closing nodes and lowering levels, which save watts directly, usually get a little over half of the turns. The other
# turns rearrange routes, which frees capacity for those moves.
RESTORE_ROUTE, CHANGE_LIMIT, CLOSE_NODE, LOWER_LEVEL, PERTURB = range(5)
MOVE_PERCENTAGES = {
    RESTORE_ROUTE: 10,  # put a commodity back on its route in the previous plan; applies if any has left it
    CHANGE_LIMIT: 20,  # slow a link down, or let it speed up; applies to the model `elastic`
    CLOSE_NODE: 10,  # send all traffic round a node; applies if no demand starts or ends there
    LOWER_LEVEL: 15,  # take a level from a ladder, and unroute what then does not fit
    PERTURB: 45,  # unroute a few commodities near a ladder, and a few anywhere
}
MOVE_THRESHOLDS = rng.cumulative_probabilities(MOVE_PERCENTAGES)

# How often a move makes a nearby level free. No single commodity is worth a new cable, so without this a cable would
# seldom be traded for one in a better place. If it were always done, few moves would save anything.
FREE_LEVEL_PROBABILITY_WHEN_LOWERING = 0.25
FREE_LEVEL_PROBABILITY_WHEN_PERTURBING = 0.3

# Commodities that are unrouted only to make space for others. More would make a move slow, and seldom accepted.
MAX_NEARBY_COMMODITIES = 5
MAX_RANDOM_COMMODITIES = 4
MAX_NEARBY_HOPS = 3  # traffic that is further away hardly competes for the same links
NEARBY_PROBABILITY_WHEN_REPLANNING = 0.2  # low, since each route that changes then has a penalty

# A ladder is chosen by a tournament of a random size. A larger one would keep choosing the same few ladders.
MAX_TOURNAMENT_SIZE = 8
# While the solution is infeasible, the tournament is sometimes as large as the network, so that it finds the overload.
FULL_TOURNAMENT_PROBABILITY = 0.3

# Lowering a ladder.
SLEEP_PROBABILITY = 0.05  # of taking all its levels at once. That seldom works, but saves much when it does
LOWER_OVERLOADED_PROBABILITY = 0.3  # under `elastic`, where a link that is asked for too much can still be slowed
# Unrouting the largest commodities first moves the fewest routes, which matters most when replanning. A random order
# tries more combinations.
LARGEST_FIRST_PROBABILITY = 0.3
LARGEST_FIRST_PROBABILITY_WHEN_REPLANNING = 0.7

# Under `elastic`, a ladder's level limit slows its link down, and the rates on it are cut to fit. This is how often a
# limit jumps to any level, and not to the next one up or down, which may be worse than those beyond it.
RANDOM_LIMIT_PROBABILITY = 0.3


@kernel
def ruin(state: SearchState) -> None:
    """Draw a move from the table, and carry out its first half. Every commodity must have a route."""
    run = state.run
    move = rng.choose(MOVE_THRESHOLDS)
    used_count = _list_used_ladders(state)
    ladder_index = _choose_ladder(state, used_count)
    ladder = state.ladders[ladder_index]
    node_index = ladder.a if rng.below(2) else ladder.b
    has_changed_routes = run.changes != 0
    is_replanning = run.change_penalty != 0

    # With `<=`, each branch also takes the turns of the moves above it that do not apply.
    if move <= RESTORE_ROUTE and has_changed_routes:
        _restore_previous_route(state)
    elif move <= CHANGE_LIMIT and run.is_elastic:
        any_used_ladder = state.scratch[LADDER_LIST, rng.below(used_count)]
        _change_level_limit(state, any_used_ladder)
    elif move <= CLOSE_NODE and not state.nodes[node_index].is_terminal:
        _close_node(state, node_index)
    elif move <= LOWER_LEVEL:
        if rng.uniform() < FREE_LEVEL_PROBABILITY_WHEN_LOWERING:
            _free_a_level_nearby(state, ladder_index)
        _lower_level(state, ladder_index)
        if not is_replanning or rng.uniform() < NEARBY_PROBABILITY_WHEN_REPLANNING:
            _unroute_nearby(state, ladder_index)
    else:
        if rng.uniform() < FREE_LEVEL_PROBABILITY_WHEN_PERTURBING:
            _free_a_level_nearby(state, ladder_index)
        _unroute_nearby(state, ladder_index)
        for _ in range(1 + rng.below(as_int64(MAX_RANDOM_COMMODITIES))):
            unroute(state, rng.below(len(state.commodities)))


@kernel
def _list_used_ladders(state: SearchState) -> int:
    """List the ladders that some route crosses in `scratch[LADDER_LIST]`, and return their count."""
    count = 0
    for ladder_index, ladder in enumerate(state.ladders):
        if ladder.users != 0:
            state.scratch[LADDER_LIST, count] = ladder_index
            count += 1
    return count


@kernel
def _choose_ladder(state: SearchState, used_count: int) -> int:
    """Draw a few of the listed ladders, and return one that is overloaded, or else the one that is easiest to lower.

    That is the one with the least *fill*: the share that is in use of the capacity that its last level adds.
    """
    is_infeasible = state.run.violation != 0
    if is_infeasible and rng.uniform() < FULL_TOURNAMENT_PROBABILITY:
        tournament_size = used_count
    else:
        tournament_size = 1 + rng.below(as_int64(MAX_TOURNAMENT_SIZE))
    chosen = 0
    least_fill = np.inf
    for _ in range(tournament_size):
        ladder_index = state.scratch[LADDER_LIST, rng.below(used_count)]
        ladder = state.ladders[ladder_index]
        capacity_mbps = state.level_specs[ladder_index, ladder.level].capacity_mbps
        lower_capacity_mbps = state.level_specs[ladder_index, ladder.level - 1].capacity_mbps
        fill = (required_mbps(state, ladder) - lower_capacity_mbps) / (capacity_mbps - lower_capacity_mbps)
        if fill > 1 and not state.run.is_elastic:
            fill = -rng.uniform()  # overloaded ladders beat all others, in a random order
        if fill < least_fill:
            chosen = ladder_index
            least_fill = fill
    return chosen


@kernel
def _lower_level(state: SearchState, ladder_index: int) -> None:
    """Put a ladder's ceiling one level down, or now and then at its floor, and unroute commodities until the rest fit.

    An overloaded ladder usually keeps its level, and only sheds the overload.
    """
    run = state.run
    ladder = state.ladders[ladder_index]
    ceiling = ladder.level
    fits = required_mbps(state, ladder) <= state.level_specs[ladder_index, ladder.level].capacity_mbps
    if fits or (run.is_elastic and rng.uniform() < LOWER_OVERLOADED_PROBABILITY):
        ceiling = max(ladder.floor, ceiling - 1)
    if ceiling != 0 and rng.uniform() < SLEEP_PROBABILITY:
        ceiling = ladder.floor
    set_routing_levels(state, ladder_index, as_int64(0), ceiling)

    capacity_mbps = state.level_specs[ladder_index, ceiling].capacity_mbps
    must_sleep = ceiling == 0  # then even the commodities of 0 Mb/s have to leave
    is_replanning = run.change_penalty != 0
    probability = LARGEST_FIRST_PROBABILITY_WHEN_REPLANNING if is_replanning else LARGEST_FIRST_PROBABILITY
    largest_first = rng.uniform() < probability
    for pool_index in range(ladder.first_pool, ladder.last_pool + 1):
        count = list_commodities(state, pool_index)
        if not largest_first:
            rng.shuffle(state.scratch[COMMODITY_LIST], count)
        for position in range(count):
            if not must_sleep and state.arcs[pool_index].required_mbps <= capacity_mbps:
                break
            unroute(state, state.scratch[COMMODITY_LIST, position])


@kernel
def _change_level_limit(state: SearchState, ladder_index: int) -> None:
    """Change the highest level that a ladder may run at. The routes stay, and the elastic rates on them adapt."""
    ladder = state.ladders[ladder_index]
    if rng.uniform() < RANDOM_LIMIT_PROBABILITY:
        limit = 1 + rng.below(ladder.top_level)
    elif rng.below(2):
        limit = ladder.level + 1
    else:
        limit = ladder.level - 1
    ladder.level_limit = min(ladder.top_level, max(1, limit))
    set_routing_levels(state, ladder_index, as_int64(0), ladder.level_limit)


@kernel
def _close_node(state: SearchState, node_index: int) -> None:
    """Unroute every commodity that crosses a node, and close those of its links that may sleep."""
    node = state.nodes[node_index]
    for out_position in range(node.out_start, node.out_end):
        leaving = state.out_arcs[out_position]
        entering = leaving ^ 1
        for arc_index in (leaving, entering):
            arc = state.arcs[arc_index]
            ceiling = state.ladders[arc.ladder].floor
            set_routing_levels(state, arc.ladder, as_int64(0), ceiling)
            for position in range(list_commodities(state, arc.pool)):
                unroute(state, state.scratch[COMMODITY_LIST, position])


@kernel
def _random_arc_nearby(state: SearchState, ladder_index: int) -> int:
    """Walk a few random hops from either end of a ladder, and return either arc of the last link."""
    arc_index = state.ladders[ladder_index].first_arc ^ rng.below(2)  # the arc itself, or its reverse
    for _ in range(1 + rng.below(as_int64(MAX_NEARBY_HOPS))):
        node_index = state.arcs[arc_index].head
        node = state.nodes[node_index]
        degree = node.out_end - node.out_start
        position = node.out_start + rng.below(degree)
        arc_index = state.out_arcs[position]
    return int(arc_index ^ rng.below(2))


@kernel
def _free_a_level_nearby(state: SearchState, ladder_index: int) -> None:
    """Let the path finder use the next level of a random ladder nearby for nothing, unless the draw is this ladder."""
    arc_index = _random_arc_nearby(state, ladder_index)
    nearby_index = state.arcs[arc_index].ladder
    if nearby_index != ladder_index:
        nearby = state.ladders[nearby_index]
        set_routing_levels(state, nearby_index, nearby.level + 1, nearby.ceiling)


@kernel
def _unroute_nearby(state: SearchState, ladder_index: int) -> None:
    """Unroute a few random commodities, or none, from the arcs near a ladder."""
    for _ in range(rng.below(MAX_NEARBY_COMMODITIES + 1)):
        arc = state.arcs[_random_arc_nearby(state, ladder_index)]
        count = list_commodities(state, arc.pool)
        if count:
            unroute(state, state.scratch[COMMODITY_LIST, rng.below(count)])


@kernel
def _restore_previous_route(state: SearchState) -> None:
    """Put one of the commodities that have left their routes in the previous plan back on that route."""
    commodity_index = rng.below(len(state.commodities))
    while not state.commodities[commodity_index].is_rerouted:
        commodity_index = (commodity_index + 1) % len(state.commodities)
    unroute(state, commodity_index)
    assign_route(state, commodity_index, state.routes[PREVIOUS_PLAN, commodity_index])
