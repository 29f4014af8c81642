"""Simulated annealing on OSPF weights, to find weights under which the network draws few watts.

Each *arc* (one direction of a link) has a weight. An arc whose weight is ASLEEP is not used, and its link can sleep.
Each move changes some weights, and the loads follow from those. A link then runs at the lowest *level* (a setting with
a capacity and a wattage) that carries its load. Level 0 is asleep, and a link's levels are its *ladder*.

The *cost* here is the objective, such as the total watts, and never OSPF's link cost, which is called the weight. The
*violation* measures how far capacities, and any caps on the watts of a group of nodes, are exceeded. The *score* is the
cost plus a penalty for the violation. A move that lowers the score is always accepted. One that raises it is accepted
with a probability that falls with the rise and grows with the temperature. The penalty adapts, so that the search keeps
crossing the border between feasible and infeasible weights, where the best solutions lie. This is known as strategic
oscillation.

`ospf.weights` has a row for each *version* of the weights: the CURRENT ones, those from BEFORE_MOVE, the BEST so far,
and those of the PREVIOUS_PLAN, which the network runs at present.

Numba compiles the decorated functions to machine code. Python can call an `@entry_point`, but only compiled code can
call a `@kernel`. `as_int64` changes no value; it keeps Numba from compiling a function again for each constant that is
passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import as_int64, entry_point, kernel
from lowtide_optimizer.search.kernels.load_accounting import is_new_best, record_best, score
from lowtide_optimizer.search.kernels.tables import BEFORE_MOVE, BEST, CURRENT, PREVIOUS_PLAN, SearchState
from lowtide_optimizer.search.kernels.weights.ecmp import ASLEEP, NO_NODE, OspfState, route_traffic
from lowtide_optimizer.search.kernels.weights.waking import reconnect, set_ladder_weight
from lowtide_optimizer.search.kernels.weights.weight_moves import NO_LADDER, make_move

# What each move multiplies the penalty by. It rises slowly, which leaves time to cure an overload by weights alone, and
# falls ten times as fast, since time spent on weights that cost no less than the best is wasted.
PENALTY_GROWTH = 1.001
PENALTY_DECAY = 0.99
# The range of the penalty for each unit of violation, in multiples of a typical cable's watts. If it were lower, the
# search would drop links whatever the overload. If higher, it could not pass through an overload to other weights.
MIN_PENALTY_FACTOR = 2.0
MAX_PENALTY_FACTOR = 150.0


@entry_point
def anneal_weights(state: SearchState, ospf: OspfState, temperature: float, until_work: int, until_moves: int) -> None:
    """Make moves from the current weights at one temperature, until `run.work` or `run.moves` reaches its limit.

    `run.work` counts the steps of inner loops, and stands in for a clock. The best weights are saved as BEST. No move
    is made if there are no demands, or if one of them cannot be given a path.

    The penalty rises until there is a feasible solution, and after that while the current weights cost less than the
    best solution, which means that they are infeasible. Otherwise it falls.
    """
    run = state.run
    typical_cable_watts = run.unit_watts
    min_penalty = MIN_PENALTY_FACTOR * typical_cable_watts
    max_penalty = MAX_PENALTY_FACTOR * typical_cable_watts
    run.violation_penalty = min(run.violation_penalty, max_penalty)
    if not _route_and_reconnect(state, ospf, as_int64(NO_LADDER)):
        return  # some demand has no path even with every link awake, so no weights can help
    unpenalised_score, violation, cost = _accept(state, ospf)

    has_demands = len(ospf.targets) > 0  # the targets are the nodes that demands end at
    while run.work < until_work and run.moves < until_moves and has_demands:
        run.moves += 1
        has_feasible_best = run.best_violation == 0
        factor = PENALTY_GROWTH if cost < run.best_cost or not has_feasible_best else PENALTY_DECAY
        run.violation_penalty = min(max(run.violation_penalty * factor, min_penalty), max_penalty)
        current_score = unpenalised_score + run.violation_penalty * violation
        max_score = current_score - temperature * np.log(1 - rng.uniform())  # Metropolis's rule
        # The link that the move has put to sleep is tabu: waking it to reconnect a demand would only undo the move.
        tabu_ladder = make_move(state, ospf)
        if _route_and_reconnect(state, ospf, tabu_ladder) and _sleep_idle_links_and_score(state, ospf) <= max_score:
            unpenalised_score, violation, cost = _accept(state, ospf)
        else:
            _copy_weights(ospf, as_int64(BEFORE_MOVE), as_int64(CURRENT))


@kernel
def _route_and_reconnect(state: SearchState, ospf: OspfState, tabu_ladder: int) -> bool:
    """Set the loads, waking links other than `tabu_ladder` until every demand has a path. False if that fails."""
    source, target = route_traffic(state, ospf)
    while source != NO_NODE:
        if not reconnect(state, ospf, source, target, tabu_ladder):
            return False
        source, target = route_traffic(state, ospf)
    return True


@kernel
def _sleep_idle_links_and_score(state: SearchState, ospf: OspfState) -> float:
    """Set the current weights of the links at level 0 to ASLEEP, and return the score of the weights.

    Those links carry nothing, so no route changes. It also counts the weights that differ from the previous plan's into
    `run.changes`, which is penalised when replanning, and leaves the violation and the cost in `state.run`.
    """
    for ladder_index, ladder in enumerate(state.ladders):
        if ladder.level == 0:
            set_ladder_weight(state, ospf, ladder_index, as_int64(ASLEEP))
    change_count = 0
    for arc_index in range(len(state.arcs)):
        if ospf.weights[CURRENT, arc_index] != ospf.weights[PREVIOUS_PLAN, arc_index]:
            change_count += 1
    state.run.changes = change_count
    return score(state)


@kernel
def _accept(state: SearchState, ospf: OspfState) -> tuple[float, float, float]:
    """Make the current weights the ones to go on from, and save them as BEST if they beat the best so far.

    Idle links are first put to sleep, and each arc's utilization is noted for the next moves. Returns the weights'
    score without the penalty, their violation, and their cost.
    """
    run = state.run
    penalised_score = _sleep_idle_links_and_score(state, ospf)
    _copy_weights(ospf, as_int64(CURRENT), as_int64(BEFORE_MOVE))
    for arc in state.arcs:
        top_level = state.ladders[arc.ladder].top_level
        top_capacity_mbps = state.level_specs[arc.ladder, top_level].capacity_mbps
        # Arcs that share one capacity, as on a half-duplex link, form a pool. Its load is kept in its first arc, and
        # `arc.pool` is the number of that arc.
        pool = state.arcs[arc.pool]
        arc.utilization = pool.required_mbps / top_capacity_mbps
    if is_new_best(run):
        record_best(run)
        _copy_weights(ospf, as_int64(CURRENT), as_int64(BEST))
    return penalised_score - run.violation_penalty * run.violation, run.violation, run.cost


@kernel
def _copy_weights(ospf: OspfState, from_version: int, to_version: int) -> None:
    """Overwrite one row of `ospf.weights` with another."""
    for arc_index in range(ospf.weights.shape[1]):
        ospf.weights[to_version, arc_index] = ospf.weights[from_version, arc_index]
