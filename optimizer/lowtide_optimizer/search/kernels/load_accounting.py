"""Keep each link's level in step with its load, and work out the watts and the score that follow.

A link's *level* is a setting with a capacity and a wattage, and its *ladder* is all its levels, from 0 (asleep)
upwards. The searches choose routes or OSPF weights, and each ladder then sits at the lowest level that carries its
load. An *arc* is one direction of a link. A *pool* is the arcs that share one capacity; its load is kept in its first
arc, so its number indexes `state.arcs`. A node's *profile* is the curve of its watts against its load.

A search may pass through solutions that overload a link or a node, or that exceed the cap on the watts of a *domain* (a
group of nodes). The *violation* measures by how much. The *score*, which the searches minimise, adds a penalty for it
to the *cost*, which is the model's objective. That is usually the total watts. Under a fairness rule it is the cost of
the domain that fares worst, and under the model `elastic` it includes the traffic that is not granted.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. An `@inlined`
function is compiled into each of its callers.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels.compiler import inlined, kernel
from lowtide_optimizer.search.kernels.profiles import curve_watts
from lowtide_optimizer.search.kernels.tables import Record, SearchState

# The violation of a limit that is only just exceeded. Without these, a slight excess would cost next to nothing, and
# the search would settle on solutions that are nearly feasible.
MIN_OVERLOAD_VIOLATION = 0.02
MIN_CAP_VIOLATION = 0.1
# The weight of an overload's square. It makes the violation convex, so that overload is shared out and not heaped on
# one link.
OVERLOAD_SQUARE_WEIGHT = 4
# Costs that differ by less than this share are equal, so that a rounding error does not count as an improvement.
COST_TOLERANCE = 1e-9


@inlined
def required_mbps(state: SearchState, ladder: Record) -> float:
    """Return the capacity that a ladder needs, which is that of its busier pool."""
    return float(max(state.arcs[ladder.first_pool].required_mbps, state.arcs[ladder.last_pool].required_mbps))


@inlined
def update_level(state: SearchState, ladder_index: int) -> None:
    """Put a ladder at the lowest level that carries its load, or at its `level_limit` if none does.

    Its nodes' counts of awake ladders, the count of level raises and the level that is paid for all follow.
    """
    ladder = state.ladders[ladder_index]
    level = ladder.floor  # its lowest level: 1 if it must stay awake, and otherwise 0
    is_in_use = ladder.users != 0
    if is_in_use:
        required = required_mbps(state, ladder)
        level = min(max(1, ladder.level), ladder.level_limit)
        while level < ladder.level_limit and required > state.level_specs[ladder_index, level].capacity_mbps:
            level += 1
        while level > 1 and required <= state.level_specs[ladder_index, level - 1].capacity_mbps:
            level -= 1
    if level > ladder.level:
        state.run.level_raises += 1
    awake_change = int(level > 0) - int(ladder.level > 0)
    state.nodes[ladder.a].awake_ladders += awake_change
    state.nodes[ladder.b].awake_ladders += awake_change
    ladder.level = level
    # The path finder is charged nothing more for the levels up to this one.
    paid_level = min(ladder.ceiling, max(level, ladder.free_level))
    ladder.paid_level = paid_level
    # Not even a commodity of 0 Mb/s fits on a sleeping link.
    ladder.paid_capacity_mbps = state.level_specs[ladder_index, paid_level].capacity_mbps if paid_level else -np.inf


@kernel
def set_routing_levels(state: SearchState, ladder_index: int, free_level: int, ceiling: int) -> None:
    """Let the path finder use a ladder for nothing up to `free_level`, and not at all above `ceiling`."""
    ladder = state.ladders[ladder_index]
    ladder.free_level = free_level
    ladder.ceiling = ceiling
    update_level(state, ladder_index)


@inlined
def profile_watts(state: SearchState, node_index: int, load_mbps: float) -> float:
    """Return what a node's power profile draws at a load, or 0 if it has no profile."""
    full_load_watts = state.breakpoints[node_index, -1].watts
    if full_load_watts == 0:
        return 0.0
    node = state.nodes[node_index]
    return curve_watts(node.profile_shape, state.breakpoints[node_index], load_mbps / node.capacity_mbps)


@kernel
def score(state: SearchState) -> float:
    """Return the score of the current loads and levels, and leave their violation, cost and watts in `state.run`.

    Besides the cost and the penalty for violation, the score has two terms that guide a search where the cost is flat.
    One is for the capacity in use, which falls before a level does. The other is for the total watts under a fairness
    rule, whose cost sees only the domain that fares worst.
    """
    run = state.run
    run.work += len(state.ladders) + len(state.nodes)  # work counts inner steps, and stands in for a clock
    run.violation = 0.0
    run.watts = 0.0
    run.capacity_cost = 0.0
    for domain in state.domains:
        domain.watts = 0.0
        domain.cost = 0.0
    _add_up_ladders(state)
    _add_up_nodes(state)

    worst_domain_cost = -np.inf
    for domain in state.domains:
        run.watts += domain.watts
        domain.cost = domain.scale * (domain.cost + domain.watts - domain.offset_watts)
        worst_domain_cost = max(worst_domain_cost, domain.cost)
        if domain.watts > domain.cap_watts:
            excess_watts = domain.watts - domain.cap_watts
            run.violation += MIN_CAP_VIOLATION + excess_watts / run.unit_watts  # in multiples of a cable's watts

    run.cost = worst_domain_cost if run.is_fair else run.power_weight * run.watts
    if run.is_elastic:
        for commodity in state.commodities:
            shortfall_mbps = commodity.mbps - commodity.granted_mbps
            run.cost += (1 - run.power_weight) * shortfall_mbps**2 / 2
    run.cost += run.change_penalty * run.changes  # when replanning, for what differs from the previous plan
    return float(
        run.cost
        + run.total_watts_weight * run.watts
        + run.capacity_cost_weight * run.capacity_cost
        + run.violation_penalty * run.violation
    )


@kernel
def _add_up_ladders(state: SearchState) -> None:
    """Add each awake ladder's watts to the domains of its two ends, and its capacity cost and overload to the run."""
    run = state.run
    for ladder_index, ladder in enumerate(state.ladders):
        if ladder.level == 0:
            continue
        spec = state.level_specs[ladder_index, ladder.level]
        domain_of_a = state.nodes[ladder.a].domain
        domain_of_b = state.nodes[ladder.b].domain
        state.domains[domain_of_a].watts += spec.watts / 2
        state.domains[domain_of_b].watts += spec.watts / 2
        for pool_index in range(ladder.first_pool, ladder.last_pool + 1):
            pool = state.arcs[pool_index]
            run.capacity_cost += pool.base_price * pool.required_mbps
            if not run.is_elastic:  # elastic rates are cut until they fit
                run.violation += _overload_violation(pool.required_mbps, spec.capacity_mbps)


@kernel
def _add_up_nodes(state: SearchState) -> None:
    """Add each awake node's watts to its domain, and its overload to the run."""
    run = state.run
    for node_index, node in enumerate(state.nodes):
        is_awake = node.is_terminal != 0 or node.awake_ladders != 0  # a terminal is a demand's source or target
        if node.has_watts_or_capacity and is_awake:
            load_mbps = node.granted_mbps if run.is_elastic else node.load_mbps
            load_watts = profile_watts(state, node_index, load_mbps)
            domain = state.domains[node.domain]
            domain.watts += node.watts + load_watts
            if not run.fairness_counts_profiles:
                domain.cost -= load_watts  # in advance, since `score` adds all the domain's watts to its cost
            run.violation += _overload_violation(load_mbps, node.capacity_mbps)


@inlined
def _overload_violation(load_mbps: float, capacity_mbps: float) -> float:
    """Return the violation of one capacity, which is 0 if the load fits."""
    if load_mbps > capacity_mbps:
        overload = load_mbps / capacity_mbps - 1
        return MIN_OVERLOAD_VIOLATION + overload * (1 + OVERLOAD_SQUARE_WEIGHT * overload)
    return 0.0


@kernel
def is_new_best(run: Record) -> bool:
    """Whether the solution that was scored last beats the best so far: by violation, then by cost, then by watts."""
    if run.violation != run.best_violation:
        return bool(run.violation < run.best_violation)
    if abs(run.cost - run.best_cost) > COST_TOLERANCE * (abs(run.cost) + run.unit_watts):
        return bool(run.cost < run.best_cost)
    return bool(run.watts < run.best_watts * (1 - COST_TOLERANCE))


@kernel
def record_best(run: Record) -> None:
    """Record the violation, cost and watts that were scored last as the best. The caller saves the solution itself."""
    run.best_violation = run.violation
    run.best_cost = run.cost
    run.best_watts = run.watts
    run.best_changes = run.changes
    run.improvements += 1
