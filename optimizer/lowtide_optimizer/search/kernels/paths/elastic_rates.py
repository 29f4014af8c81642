"""Choose the rates that the model `elastic` grants, for the current routes and the links' current capacities.

Under that model a *commodity* (a demand on a single path) may be granted less than it asks for. The rates should fit
the capacities, and minimise the sum of the squared shortfalls. That is solved approximately, by dual ascent. Each node
and each pool has a Lagrange multiplier, which is positive only if it is full. A commodity is granted what it asks for,
less the multipliers along its path. The multipliers carry over from the last call, so a few sweeps bring them up to
date.

An *arc* is one direction of a link, and its *head* is the node that it enters. A *pool* is the arcs that share one
capacity; its values are kept in its first arc, so its number indexes `state.arcs`. That capacity depends on the link's
*level*, which is one of the settings in its *ladder*.

These rates only serve to score a move. A plan's rates come from `heuristics.elastic_rates`, which is more exact.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. An `@inlined`
function is compiled into each of its callers.
"""

from __future__ import annotations

from lowtide_optimizer.search.kernels.compiler import inlined, kernel
from lowtide_optimizer.search.kernels.tables import CURRENT, FIRST_ARC, PATH_END, Record, SearchState

# Every move pays for the sweeps, so they are few. What they leave undone, the next call continues.
MAX_SWEEPS = 12
# The sweeps stop once the multipliers change by less than this share of the mean demand, which hardly moves a rate.
TOLERANCE = 1e-4
WORK_PER_ARC = 2  # what an arc of a path counts for in `run.work`, the search's stand-in for a clock


@kernel
def grant_rates(state: SearchState) -> None:
    """Set each commodity's `granted_mbps`, so that every pool and node is within its capacity."""
    for _ in range(MAX_SWEEPS):
        _set_rates_from_multipliers(state)
        total_change = 0.0
        for arc_index, arc in enumerate(state.arcs):
            if arc.pool == arc_index:  # it is the first arc of its pool
                level = state.ladders[arc.ladder].level
                capacity_mbps = state.level_specs[arc.ladder, level].capacity_mbps
                total_change += _update_multiplier(arc, capacity_mbps, arc.required_mbps)
        for node in state.nodes:
            total_change += _update_multiplier(node, node.capacity_mbps, node.load_mbps)
        if total_change < TOLERANCE * state.run.mean_demand_mbps:
            break
    _set_rates_from_multipliers(state)
    _scale_rates_to_fit(state)


@inlined
def _update_multiplier(resource: Record, capacity_mbps: float, asked_mbps: float) -> float:
    """Move the multiplier of a pool or node towards the value that just fills it, and return how far it moved.

    The step would not overshoot even if every other multiplier took its own step at the same time.
    """
    old_multiplier = resource.multiplier
    if asked_mbps > capacity_mbps:
        step = (resource.granted_mbps - capacity_mbps) / max(1.0, resource.step_divisor)
        resource.multiplier = max(0.0, old_multiplier + step)
    else:
        resource.multiplier = 0.0
    return float(abs(resource.multiplier - old_multiplier))


@kernel
def _set_rates_from_multipliers(state: SearchState) -> None:
    """Grant each commodity its rate less the multipliers on its path, and add up the rates on each pool and node.

    Each `step_divisor` becomes the sum, over its commodities, of the number of full pools and nodes on their paths.
    """
    for arc in state.arcs:
        arc.granted_mbps = 0.0
        arc.step_divisor = 0.0
    for node in state.nodes:
        node.granted_mbps = 0.0
        node.step_divisor = 0.0

    for commodity_index, commodity in enumerate(state.commodities):
        route = state.routes[CURRENT, commodity_index]
        source = state.nodes[commodity.source]
        shortfall_mbps = source.multiplier
        bottleneck_count = int(source.load_mbps > source.capacity_mbps)
        for position in range(FIRST_ARC, route[PATH_END]):
            arc_index = route[position]
            arc = state.arcs[arc_index]
            pool = state.arcs[arc.pool]
            head = state.nodes[arc.head]
            shortfall_mbps += pool.multiplier + head.multiplier
            bottleneck_count += int(pool.multiplier > 0) + int(head.multiplier > 0)
        bottleneck_count = max(1, bottleneck_count)
        granted_mbps = max(0.0, commodity.mbps - shortfall_mbps)

        commodity.granted_mbps = granted_mbps
        source.granted_mbps += granted_mbps
        source.step_divisor += bottleneck_count
        for position in range(FIRST_ARC, route[PATH_END]):
            arc_index = route[position]
            arc = state.arcs[arc_index]
            pool = state.arcs[arc.pool]
            pool.granted_mbps += granted_mbps
            pool.step_divisor += bottleneck_count
            head = state.nodes[arc.head]
            head.granted_mbps += granted_mbps
            head.step_divisor += bottleneck_count
        state.run.work += WORK_PER_ARC * route[PATH_END]


@kernel
def _scale_rates_to_fit(state: SearchState) -> None:
    """Scale each rate down by the most overloaded pool or node on its path, since the sweeps may leave overload."""
    for commodity_index, commodity in enumerate(state.commodities):
        route = state.routes[CURRENT, commodity_index]
        source = state.nodes[commodity.source]
        worst_utilization = max(1.0, source.granted_mbps / source.capacity_mbps)
        for position in range(FIRST_ARC, route[PATH_END]):
            arc_index = route[position]
            arc = state.arcs[arc_index]
            level = state.ladders[arc.ladder].level
            capacity_mbps = state.level_specs[arc.ladder, level].capacity_mbps
            pool_utilization = state.arcs[arc.pool].granted_mbps / capacity_mbps
            head = state.nodes[arc.head]
            worst_utilization = max(worst_utilization, pool_utilization, head.granted_mbps / head.capacity_mbps)
        commodity.granted_mbps /= worst_utilization
    for node in state.nodes:
        node.granted_mbps = min(node.granted_mbps, node.capacity_mbps)
