"""Set the prices that guide the path finder during one annealing move.

The path finder adds up costs arc by arc, so it cannot see the whole score. These prices stand in for that: they say
what a watt is worth in each domain, and what a Mb/s of capacity or of overload costs on each arc and node. They are
partly random, so that the same ruin is not always repaired in the same way. A random factor is raised to a power to
make it usually small, and now and then near 1.

`run.unit_watts` is the watts of a typical cable. Under the model `elastic`, an overload breaks no limit, but cuts the
rates that are granted; a `multiplier` is then the Mb/s that each commodity on a full link or node already gives up.
"""

from __future__ import annotations

import numpy as np

from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.search.kernels.compiler import inlined, kernel
from lowtide_optimizer.search.kernels.tables import SearchState

# Under a fairness rule, a domain's weight falls by a factor of e for each so many cables that it fares better than the
# worst. If only the worst counted, traffic would be pushed into the runner-up until that was the worst.
FAIRNESS_SOFTNESS_CABLES = 4
# Overloading a link or node by its whole capacity costs this many times the fixed cost of any overload. It is large, so
# that a commodity that must overload something takes the path where it overloads least.
FULL_OVERLOAD_FACTOR = 50
# Capacity keeps this much of its price where watts are worth nothing, so that short paths are still preferred.
MIN_WATTS_WEIGHT = 1e-3
# Added to a level's fill, so that the surcharge on an almost empty level stays finite: about 4.5 times the price.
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
        node.watts_weight = state.domains[node.domain].watts_weight * (1 - noise * rng.uniform())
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
            nearness_to_worst = np.exp((domain.cost - worst_cost) / (FAIRNESS_SOFTNESS_CABLES * run.unit_watts))
            domain.watts_weight = run.total_watts_weight + domain.scale * nearness_to_worst
        else:
            domain.watts_weight = run.power_weight
        if domain.watts > domain.cap_watts - run.unit_watts:
            domain.watts_weight += run.violation_penalty / run.unit_watts * rng.uniform() ** 3
