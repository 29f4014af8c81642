"""Turn flows on arcs into paths."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Split

DUST = 1e-9


def take_paths(problem: Problem, demand: Demand, flow: dict[int, float], amount: float) -> dict[Arcs, float]:
    """Take up to `amount` out of a flow, along loop-free paths from the demand's source to its target."""
    taken: dict[Arcs, float] = {}
    left, dust = amount, amount * DUST
    while left > dust:
        path = problem.cheapest_path(demand.source, demand.target, lambda a: 1 if flow.get(a, 0) > dust else math.inf)
        if path is None:
            break
        taken[path] = min(left, *(flow[arc] for arc in path))
        left -= taken[path]
        for arc in path:
            flow[arc] -= taken[path]
    return taken


def as_split(amounts: Mapping[Arcs, float]) -> Split:
    total = sum(amounts.values())
    return [(amount / total, path) for path, amount in amounts.items()]


def with_silent_paths(problem: Problem, splits: Sequence[Split], awake: Collection[int] | None = None) -> list[Split]:
    """Give each demand that is too small to show in the flows a path, over awake links if it can."""
    if awake is None:
        awake = {
            a
            for split in splits
            for _, arcs in split
            for arc in arcs
            for a in problem.ladders[problem.ladder_of[arc]].arcs
        }
    costs = [1 if arc in awake else len(problem.arcs) for arc in problem.arcs]
    return [
        split or [(1.0, problem.cheapest_path(demand.source, demand.target, costs.__getitem__) or ())]
        for demand, split in zip(problem.demands, splits, strict=True)
    ]
