"""The volume inequality: the links have room for every demand on its cheapest way, with a Mb/s priced at its watts."""

from __future__ import annotations

from functools import lru_cache

import networkx as nx
import pyomo.environ as pyo

from lowtide_optimizer.bounds.cutsets import NEARLY
from lowtide_optimizer.heuristics.disjoint_paths import cheapest_pair
from lowtide_optimizer.milp.constraints import Model, at_level
from lowtide_optimizer.milp.routings import senders
from lowtide_optimizer.problem.problem import Problem

MOST_PAIR_STEPS = 2_000_000  # demands times arcs. Beyond that, a pair is counted as twice the shortest path


def add_to(model: Model, problem: Problem) -> None:
    """The sum over pools of price * room >= the sum over demands of Mb/s * the price of the cheapest way."""
    if problem.rules.objective != "elastic" and (needed := _needed_watts(problem)):
        terms = (
            price * len(ladder.pools) * at_level(model, i, ladder.capacity)
            for i, (ladder, price) in enumerate(zip(problem.ladders, _prices(problem), strict=True))
        )
        model.rows.add(pyo.quicksum(terms) >= NEARLY * needed)


def _prices(problem: Problem) -> list[float]:
    """By ladder. None is 0, as Suurballe's algorithm asks."""
    prices = [
        min(w / r for w, r in zip(x.watts[1:], x.capacity[1:], strict=True)) / len(x.pools) for x in problem.ladders
    ]
    return [price or 1e-3 * max(prices) for price in prices]


@lru_cache(1)
def _needed_watts(problem: Problem) -> float:
    prices, dedicated = _prices(problem), problem.rules.backup == "dedicated"
    if not any(prices):
        return 0.0
    costs = [prices[i] for i in problem.ladder_of]
    if dedicated and len(problem.demands) * len(costs) <= MOST_PAIR_STEPS:
        pairs = ((mbps, cheapest_pair(problem, s, t, costs) or ()) for s, t, mbps in problem.demands if mbps)
        return sum(mbps * costs[arc] for mbps, pair in pairs for path in pair for arc in path)
    graph, total = nx.MultiDiGraph(), 0.0
    graph.add_weighted_edges_from(zip(problem.head, problem.tail, costs, strict=True))
    for target, sent in senders(problem).items():
        distance = nx.single_source_dijkstra_path_length(graph, target)
        total += sum(mbps * distance[source] for source, mbps in sent.items())
    return total * (1 + dedicated)
