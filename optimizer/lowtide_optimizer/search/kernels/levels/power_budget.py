"""Keep count of the watts that the level search's candidate levels draw, and say which domains must save.

A link's *level* is a setting with a capacity and a wattage, and its *ladder* is all its levels, from 0 (asleep)
upwards. The *candidate* levels are those that the search is trying. A *domain* is a group of nodes, which may have a
cap on its watts. Under a fairness rule each domain has a *cost*, which says how badly it fares, and the objective is
the highest of those.

The level search only looks at levels that would beat the best solution so far. So each domain's cap is a budget, and
the best solution sets another: on the total watts, and under a fairness rule on the cost of every domain.

A link's watts are split evenly between the domains of the nodes at its two ends. A node draws its watts if it is a
*terminal* (the source or the target of a demand), or has an awake link. Watts that vary with a node's load are left
out, as they depend on the routes.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. `as_int64`
changes no value; it keeps Numba from compiling a function again for each constant that is passed to it.
"""

from __future__ import annotations

from lowtide_optimizer.search.kernels.compiler import as_int64, kernel
from lowtide_optimizer.search.kernels.tables import Ints, SearchState

# A candidate must beat the best by this share of a typical cable's watts, so that a rounding error is not a saving.
MARGIN_SHARE = 1e-6
# A node that traffic only passes through needs at least this many awake links, so no link is charged with
# more than half of that node's watts.
MIN_TRANSIT_LADDERS = 2


@kernel
def count_watts(state: SearchState, levels: Ints) -> None:
    """Set each domain's watts under `levels`, and each node's count of awake ladders, `candidate_ladders`."""
    for domain in state.domains:
        domain.watts = 0.0
    for node in state.nodes:
        node.candidate_ladders = 0
        if node.is_terminal:
            state.domains[node.domain].watts += node.watts
    for ladder_index, level in enumerate(levels):
        count_level_change(state, ladder_index, as_int64(0), level)


@kernel
def count_level_change(state: SearchState, ladder_index: int, old_level: int, new_level: int) -> None:
    """Update the domains' watts for a change in one ladder's level, which may also wake its ends or let them sleep."""
    ladder = state.ladders[ladder_index]
    added_watts = state.level_specs[ladder_index, new_level].watts - state.level_specs[ladder_index, old_level].watts
    awake_change = int(new_level > 0) - int(old_level > 0)
    for node_index in (ladder.a, ladder.b):
        node = state.nodes[node_index]
        was_awake = node.candidate_ladders > 0
        node.candidate_ladders += awake_change
        is_awake = node.candidate_ladders > 0
        end_watts = added_watts / 2
        if not node.is_terminal and is_awake != was_awake:
            end_watts += node.watts if is_awake else -node.watts
        state.domains[node.domain].watts += end_watts


@kernel
def weighted_level_watts(state: SearchState, ladder_index: int, level: int, uncounted_ladder_count: int) -> float:
    """Return the watts that a level draws beyond the level below it, each weighed by its domain's `watts_weight`.

    Level 1 also bears a part of the watts of each end that could sleep, shared among that node's awake ladders.
    `uncounted_ladder_count` is 1 if this ladder is about to be raised, and so is not yet among those, and otherwise 0.
    """
    ladder = state.ladders[ladder_index]
    added_watts = state.level_specs[ladder_index, level].watts - state.level_specs[ladder_index, level - 1].watts
    weighted_watts = 0.0
    for node_index in (ladder.a, ladder.b):
        node = state.nodes[node_index]
        end_watts = added_watts / 2
        if level == 1 and not node.is_terminal:
            awake_ladder_count = node.candidate_ladders + uncounted_ladder_count
            end_watts += node.watts / max(MIN_TRANSIT_LADDERS, awake_ladder_count)
        weighted_watts += end_watts * state.domains[node.domain].watts_weight
    return weighted_watts


@kernel
def mark_domains_over_budget(state: SearchState, for_fairness: bool) -> bool:
    """Set `watts_weight` to 1 in the domains that must save and to 0 in the others, and return whether any must.

    If `for_fairness`, every domain must fare better than the worst one does in the best solution. Otherwise the total
    watts must fall, and under a fairness rule no domain may fare worse than that. Until there is a feasible solution to
    beat, only the caps count.
    """
    run = state.run
    margin_watts = MARGIN_SHARE * run.unit_watts
    has_feasible_best = run.best_violation == 0
    max_domain_cost = run.best_cost - margin_watts if for_fairness else run.best_cost + margin_watts

    total_watts = 0.0
    is_any_over = False
    for domain in state.domains:
        total_watts += domain.watts
        cost = domain.scale * (domain.watts - domain.offset_watts)
        is_over_cap = domain.watts > domain.cap_watts
        fares_too_badly = run.is_fair != 0 and has_feasible_best and cost > max_domain_cost
        if is_over_cap or fares_too_badly:
            domain.watts_weight = 1.0
            is_any_over = True
        else:
            domain.watts_weight = 0.0
    if is_any_over:
        return True

    if has_feasible_best and not for_fairness and total_watts > run.best_watts - margin_watts:
        for domain in state.domains:
            domain.watts_weight = 1.0
        return True
    return False
