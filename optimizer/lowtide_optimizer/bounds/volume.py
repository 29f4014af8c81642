"""The volume inequality: in total, the awake links have enough capacity for every demand to take its cheapest path.

It is a metric inequality. Give each link any price for one Mb/s. However a demand is routed, it uses capacity that is
worth at least its rate times the price of its cheapest path, so all the awake capacity must be worth the sum of those.
The price used here is a link's watts for each Mb/s, which makes the inequality a lower bound on the links' watts.

An arc is one direction of a link. A ladder is the list of levels (cable counts or speeds) that a link can run at, where
level 0 is asleep. On a simplex network each direction has its own cables, and so its own ladder. A pool is a set of
arcs that share the level's capacity: a full-duplex link has two pools, and any other ladder has one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import networkx as nx
import pyomo.environ as pyo

from lowtide_optimizer.bounds.backups import reserved_copies
from lowtide_optimizer.bounds.cutset_inequalities import ROUNDING_MARGIN
from lowtide_optimizer.heuristics.disjoint_paths import cheapest_disjoint_pair
from lowtide_optimizer.milp.flows import senders_by_target
from lowtide_optimizer.milp.pyomo_model import Model, value_at_level
from lowtide_optimizer.problem.problem import Problem

# The cheapest pair of disjoint paths takes a search for each demand. Where demands times arcs is more than this, that
# is too slow, and the two paths are priced at twice the cheapest one instead, which is valid but weaker.
MAX_PAIR_SEARCH_STEPS = 2_000_000
# Suurballe's algorithm needs prices above 0, so a link that draws nothing is priced at this share of the dearest.
FREE_LINK_PRICE_SHARE = 1e-3


def add_volume_inequality(model: Model, problem: Problem) -> None:
    """Add the inequality, unless the program chooses the rates (`elastic`), no link draws power, or all rates are 0.

    Σ over pools of price * capacity at the level >= Σ over demands of Mb/s * the price of the cheapest route
    """
    if problem.rules.objective == "elastic":
        return
    needed_watts = _needed_watts(problem)
    if needed_watts == 0:
        return
    prices = _ladder_prices(problem)
    awake_watts = pyo.quicksum(
        prices[index] * len(ladder.pools) * value_at_level(model, index, ladder.capacity_mbps)
        for index, ladder in enumerate(problem.ladders)
    )
    model.rows.add(awake_watts >= ROUNDING_MARGIN * needed_watts)


def _ladder_prices(problem: Problem) -> list[float]:
    """Each ladder's watts for one Mb/s in one pool, at its most efficient level. No price is 0, unless all are."""
    prices = []
    for ladder in problem.ladders:
        watts_per_mbps = min(
            ladder.watts[level] / ladder.capacity_mbps[level] for level in range(1, ladder.top_level + 1)
        )
        prices.append(watts_per_mbps / len(ladder.pools))
    free_link_price = FREE_LINK_PRICE_SHARE * max(prices, default=0.0)
    return [price or free_link_price for price in prices]


@lru_cache(maxsize=1)  # several programs are built for one problem
def _needed_watts(problem: Problem) -> float:
    """The inequality's right side: the price of every demand's cheapest route, with any dedicated backup."""
    ladder_prices = _ladder_prices(problem)
    if not any(ladder_prices):
        return 0.0
    arc_prices = [ladder_prices[index] for index in problem.ladder_of]
    search_steps = len(problem.demands) * len(problem.arcs)
    if problem.rules.backup == "dedicated" and search_steps <= MAX_PAIR_SEARCH_STEPS:
        return _price_of_cheapest_pairs(problem, arc_prices)
    return _price_of_cheapest_paths(problem, arc_prices) * reserved_copies(problem)


def _price_of_cheapest_pairs(problem: Problem, arc_prices: Sequence[float]) -> float:
    """The total price of sending each demand over both of its cheapest two link-disjoint paths."""
    charges: list[float] = []
    for source, target, mbps in problem.demands:
        if mbps == 0:
            continue
        disjoint_paths = cheapest_disjoint_pair(problem, source, target, arc_prices)
        if disjoint_paths is None:
            continue
        for path in disjoint_paths:
            charges.extend(mbps * arc_prices[arc] for arc in path)
    return sum(charges)


def _price_of_cheapest_paths(problem: Problem, arc_prices: Sequence[float]) -> float:
    """The total price of sending each demand over its cheapest path."""
    reversed_graph = nx.MultiDiGraph()  # so that one search from a target finds the prices from all its sources
    reversed_graph.add_weighted_edges_from(zip(problem.head, problem.tail, arc_prices, strict=True))
    total = 0.0
    for target, mbps_by_source in senders_by_target(problem).items():
        price_from = nx.single_source_dijkstra_path_length(reversed_graph, target)
        total += sum(mbps * price_from[source] for source, mbps in mbps_by_source.items())
    return total
