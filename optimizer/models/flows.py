"""Turn flows on arcs into paths."""

from __future__ import annotations

import math
from collections.abc import Mapping

from optimizer.models.problem import Arcs, Demand, Problem
from optimizer.models.solution import Split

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
