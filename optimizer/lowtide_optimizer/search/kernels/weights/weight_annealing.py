"""Simulated annealing on OSPF weights. An arc whose weight is ASLEEP is not used, and its link can sleep.

Each move changes some weights, and the loads and levels follow from those. A move that lowers the score is always
accepted. One that raises it is accepted with a probability that falls with the rise and grows with the temperature.

The score is the cost plus a penalty for the *violation*, which measures how far capacities and caps are exceeded. The
penalty adapts, so that the search keeps crossing the border between feasible and infeasible weights, where the best
solutions lie. This is known as strategic oscillation.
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
MIN_PENALTY_CABLES = 2.0
MAX_PENALTY_CABLES = 150.0


@entry_point
def anneal_weights(state: SearchState, ospf: OspfState, temperature: float, until_work: int, until_moves: int) -> None:
    """Make moves from the current weights at one temperature, until `run.work` or `run.moves` reaches its limit.

    The penalty rises while the weights cost less than the best solution, which means that they are infeasible, and
    also until there is a feasible solution. Otherwise it falls. Work counts inner steps, and stands in for a clock.
    """
    run = state.run
    min_penalty = MIN_PENALTY_CABLES * run.unit_watts
    max_penalty = MAX_PENALTY_CABLES * run.unit_watts
    run.violation_penalty = min(run.violation_penalty, max_penalty)
    if not _route_and_reconnect(state, ospf, as_int64(NO_LADDER)):
        return
    unpenalised_score, violation, cost = _accept(state, ospf)

    while run.work < until_work and run.moves < until_moves and len(ospf.targets):
        run.moves += 1
        factor = PENALTY_GROWTH if cost < run.best_cost or run.best_violation else PENALTY_DECAY
        run.violation_penalty = min(max(run.violation_penalty * factor, min_penalty), max_penalty)
        current_score = unpenalised_score + run.violation_penalty * violation
        max_score = current_score - temperature * np.log(1 - rng.uniform())  # Metropolis's rule
        tabu_ladder = make_move(state, ospf)
        if _route_and_reconnect(state, ospf, tabu_ladder) and _evaluate(state, ospf) <= max_score:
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
def _evaluate(state: SearchState, ospf: OspfState) -> float:
    """Put the links that carry nothing to sleep, which changes no route, and return the score of the weights."""
    for ladder_index, ladder in enumerate(state.ladders):
        if not ladder.level:
            set_ladder_weight(state, ospf, ladder_index, as_int64(ASLEEP))
    changes = 0
    for arc_index in range(len(state.arcs)):
        if ospf.weights[CURRENT, arc_index] != ospf.weights[PREVIOUS_PLAN, arc_index]:
            changes += 1
    state.run.changes = changes
    return score(state)


@kernel
def _accept(state: SearchState, ospf: OspfState) -> tuple[float, float, float]:
    """Make the current weights the ones to go on from, note each arc's utilization, and save the weights if best.

    Returns their score without the penalty, their violation, and their cost.
    """
    run = state.run
    penalised_score = _evaluate(state, ospf)
    _copy_weights(ospf, as_int64(CURRENT), as_int64(BEFORE_MOVE))
    for arc in state.arcs:
        top_capacity_mbps = state.level_specs[arc.ladder, state.ladders[arc.ladder].top_level].capacity_mbps
        arc.utilization = state.arcs[arc.pool].required_mbps / top_capacity_mbps
    if is_new_best(run):
        record_best(run)
        _copy_weights(ospf, as_int64(CURRENT), as_int64(BEST))
    return penalised_score - run.violation_penalty * run.violation, run.violation, run.cost


@kernel
def _copy_weights(ospf: OspfState, from_version: int, to_version: int) -> None:
    for arc_index in range(ospf.weights.shape[1]):
        ospf.weights[to_version, arc_index] = ospf.weights[from_version, arc_index]
