"""For the `elastic` model: the best rates to grant on given paths, and a quick heuristic that makes whole plans.

In that model a demand may be granted less than it asks for, at a penalty of (asked - granted)² / 2, and the objective
weighs the penalties against watts. Once the paths and the links' levels are fixed, choosing the rates is a convex
quadratic program, which `grant_best_rates` solves.

A *ladder* is a link, or one direction of a link that has its own cables each way. Its *level* says how much of it is
awake, and 0 is asleep. A *pool* is a set of arcs (directions of a link) that share the capacity of their ladder's
level. A *domain* is a group of nodes, which may have a cap on its watts. The *incumbent* keeps the best solution so
far, which is the one with the lowest objective, or *cost*.
"""

from __future__ import annotations

import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from lowtide_optimizer.heuristics import greedy
from lowtide_optimizer.heuristics.load_balancing import load_balanced_paths
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

# The rates are found by giving each overloaded pool or node a price, as `_best_rates` explains. A sweep updates every
# price once.
# The prices have converged once none changes by more than this share of the largest demand.
PRICE_TOLERANCE = 1e-10
# Convergence can be slow, so the sweeps are limited. Unconverged rates are made to fit, but are not optimal.
MAX_SWEEPS = 300
# The resolution of the factor by which `scale_rates_to_caps` slows the demands. Its bisection takes one trial for
# each bit.
SCALE_STEPS = 2**24


class _Bottleneck(NamedTuple):
    """A pool or a node that would be overloaded if every demand were granted what it asks for."""

    demands: list[int]  # the indices of the demands that use it
    capacity_mbps: float


def grant_best_rates(problem: Problem, paths: Sequence[Arcs], levels: Sequence[int]) -> Solution | None:
    """Return the solution with these paths whose rates have the least penalty, within the capacities of these levels.

    The solution's own levels are the cheapest that carry those rates, so they may differ from `levels`. The result is
    None if `Solution.from_paths` finds that the rates do not fit.
    """
    bottlenecks = _find_bottlenecks(problem, paths, levels)
    rates = _best_rates([demand.mbps for demand in problem.demands], bottlenecks)
    _scale_down_to_fit(rates, bottlenecks)
    return Solution.from_paths(problem, paths, rates=rates)


def _find_bottlenecks(problem: Problem, paths: Sequence[Arcs], levels: Sequence[int]) -> list[_Bottleneck]:
    """Return the nodes and pools whose capacity, at these levels, is less than their demands ask for."""
    demands_using: dict[int | Arcs, list[int]] = defaultdict(list)  # a key is a node, or the arcs of a pool
    for demand_index, path in enumerate(paths):
        demands_using[problem.demands[demand_index].source].append(demand_index)
        for arc in path:
            demands_using[problem.head[arc]].append(demand_index)
        for arc in path:
            demands_using[problem.pool_of[arc]].append(demand_index)

    bottlenecks = []
    for node_or_pool, demands in demands_using.items():
        if isinstance(node_or_pool, int):
            capacity_mbps = problem.node_capacity_mbps[node_or_pool]
        else:
            ladder_index = problem.ladder_of[node_or_pool[0]]
            level = levels[ladder_index]
            capacity_mbps = problem.ladders[ladder_index].capacity_mbps[level]
        if sum(problem.demands[index].mbps for index in demands) > capacity_mbps:
            bottlenecks.append(_Bottleneck(demands, capacity_mbps))
    return bottlenecks


def _best_rates(asked_mbps: Sequence[float], bottlenecks: Sequence[_Bottleneck]) -> list[float]:
    """Return the rates nearest to those asked that fit the bottlenecks, by Hildreth's method.

    Each bottleneck has a price in Mb/s, which is its dual variable. A demand is granted what it asks for, less the
    prices along its path. Each sweep sets every price in turn to the least at which its own bottleneck fits.
    """
    prices = [0.0] * len(bottlenecks)
    net_mbps = list(asked_mbps)  # by demand, what it asks for less its prices, which may be below 0
    tolerance = PRICE_TOLERANCE * max(asked_mbps, default=0)
    for _ in range(MAX_SWEEPS):
        largest_change = 0.0
        for i, (demands, capacity_mbps) in enumerate(bottlenecks):
            mbps_without_price = [net_mbps[demand] + prices[i] for demand in demands]
            change = _price_to_fit(mbps_without_price, capacity_mbps) - prices[i]
            prices[i] += change
            for demand in demands:
                net_mbps[demand] -= change
            largest_change = max(largest_change, abs(change))
        if largest_change <= tolerance:
            break
    return [min(asked, max(0.0, net)) for net, asked in zip(net_mbps, asked_mbps, strict=True)]


def _price_to_fit(rates: list[float], capacity_mbps: float) -> float:
    """Return the least price of 0 or more for which the sum of max(0, rate - price) is within the capacity."""
    total_mbps = 0.0
    price = 0.0
    for count, mbps in enumerate(sorted(rates, reverse=True), start=1):
        total_mbps += mbps
        price = max(price, (total_mbps - capacity_mbps) / count)  # the price that these `count` largest rates need
    return price


def _scale_down_to_fit(rates: list[float], bottlenecks: Sequence[_Bottleneck]) -> None:
    """Reduce the rates in place wherever a bottleneck is still overloaded, because the prices are not exact."""
    for demands, capacity_mbps in bottlenecks:
        load_mbps = sum(rates[demand] for demand in demands)
        if load_mbps > capacity_mbps:
            for demand in demands:
                rates[demand] *= capacity_mbps / load_mbps


def scale_rates_to_caps(solution: Solution) -> Solution | None:
    """Return the solution with all its rates scaled down alike, just enough that no domain is over its cap on watts.

    Return None if a domain is over its cap even with every rate at 0.
    """
    if not solution.domains_over_cap():
        return solution
    paths = [path for ((_, path),) in solution.splits]

    def scaled_if_valid(step: int) -> Solution | None:
        factor = step / SCALE_STEPS
        scaled = Solution.from_paths(solution.problem, paths, rates=[factor * mbps for mbps in solution.rates])
        if scaled is None or scaled.domains_over_cap():
            return None
        return scaled

    first_invalid_step = bisect_left(range(SCALE_STEPS), True, key=lambda step: scaled_if_valid(step) is None)
    return scaled_if_valid(max(0, first_invalid_step - 1))


def improve(incumbent: Incumbent, until: float) -> Iterator[None]:
    """Offer quick elastic solutions to the incumbent, and yield after each set of paths that is tried.

    It stops once `time.monotonic` reaches `until`, unless the incumbent has no solution yet.
    """
    problem = incumbent.problem
    attempts = (
        (load_balanced_paths, problem),  # with little congestion, so that much can be granted
        (greedy.first_paths, problem),  # packed onto few cables
        (greedy.first_paths, problem.with_zero_traffic()),  # on as few links as connect the demands
    )
    for find_paths, problem_to_route in attempts:
        if incumbent.solution is not None and time.monotonic() >= until:
            return
        paths = find_paths(problem_to_route)
        if paths is not None:
            _offer_solutions_on_paths(incumbent, paths, until)
        yield


def _offer_solutions_on_paths(incumbent: Incumbent, paths: Sequence[Arcs], until: float) -> None:
    """Offer solutions with these paths, on ever lower levels. Each choice of starting levels gets at least one."""
    problem = incumbent.problem
    starting_levels = [[ladder.top_level for ladder in problem.ladders]]
    if problem.domain_caps:  # the top levels may be far over a cap, so the lowest awake levels are tried too
        starting_levels.append([ladder.min_level or 1 for ladder in problem.ladders])
    iterations = problem.settings.iterations
    max_solutions = None if iterations is None else iterations + 1  # the starting solution is not an iteration

    for levels in starting_levels:
        for solution in islice(_lower_levels(problem, paths, levels), max_solutions):
            incumbent.offer(scale_rates_to_caps(solution))
            if time.monotonic() >= until:
                break


def _lower_levels(problem: Problem, paths: Sequence[Arcs], levels: list[int]) -> Iterator[Solution]:
    """Yield the solution at these levels, and then each cheaper one that results from lowering a ladder by one level.

    Each ladder in turn is lowered for as long as that pays, but is never put to sleep, because the paths are fixed.
    """
    best = grant_best_rates(problem, paths, levels)
    if best is None:
        return
    yield best
    for i, ladder in enumerate(problem.ladders):
        lowest_awake_level = ladder.min_level or 1
        while best.levels[i] > lowest_awake_level:
            trial_levels = list(best.levels)
            trial_levels[i] -= 1
            trial = grant_best_rates(problem, paths, trial_levels)
            if trial is None or trial.levels[i] >= best.levels[i]:
                break  # the ladder could not be lowered
            if objectives.cost(trial) >= objectives.cost(best):
                break
            best = trial
            yield best
