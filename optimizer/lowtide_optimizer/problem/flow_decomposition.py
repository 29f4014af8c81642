"""Flow decomposition: turn a flow, which is an amount on each arc, into paths.

Linear programs and ECMP say how much traffic crosses each arc (one direction of a link), but a plan lists paths. A
demand's *split* is its paths, each with the share of its traffic that takes it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from lowtide_optimizer.problem.problem import Arcs, Demand, Problem
from lowtide_optimizer.problem.solution import Split

# A flow that is at most this share of the whole is taken for rounding error. It would give paths that carry nothing.
NEGLIGIBLE_SHARE = 1e-9


def take_paths(problem: Problem, demand: Demand, flow: dict[int, float], amount: float) -> dict[Arcs, float]:
    """Take up to `amount` out of a flow along paths for the demand, and return the amount on each path.

    The paths are loop-free, and those with the fewest hops are taken first. `flow` is changed in place, so that other
    demands can take their paths from what is left. `flow` has the amount on each arc, by the arc's index.
    """
    negligible = amount * NEGLIGIBLE_SHARE

    def hop_cost(arc: int) -> float:
        return 1 if flow.get(arc, 0) > negligible else math.inf

    amount_by_path: dict[Arcs, float] = {}
    remaining = amount
    while remaining > negligible:
        path = problem.cheapest_path(demand.source, demand.target, hop_cost)
        if path is None:
            break
        path_amount = min(remaining, *(flow[arc] for arc in path))
        amount_by_path[path] = path_amount
        remaining -= path_amount
        for arc in path:
            flow[arc] -= path_amount
    return amount_by_path


def as_split(amounts: Mapping[Arcs, float]) -> Split:
    """Turn the amounts on a demand's paths into shares that add up to 1."""
    total = sum(amounts.values())
    return [(amount / total, path) for path, amount in amounts.items()]


def add_missing_paths(problem: Problem, splits: Sequence[Split], awake: Collection[int] | None = None) -> list[Split]:
    """Return the splits with a path added for each demand that has none, because it was too small to show in the flow.

    Such a path crosses as few sleeping arcs as it can. `awake` has the arcs that are awake; by default, they are those
    that the other demands' paths keep awake. If no links join a demand's source and target, its path is empty.
    """
    if awake is None:
        awake = _arcs_kept_awake(problem, splits)
    sleeping_arc_cost = len(problem.arcs)  # more than any whole path of awake arcs costs
    costs = [1 if arc in awake else sleeping_arc_cost for arc in problem.arcs]

    completed_splits = []
    for demand, split in zip(problem.demands, splits, strict=True):
        if not split:
            path = problem.cheapest_path(demand.source, demand.target, lambda arc: costs[arc])
            split = [(1.0, path or ())]
        completed_splits.append(split)
    return completed_splits


def _arcs_kept_awake(problem: Problem, splits: Sequence[Split]) -> set[int]:
    """Return the arcs that these splits use, and the opposite arcs that share their cables."""
    awake: set[int] = set()
    for split in splits:
        for _, path in split:
            for arc in path:
                ladder = problem.ladders[problem.ladder_of[arc]]  # the arcs that sleep and wake with this one
                awake.update(ladder.arcs)
    return awake
