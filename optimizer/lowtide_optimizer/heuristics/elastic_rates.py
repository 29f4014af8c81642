"""The rates to grant on given paths, and a quick `elastic` plan."""

from __future__ import annotations

import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import islice

from lowtide_optimizer.heuristics import greedy
from lowtide_optimizer.heuristics.load_balancing import spread_paths
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

MOST_SWEEPS = 300
SLOWING_STEPS = 2**24
SETTLED = 1e-10  # a change of price, as a share of the largest demand


def grant(problem: Problem, paths: Sequence[Arcs], levels: Sequence[int]) -> Solution | None:
    """The rates nearest to those asked that fit these levels, by Hildreth's method.

    Every full link and node has a price, and a demand is granted what it asked less the prices on its way.
    """
    limits, asked = _limits(problem, paths, levels), [demand.mbps for demand in problem.demands]
    prices, wished = [0.0] * len(limits), list(asked)
    for _ in range(MOST_SWEEPS):
        largest_change = 0.0
        for k, (users, room) in enumerate(limits):
            change = _price_to_fit([wished[d] + prices[k] for d in users], room) - prices[k]
            prices[k], largest_change = prices[k] + change, max(largest_change, abs(change))
            for d in users:
                wished[d] -= change
        if largest_change <= SETTLED * max(asked, default=0):
            break
    rates = [min(most, max(0.0, wish)) for wish, most in zip(wished, asked, strict=True)]
    return Solution.of_paths(problem, paths, rates=_trimmed(rates, limits))


def _limits(problem: Problem, paths: Sequence[Arcs], levels: Sequence[int]) -> list[tuple[list[int], float]]:
    """Each pool and node that the asked rates would overfill, as its demands and its room."""
    users: dict[Arcs | int, list[int]] = {}
    for d, path in enumerate(paths):
        nodes = [problem.demands[d].source, *(problem.head[arc] for arc in path)]
        way: list[Arcs | int] = [*nodes, *(problem.pool_of[arc] for arc in path)]
        for used in way:
            users.setdefault(used, []).append(d)

    def room(used: Arcs | int) -> float:
        if isinstance(used, int):
            return problem.node_capacity[used]
        return problem.ladders[i := problem.ladder_of[used[0]]].capacity[levels[i]]

    return [(ds, room(used)) for used, ds in users.items() if sum(problem.demands[d].mbps for d in ds) > room(used)]


def _price_to_fit(wishes: list[float], room: float) -> float:
    """The least p of 0 or more for which the wishes, each less p but not below 0, add up to at most the room."""
    total, price = 0.0, 0.0
    for count, wish in enumerate(sorted(wishes, reverse=True), 1):
        total += wish
        price = max(price, (total - room) / count)
    return price


def _trimmed(rates: list[float], limits: list[tuple[list[int], float]]) -> list[float]:
    for users, room in limits:
        if (load := sum(rates[d] for d in users)) > room:
            for d in users:
                rates[d] *= room / load
    return rates


def under_caps(solution: Solution) -> Solution | None:
    """Slow every demand alike until no domain is over its cap. None if silence does not do it."""
    paths = [path for ((_, path),) in solution.splits]

    def slowed(share: float) -> Solution | None:
        found = Solution.of_paths(solution.problem, paths, rates=[share * mbps for mbps in solution.rates])
        return None if found is None or found.domains_over_cap() else found

    if not solution.domains_over_cap():
        return solution
    steps = bisect_left(range(SLOWING_STEPS), True, key=lambda step: slowed(step / SLOWING_STEPS) is None)
    return slowed(max(0, steps - 1) / SLOWING_STEPS)


def improve(incumbent: Incumbent, until: float) -> Iterator[None]:
    """Try paths that are spread out, packed, and on a tree. On each, slow the links down while that pays."""
    problem = incumbent.problem
    starts = [[ladder.top for ladder in problem.ladders]]
    starts += [[ladder.floor or 1 for ladder in problem.ladders]] * bool(problem.caps)
    steps = None if problem.settings.iterations is None else problem.settings.iterations + 1
    for find_paths, seen_as in (
        (spread_paths, problem),
        (greedy.first_paths, problem),
        (greedy.first_paths, problem.silent()),
    ):
        if incumbent.solution is not None and time.monotonic() >= until:
            return
        paths = find_paths(seen_as)
        for levels in starts if paths is not None else ():
            for solution in islice(_descend(problem, paths or [], levels), steps):
                incumbent.offer(under_caps(solution))
                if time.monotonic() >= until:
                    break
        yield


def _descend(problem: Problem, paths: Sequence[Arcs], levels: list[int]) -> Iterator[Solution]:
    if (best := grant(problem, paths, levels)) is None:
        return
    yield best
    for i, ladder in enumerate(problem.ladders):
        while best.levels[i] > (ladder.floor or 1):
            trial = grant(problem, paths, [*best.levels[:i], best.levels[i] - 1, *best.levels[i + 1 :]])
            if trial is None or trial.levels[i] >= best.levels[i] or objectives.cost(trial) >= objectives.cost(best):
                break
            yield (best := trial)
