"""A greedy heuristic that quickly finds a low-power plan with one path for each demand.

It routes the demands, largest first, each on the path that adds the fewest watts. Then it tries to lower each link by
one level (one cable, or one rate state), by rerouting the demands that cross it. `greedy_routing` does the bookkeeping.
It calls a link a *ladder*. The solutions go to the *incumbent*, which keeps the best that any method has found.

A *domain* is a group of nodes. Neither step knows of the caps on domains' watts, or of fairness between domains. So the
heuristic starts again, with a higher *price* on the watts of each domain that is over its cap or is the worst off.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from itertools import islice

from lowtide_optimizer.heuristics.greedy_routing import GreedyRouting
from lowtide_optimizer.heuristics.load_balancing import load_balanced_paths
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

# Each round routes everything afresh, so there are few of them, and a price must rise steeply to change the paths.
MAX_PRICING_ROUNDS = 4
PRICE_INCREASE_FACTOR = 3


def improve(incumbent: Incumbent, until: float) -> Iterator[None]:
    """Offer greedy solutions to the incumbent, and yield after each.

    The first is made however late it is, and none is if the demands cannot be routed. Links are lowered only until
    `time.monotonic` reaches `until`, `--iterations` is used up, or the incumbent is proved optimal.
    """
    problem = incumbent.problem
    domain_prices = {node.domain: 1.0 for node in problem.nodes}
    for _ in range(MAX_PRICING_ROUNDS):
        routing = _route_all_demands(problem, [domain_prices[node.domain] for node in problem.nodes])
        if routing is None:
            return
        incumbent.offer(routing.solution())
        yield

        for _ in islice(_lower_levels(routing), problem.settings.iterations):
            if time.monotonic() >= until or incumbent.is_proved:
                break
        solution = routing.solution()
        incumbent.offer(solution)
        yield

        if solution is None or incumbent.seconds_left <= 0:
            return
        domains_to_reprice: Sequence[str | None] = solution.domains_over_cap()
        if not domains_to_reprice and problem.rules.fairness and time.monotonic() < until:
            domains_to_reprice = _worst_off_domains(solution)
        if not domains_to_reprice:
            return
        for domain in domains_to_reprice:
            domain_prices[domain] *= PRICE_INCREASE_FACTOR


def first_paths(problem: Problem) -> list[Arcs] | None:
    """Return a greedy path for each demand, with no link lowered afterwards, or None if no paths that fit are found."""
    routing = _route_all_demands(problem, [1.0] * len(problem.nodes))
    return None if routing is None else routing.paths


def _worst_off_domains(solution: Solution) -> list[str | None]:
    """Return the domains that fare worst under the fairness rule, or none if there are no others to shift watts to."""
    costs = objectives.domain_costs(solution)
    if len(costs) <= 1:
        return []
    worst_cost = max(costs.values())
    return [domain for domain, cost in costs.items() if cost == worst_cost]


def _route_all_demands(problem: Problem, node_prices: Sequence[float]) -> GreedyRouting | None:
    """Return a routing of every demand that fits the capacities, or None if none is found.

    Packing traffic greedily can leave a later demand with no path. It then falls back on paths that balance the load.
    """
    routing = GreedyRouting(problem, node_prices)
    if routing.route_greedily(problem.demands_largest_first()):
        return routing

    balanced_paths = load_balanced_paths(problem)
    if Solution.from_paths(problem, balanced_paths) is None:
        return None
    routing = GreedyRouting(problem, node_prices)
    for demand_index, path in enumerate(balanced_paths):
        routing.set_path(demand_index, path)
    return routing


def _lower_levels(routing: GreedyRouting) -> Iterator[None]:
    """Try to lower each link by one level, in passes, until a whole pass saves nothing. Yield after each attempt.

    The links that make the least use of their last level are tried first, because they are the most likely to succeed.
    """
    improved = True
    while improved:
        improved = False
        for ladder_index in sorted(routing.lowerable_ladders(), key=routing.last_level_utilization):
            if routing.try_lowering(ladder_index):
                improved = True
            yield
