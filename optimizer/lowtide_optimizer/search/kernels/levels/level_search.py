"""A local search on the links' levels alone, which routes only the levels that satisfy every constraint it has learnt.

A link's *level* is a setting with a capacity and a wattage, such as a number of awake cables. Its *ladder* is all its
levels, from 0 (asleep) upwards. A cut-set constraint asks that the links out of a set of nodes have capacity for the
traffic that leaves it. Each constraint has a *slot* in a table, a *deficit* that is positive while it is violated, and
then a weighted *penalty*.

Routing is slow, and checking levels against such constraints is fast. So this search can exchange many cables at once,
where annealing the paths would have to pass through much worse solutions.

It holds its *candidate* levels to a budget just under the best solution's watts. Each move lowers the ladders that add
the least penalty until the budget holds, and then raises one that helps a violated constraint. Constraints that stay
violated gain weight. Once none is violated, it tries to route. That gives either a better solution, and so a tighter
budget, or a new constraint.

Numba compiles the decorated functions to machine code. Python can call an `@entry_point`, but only compiled code can
call a `@kernel`. `as_int64` changes no value; it keeps Numba from compiling a function again for each constant that is
passed to it.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import as_int64, entry_point, kernel
from lowtide_optimizer.search.kernels.levels.candidate import Candidate
from lowtide_optimizer.search.kernels.levels.cut_learning import (
    learn_from_cuts,
    learn_from_missing_route,
    learn_from_prices,
)
from lowtide_optimizer.search.kernels.levels.level_constraints import (
    DEFICIT,
    LAST_VIOLATED,
    MAX_CONSTRAINTS,
    REQUIRED,
    TOLERANCE,
    WEIGHT,
    penalty_change,
    recompute_deficits,
    update_deficits,
)
from lowtide_optimizer.search.kernels.levels.negotiated_routing import FITS, OVERLOADED, impose_levels, negotiate_routes
from lowtide_optimizer.search.kernels.levels.power_budget import (
    count_level_change,
    count_watts,
    mark_domains_over_budget,
    weighted_level_watts,
)
from lowtide_optimizer.search.kernels.load_accounting import score
from lowtide_optimizer.search.kernels.paths.routes import save_if_best
from lowtide_optimizer.search.kernels.tables import SearchState

NO_LADDER = -1
NO_CONSTRAINT = -1

# How many ladders are compared to choose one to lower. Comparing all would make each move slow on a large network.
MAX_LADDERS_COMPARED = 64
# The most that is added at random to a change in penalty. It breaks the many ties, but is no more than the least
# penalty of a violated constraint.
NOISE = 0.5
# A ladder that has just changed is tabu: it is chosen only if no other can be, so that a move does not undo the last.
TABU_PENALTY = 1e12
LOWERING_TABU_MOVES = 1
MAX_RAISING_TABU_MOVES = 3  # the number is drawn at random, which breaks longer cycles
# The weights are halved this often, so that constraints that were hard long ago do not outweigh those that are now.
WEIGHT_HALVING_MOVES = 1000
# This share of a typical cable's watts (`run.unit_watts`) is added to a level's watts before dividing by them, since it
# may draw none.
EPSILON_SHARE = 1e-3
# The right side of a constraint that is switched off. Any levels satisfy it.
ALWAYS_SATISFIED = np.float32(-1e9)

# What a pass over all constraints counts for in `run.work`, the search's stand-in for a clock. The first is vectorized.
PENALTY_CHANGE_WORK = MAX_CONSTRAINTS // 24
REWEIGHTING_WORK = MAX_CONSTRAINTS // 8


@entry_point
def search_levels(
    state: SearchState, candidate: Candidate, for_fairness: bool, until_work: int, until_moves: int
) -> None:
    """Make moves until `run.work` or `run.moves` reaches its limit. Any better solution is saved as the best.

    If `for_fairness`, the budget is on the domain (a group of nodes) that fares worst under the fairness rule, and
    otherwise on the total watts.
    """
    run = state.run
    recompute_deficits(candidate.constraints, state, candidate.levels)
    count_watts(state, candidate.levels)
    while run.work < until_work and run.moves < until_moves:
        run.moves += 1
        _lower_to_budget(state, candidate, for_fairness)
        violated_slot = _reweight_constraints(state, candidate)
        if violated_slot != NO_CONSTRAINT or not _try_routing(state, candidate):
            _raise_a_ladder(state, candidate, violated_slot)


@kernel
def _try_routing(state: SearchState, candidate: Candidate) -> bool:
    """Try to route over the candidate levels, and return whether that gave a better solution or a new constraint."""
    impose_levels(state, candidate.levels)
    if learn_from_cuts(state, candidate):
        return True
    outcome = negotiate_routes(state)
    if outcome == OVERLOADED:
        return learn_from_cuts(state, candidate) or learn_from_prices(state, candidate)
    if outcome != FITS:  # it is the number of a commodity (a demand, or a piece of one) that has no route
        return learn_from_missing_route(state, candidate, state.commodities[outcome].mbps)
    improvements_before = state.run.improvements
    score(state)
    save_if_best(state)
    count_watts(state, candidate.levels)  # scoring has overwritten the domains' watts
    return bool(state.run.improvements > improvements_before)


@kernel
def _lower_to_budget(state: SearchState, candidate: Candidate, for_fairness: bool) -> None:
    """Lower ladders until the budget holds or none can help, each time the one with the least penalty per watt."""
    ladder_count = len(state.ladders)
    while mark_domains_over_budget(state, for_fairness):
        chosen = NO_LADDER
        least_loss = np.inf
        compared_count = 0
        start = rng.below(ladder_count)
        for offset in range(ladder_count):
            ladder_index = (start + offset) % ladder_count
            ladder = state.ladders[ladder_index]
            level = candidate.levels[ladder_index]
            if level <= ladder.floor or compared_count >= MAX_LADDERS_COMPARED:
                continue
            saved_watts = weighted_level_watts(state, ladder_index, level, as_int64(0))
            if saved_watts <= 0:
                continue
            compared_count += 1
            added_penalty = _penalty_change(state, candidate, ladder_index, level - 1)
            loss = (added_penalty + NOISE * rng.uniform()) / saved_watts
            is_tabu = state.run.moves - ladder.changed_at_move <= LOWERING_TABU_MOVES
            if is_tabu:
                loss += TABU_PENALTY
            if loss < least_loss:
                chosen = ladder_index
                least_loss = loss
        if chosen == NO_LADDER:
            return
        _set_level(state, candidate, as_int64(chosen), candidate.levels[chosen] - 1)


@kernel
def _reweight_constraints(state: SearchState, candidate: Candidate) -> int:
    """Add 1 to the weight of each violated constraint, and return the slot of a random one, or NO_CONSTRAINT.

    It also notes when each was last violated, and now and then halves what all the weights have gained.
    """
    attributes = candidate.constraints.attributes
    chosen = NO_CONSTRAINT
    violated_count = 0
    for slot in range(MAX_CONSTRAINTS):
        if attributes[DEFICIT, slot] > TOLERANCE:
            attributes[WEIGHT, slot] += 1
            attributes[LAST_VIOLATED, slot] = state.run.moves
            violated_count += 1
            if rng.below(violated_count) == 0:  # reservoir sampling, which gives each the same probability
                chosen = slot
    if state.run.moves % WEIGHT_HALVING_MOVES == 0:
        for slot in range(MAX_CONSTRAINTS):
            attributes[WEIGHT, slot] = 1 + (attributes[WEIGHT, slot] - 1) / 2
    state.run.work += REWEIGHTING_WORK
    return chosen


@kernel
def _raise_a_ladder(state: SearchState, candidate: Candidate, violated_slot: int) -> None:
    """Raise the ladder of a violated constraint that lowers the penalties most for its watts.

    If none of its ladders can be raised, switch the constraint off. With NO_CONSTRAINT, raise a random ladder,
    preferring cheap ones.
    """
    run = state.run
    constraints = candidate.constraints
    has_constraint = violated_slot != NO_CONSTRAINT
    for domain in state.domains:
        domain.watts_weight = 1.0  # an added watt counts the same in every domain

    chosen = NO_LADDER
    greatest_gain = -np.inf
    for ladder_index, ladder in enumerate(state.ladders):
        level = candidate.levels[ladder_index]
        can_help = not has_constraint or constraints.coefficients[ladder_index, violated_slot] > 0
        if level >= ladder.level_limit or not can_help:
            continue
        gain = NOISE * rng.uniform()
        if has_constraint:
            gain -= _penalty_change(state, candidate, ladder_index, level + 1)
        added_watts = weighted_level_watts(state, ladder_index, level + 1, as_int64(1))
        gain /= added_watts + EPSILON_SHARE * run.unit_watts
        tabu_moves = 1 + rng.below(as_int64(MAX_RAISING_TABU_MOVES))
        if run.moves - ladder.changed_at_move <= tabu_moves:
            gain -= TABU_PENALTY
        if gain > greatest_gain:
            chosen = ladder_index
            greatest_gain = gain

    if chosen != NO_LADDER:
        _set_level(state, candidate, as_int64(chosen), candidate.levels[chosen] + 1)
    elif has_constraint:  # no levels satisfy it, so it was a wrong guess
        constraints.attributes[REQUIRED, violated_slot] = ALWAYS_SATISFIED
        constraints.attributes[DEFICIT, violated_slot] = ALWAYS_SATISFIED


@kernel
def _set_level(state: SearchState, candidate: Candidate, ladder_index: int, new_level: int) -> None:
    """Change one of the candidate's levels, and keep the constraints' deficits and the domains' watts in step."""
    old_level = candidate.levels[ladder_index]
    old_mbps = np.float32(state.level_specs[ladder_index, old_level].capacity_mbps)
    new_mbps = np.float32(state.level_specs[ladder_index, new_level].capacity_mbps)
    update_deficits(candidate.constraints, ladder_index, old_mbps, new_mbps)
    count_level_change(state, ladder_index, old_level, new_level)
    candidate.levels[ladder_index] = new_level
    state.ladders[ladder_index].changed_at_move = state.run.moves


@kernel
def _penalty_change(state: SearchState, candidate: Candidate, ladder_index: int, new_level: int) -> float:
    """Return how much the constraints' weighted penalties would rise if a ladder went to another level."""
    state.run.work += PENALTY_CHANGE_WORK
    old_level = candidate.levels[ladder_index]
    old_mbps = np.float32(state.level_specs[ladder_index, old_level].capacity_mbps)
    new_mbps = np.float32(state.level_specs[ladder_index, new_level].capacity_mbps)
    return penalty_change(candidate.constraints, ladder_index, old_mbps, new_mbps)
