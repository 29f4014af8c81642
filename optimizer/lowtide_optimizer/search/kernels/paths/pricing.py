"""Set the prices that guide the path finder during one move of the simulated annealing on routes.

The path finder adds up costs arc by arc (an *arc* is one direction of a link), so it cannot see the whole objective.
These prices stand in for that: they say what a watt is worth in each domain, and what a Mb/s of capacity or of overload
costs on each arc and node. They are partly random, so that commodities that are unrouted twice do not always get the
same paths. A random factor is raised to a power to make it usually small, and now and then near 1.

A *commodity* is a demand, or a piece of one. A *ladder* is the *levels* that one link can run at, each with a capacity;
level 0 is asleep. A *domain* is a group of nodes, which may have a cap on its watts. Under a fairness rule, the
objective is the `cost` of the domain that fares worst. `run.unit_watts` is the watts of a typical cable. Under the
model `elastic`, an overload breaks no limit, but cuts the rates that are granted; a `multiplier` is then the Mb/s that
each commodity on a full link or node already gives up.

Numba compiles the decorated functions to machine code. Only other compiled code can call a `@kernel`. An `@inlined`
function is compiled into each of its callers.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import inlined, kernel
from lowtide_optimizer.search.kernels.tables import SearchState

# Under a fairness rule, a domain's weight falls by a factor of e when it fares better than the worst by this many times
# a cable's watts. If only the worst counted, traffic would be pushed into the runner-up until that was the worst.
FAIRNESS_SOFTNESS = 4
# Overloading a link or node by its whole capacity costs this many times the fixed cost of any overload. It is large, so
# that a commodity that cannot avoid an overload takes the path where it overloads least.
FULL_OVERLOAD_FACTOR = 50
# Capacity keeps this much of its price where watts are worth nothing, so that short paths are still preferred.
MIN_WATTS_WEIGHT = 1e-3
# A level's fill is the share that is in use of the capacity that it adds. This is added to the fill, so that the
# surcharge on an almost empty level stays finite: about 4.5 times the price.
FILL_OFFSET = 0.05


@kernel
def set_prices(state: SearchState, noise: float) -> None:
    """Set all the path finder's prices. Each node's watts get a random discount of up to `noise`, from 0 to 1."""
    run = state.run
    _weigh_domains(state)
    shortfall_weight = 1 - run.power_weight  # 0, except under `elastic`
    shortfall_price = shortfall_weight * run.mean_demand_mbps * rng.uniform() ** 2
    run.overload_fixed_cost = 0.0 if run.is_elastic else run.violation_penalty
    full_overload_cost = FULL_OVERLOAD_FACTOR * run.overload_fixed_cost

    for node in state.nodes:
        discount = noise * rng.uniform()
        node.watts_weight = state.domains[node.domain].watts_weight * (1 - discount)
        node.price = 0.0
        node.overload_price = shortfall_price + shortfall_weight * node.multiplier
        node.overload_price += full_overload_cost / node.capacity_mbps

    for ladder_index, ladder in enumerate(state.ladders):
        ladder.watts_weight = (state.nodes[ladder.a].watts_weight + state.nodes[ladder.b].watts_weight) / 2
        lower_capacity_mbps = state.level_specs[ladder_index, max(0, ladder.level - 1)].capacity_mbps
        capacity_mbps = state.level_specs[ladder_index, max(1, ladder.level)].capacity_mbps
        top_capacity_mbps = state.level_specs[ladder_index, ladder.top_level].capacity_mbps
        for arc_index in range(ladder.first_arc, ladder.last_arc + 1):
            arc = state.arcs[arc_index]
            arc.price = arc.base_price * (ladder.watts_weight + MIN_WATTS_WEIGHT)
            if arc.required_mbps > lower_capacity_mbps:
                # The less of the last level is in use, the more it is worth emptying, and the higher the surcharge.
                fill = (arc.required_mbps - lower_capacity_mbps) / (capacity_mbps - lower_capacity_mbps)
                arc.price *= 1 + 1 / np.sqrt(FILL_OFFSET + fill)
            arc.overload_price = shortfall_price + shortfall_weight * arc.multiplier
            arc.overload_price += full_overload_cost / top_capacity_mbps
    run.work += len(state.arcs) + len(state.nodes)


@inlined
def _weigh_domains(state: SearchState) -> None:
    """Set what a watt is worth in each domain. It is more in one that is near its cap, or near to faring worst."""
    run = state.run
    worst_cost = -np.inf
    for domain in state.domains:
        worst_cost = max(worst_cost, domain.cost)
    for domain in state.domains:
        if run.is_fair:
            nearness_to_worst = np.exp((domain.cost - worst_cost) / (FAIRNESS_SOFTNESS * run.unit_watts))
            domain.watts_weight = run.total_watts_weight + domain.scale * nearness_to_worst
        else:
            domain.watts_weight = run.power_weight
        is_near_cap = domain.watts > domain.cap_watts - run.unit_watts
        if is_near_cap:
            domain.watts_weight += run.violation_penalty / run.unit_watts * rng.uniform() ** 3
