"""Level 2 of the Benders cascade: does the traffic fit the capacities when it splits evenly over the chosen next hops?

Only the capacities tie one target's traffic to another's, so they are dualized: each gets a price in place of a
constraint. For each target, a small linear program called the flow block then finds its flows at those prices. A master
looks for the prices at which the loads most exceed the capacities.

An arc is one direction of a link, and runs from its tail node to its head node. A ladder is the list of levels (cable
counts or speeds) that a link can run at, where level 0 is asleep. On a simplex network each direction has its own
cables, and so its own ladder. A link's levels have nothing to do with the levels of the cascade. Equation numbers are
those of Santos, da Silva Mello and Grivet.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from lowtide_optimizer.milp.flows import senders_by_target
from lowtide_optimizer.papers.benders.linear_program import LinearProgram
from lowtide_optimizer.papers.benders.subproblem import TOLERANCE, Conflict, Subproblem
from lowtide_optimizer.papers.integer_weights import reachable_nodes
from lowtide_optimizer.problem.problem import Arcs

# A load counts as too high once it exceeds its capacity by this share. That is less than a `Solution` forgives, so a
# choice that passes here is not refused there.
OVERLOAD_TOLERANCE = TOLERANCE / 10


class _Limit(NamedTuple):
    """A capacity that some arcs share: that of a link, or that of the node which they enter."""

    arcs: Arcs
    capacity_mbps: float
    next_level: tuple[int, int] | None  # the (ladder, level) that would raise the capacity, if there is one


def find_capacity_conflicts(subproblem: Subproblem) -> list[Conflict]:
    """One conflict for each link or node that is overloaded. The next hops must be free of loops.

    The master maximizes Σ cost[t] - Σ price[k] * capacity[k] over the targets t and the limits k, with prices from 0 to
    1. Each round adds a cut for each target:

        cost[t] <= Σ price[k] * the load that t's flow block put on limit k
    """
    if not subproblem.next_hops:
        return []
    limits = _limits(subproblem)
    master = LinearProgram()  # it minimizes, so the signs of the costs are reversed
    for index, limit in enumerate(limits):
        master.add_variable(index, upper=1, cost=limit.capacity_mbps)  # its price
    for target in subproblem.next_hops:
        master.add_variable(("cost", target), cost=-1)

    prices = [1.0] * len(limits)
    while True:
        loads_by_target = _loads_at_prices(subproblem, limits, prices)
        for target, loads in loads_by_target.items():
            terms: dict[Hashable, float] = dict(enumerate(loads))
            terms["cost", target] = -1
            master.add_row(terms, lower=0)
        optimum = master.minimize()
        subproblem.sizes.record("level 2 master", master.variable_count, master.row_count)

        # The prices are the best once they achieve as much as the master thinks that any could.
        excess_mbps = _excess_mbps(limits, loads_by_target)
        achieved = sum(price * excess for price, excess in zip(prices, excess_mbps, strict=True))
        upper_bound = -optimum.cost
        if upper_bound <= achieved + TOLERANCE * (1 + upper_bound):
            return [
                _conflict_behind(subproblem, limit)
                for limit, excess in zip(limits, excess_mbps, strict=True)
                if excess > OVERLOAD_TOLERANCE * limit.capacity_mbps
            ]
        prices = [optimum.values[index] for index in range(len(limits))]


def _limits(subproblem: Subproblem) -> list[_Limit]:
    """The capacities of the awake links at their chosen levels, and of the nodes that have one."""
    problem = subproblem.problem
    limits = []
    for index, (ladder, level) in enumerate(zip(problem.ladders, subproblem.levels, strict=True)):
        if level == 0:
            continue
        next_level = (index, level + 1) if level < ladder.top_level else None
        for pool in ladder.pools:  # arcs that share the capacity: one on a full-duplex link, both on half duplex
            limits.append(_Limit(pool, ladder.capacity_mbps[level], next_level))
    for node, spare_mbps in enumerate(problem.spare_node_mbps()):
        if spare_mbps < math.inf:
            limits.append(_Limit(tuple(problem.arcs_entering[node]), spare_mbps, next_level=None))
    return limits


def _loads_at_prices(
    subproblem: Subproblem, limits: Sequence[_Limit], prices: Sequence[float]
) -> dict[int, list[float]]:
    """Solve every target's flow block. Return the Mb/s that each target's traffic puts on each limit."""
    arc_prices: dict[int, float] = defaultdict(float)
    for limit, price in zip(limits, prices, strict=True):
        for arc in limit.arcs:
            arc_prices[arc] += price

    senders = senders_by_target(subproblem.problem)
    loads_by_target = {}
    for target in subproblem.next_hops:
        arc_mbps = _solve_flow_block(subproblem, target, senders[target], arc_prices)
        loads_by_target[target] = [sum(arc_mbps.get(arc, 0) for arc in limit.arcs) for limit in limits]
    return loads_by_target


def _excess_mbps(limits: Sequence[_Limit], loads_by_target: Mapping[int, Sequence[float]]) -> list[float]:
    """How far each limit's total load is above its capacity. It is negative where the load fits."""
    excess_mbps = []
    for index, limit in enumerate(limits):
        total_mbps = sum(loads[index] for loads in loads_by_target.values())
        excess_mbps.append(total_mbps - limit.capacity_mbps)
    return excess_mbps


def _solve_flow_block(
    subproblem: Subproblem, target: int, mbps_by_source: Mapping[int, float], arc_prices: Mapping[int, float]
) -> dict[int, float]:
    """The Mb/s for one target on each of its next hops, by the paper's (4), (5), (8) and (9).

    A node n sends the same amount, per_hop[n], on every one of its next hops. For each node that has any:

        Σ per_hop[n] over the hops that leave n - Σ per_hop[tail] over the hops that enter n = what n itself sends
    """
    problem = subproblem.problem
    hop_arcs = subproblem.next_hops[target]
    forwarding_nodes = sorted({problem.tail[arc] for arc in hop_arcs})
    block = LinearProgram()
    for node in forwarding_nodes:
        price = sum(arc_prices.get(arc, 0) for arc in problem.arcs_leaving[node] if arc in hop_arcs)
        block.add_variable(node, cost=price)  # per_hop[node]
    for node in forwarding_nodes:
        terms: dict[Hashable, float] = defaultdict(float)
        for arc in hop_arcs:
            if problem.tail[arc] == node:
                terms[node] += 1
            elif problem.head[arc] == node:
                terms[problem.tail[arc]] -= 1
        sent_mbps = mbps_by_source.get(node, 0)
        block.add_row(terms, lower=sent_mbps, upper=sent_mbps)

    per_hop_mbps = block.minimize().values
    subproblem.sizes.record("level 2 flow block", block.variable_count, block.row_count)
    return {arc: per_hop_mbps[problem.tail[arc]] for arc in hop_arcs}


def _conflict_behind(subproblem: Subproblem, limit: _Limit) -> Conflict:
    """The choices that overload a limit: its level, and the next hops of every router whose traffic reaches it.

    For as long as all those routers keep exactly their next hops, the load on the limit can only grow.
    """
    problem = subproblem.problem
    conflict = Conflict()
    if limit.next_level:
        conflict.levels_not_reached.add(limit.next_level)
    for target, hop_arcs in subproblem.next_hops.items():
        feeding_nodes = {problem.tail[arc] for arc in limit.arcs if arc in hop_arcs}
        reversed_hops = {arc ^ 1 for arc in hop_arcs}
        for upstream_node in reachable_nodes(problem, feeding_nodes, reversed_hops):
            for arc in problem.arcs_leaving[upstream_node]:
                if arc in hop_arcs:
                    conflict.next_hops.add((target, arc))
                else:
                    conflict.non_next_hops.add((target, arc))
    return conflict
