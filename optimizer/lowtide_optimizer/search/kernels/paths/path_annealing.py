"""Simulated annealing on routes, with ruin-and-recreate moves.

A *commodity* is a demand, or a piece of one, that takes a single path. Each move unroutes a few commodities (the ruin),
and routes them again, one at a time, where they add the least cost (the recreate). The links' levels follow from the
loads. A move that lowers the score is always accepted. One that raises it is accepted with a probability that falls
with the rise and grows with the temperature.

A *ladder* is the *levels* that one link can run at, each with a capacity and a wattage; level 0 is asleep. A ruin may
steer the path finder for one move, by making a level *free* or by setting a *ceiling* on a ladder. Under the model
`elastic`, commodities may be granted less than they ask for, and a ruin may also set a lasting *level limit*.

The *cost* is the model's objective, such as the total watts. The *score* is the cost plus a penalty for the
*violation*, which measures any overload; `load_accounting` has the details. `run.work` counts the steps of inner loops,
and stands in for a clock.

Numba compiles the decorated functions to machine code. Python can call an `@entry_point`, but only compiled code can
call a `@kernel`. `as_int64` changes no value; it keeps Numba from compiling a function again for each constant that is
passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import as_int64, entry_point, kernel
from lowtide_optimizer.search.kernels.load_accounting import score, set_routing_levels
from lowtide_optimizer.search.kernels.paths.elastic_rates import grant_rates
from lowtide_optimizer.search.kernels.paths.path_finding import find_route
from lowtide_optimizer.search.kernels.paths.pricing import set_prices
from lowtide_optimizer.search.kernels.paths.routes import (
    UNROUTED,
    assign_route,
    commit,
    list_commodities,
    save_if_best,
    undo,
)
from lowtide_optimizer.search.kernels.paths.ruin import ruin
from lowtide_optimizer.search.kernels.tables import COMMODITY_LIST, FIRST_ARC, PATH_END, SearchState

# How often commodities are routed in a random order. Largest first packs best, but never lets a small one choose first.
RANDOM_ORDER_PROBABILITY = 0.05


@entry_point
def anneal_paths(state: SearchState, temperature: float, until_work: int, until_moves: int) -> bool:
    """Make moves at one temperature, until `run.work` or `run.moves` reaches its limit.

    Any commodities that have no route yet are routed first. Returns False if one of them can have none. The best
    routes that it comes across are saved.
    """
    run = state.run
    score(state)  # this sets the watts and costs of the domains (groups of nodes), which the prices depend on
    set_prices(state, 0.0)
    if not _recreate(state, np.inf):
        return False
    commit(state)
    current_score = _evaluate(state)
    save_if_best(state)

    has_commodities = len(state.commodities) > 0
    while run.work < until_work and run.moves < until_moves and has_commodities:
        run.moves += 1
        # This is Metropolis's rule, with the random number drawn first, so that a hopeless move can be cut short.
        max_score = current_score - temperature * np.log(1 - rng.uniform())
        violation_before = run.violation
        noise = rng.uniform() ** 2  # squared, so that it is usually small
        set_prices(state, noise)
        ruin(state)
        new_score = _evaluate(state) if _recreate(state, max_score) else np.inf
        is_accepted = new_score <= max_score
        if is_accepted:
            current_score = new_score
            commit(state)
            save_if_best(state)
        else:
            undo(state)
            run.violation = violation_before  # the next ruin looks at it
        _reset_routing_levels(state, is_accepted)
    return True


@kernel
def _evaluate(state: SearchState) -> float:
    """Return the score of the current routes, after choosing their rates if the model is `elastic`."""
    if state.run.is_elastic:
        grant_rates(state)
    return score(state)


@kernel
def _recreate(state: SearchState, max_score: float) -> bool:
    """Route the unrouted commodities. Give up and return False if one has no route, or the score passes `max_score`."""
    run = state.run
    is_move = max_score < np.inf  # and not the first routing of all, which has no score to beat
    unrouted = state.scratch[COMMODITY_LIST]
    count = list_commodities(state, as_int64(UNROUTED))
    if is_move and rng.uniform() < RANDOM_ORDER_PROBABILITY:
        rng.shuffle(unrouted, count)
    for position in range(count):
        commodity_index = unrouted[position]
        commodity = state.commodities[commodity_index]
        reuses_route = position > 0 and _can_reuse_route(state, commodity_index, unrouted[position - 1])
        if not (reuses_route or find_route(state, commodity.source, commodity.target, commodity.mbps)):
            return False
        raises_before = run.level_raises
        assign_route(state, commodity_index, state.found_route)
        # Scoring is slow, so it is done only after a level has risen. An elastic score needs every route.
        has_level_risen = run.level_raises != raises_before
        if is_move and has_level_risen and not run.is_elastic and score(state) > max_score:
            return False
    return True


@kernel
def _can_reuse_route(state: SearchState, commodity_index: int, last_routed_index: int) -> bool:
    """Whether a commodity is a piece of the same demand as the one routed last, and fits on its path for no more watts.

    That saves a run of the path finder for most pieces of a split demand. The answer is no if nodes have capacities,
    which this does not check.
    """
    if state.run.has_node_capacities:
        return False
    commodity = state.commodities[commodity_index]
    last_routed = state.commodities[last_routed_index]
    if commodity.source != last_routed.source or commodity.target != last_routed.target:
        return False
    for position in range(FIRST_ARC, state.found_route[PATH_END]):
        arc_index = state.found_route[position]
        arc = state.arcs[arc_index]  # one direction of a link
        pool = state.arcs[arc.pool]  # where arcs share one capacity, the first of them holds the load of all
        if pool.required_mbps + commodity.mbps > state.ladders[arc.ladder].paid_capacity_mbps:
            return False
    return True


@kernel
def _reset_routing_levels(state: SearchState, is_accepted: bool) -> None:
    """Remove the free levels and ceilings that a move set. A level limit that it set stays only if it was accepted."""
    for ladder_index, ladder in enumerate(state.ladders):
        if is_accepted:
            # A ladder that has gone to sleep loses its limit.
            ladder.accepted_limit = ladder.level_limit if ladder.level != 0 else ladder.top_level
        if ladder.free_level != 0 or ladder.ceiling != ladder.accepted_limit:
            ladder.level_limit = ladder.accepted_limit
            set_routing_levels(state, ladder_index, as_int64(0), ladder.level_limit)
