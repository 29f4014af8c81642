"""What runs before any exact model, so that there is an answer whenever the time runs out."""

from __future__ import annotations

from collections.abc import Iterator

from optimizer.models import bounds, greedy, gs, obstacles, shortest
from optimizer.models.incumbent import Incumbent
from optimizer.models.solution import Solution

TIME_SHARE = 0.3


def construct(incumbent: Incumbent) -> Iterator[None]:
    """For routes that are listed: single paths, with or without backups, and splits."""
    problem = incumbent.problem
    bounds.quick_proofs(incumbent)
    if incumbent.settled or incumbent.solution:
        return
    if problem.rules.backup != "none":
        yield from gs.improve(incumbent, problem.largest_first())
    else:
        yield from greedy.improve(incumbent, incumbent.after(TIME_SHARE))
    if incumbent.solution is None and problem.rules.routing == "split" and (splits := shortest.fill_in_turn(problem)):
        incumbent.offer(Solution.of(problem, splits))
    if incumbent.solution is None:
        incumbent.prove_infeasible(obstacles.small_cut(problem))
    yield
