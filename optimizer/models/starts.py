"""What runs before any exact model, so that there is an answer whenever the time runs out."""

from __future__ import annotations

from collections.abc import Iterator

from optimizer.models import bounds, greedy, gs, obstacles, shortest
from optimizer.models.incumbent import Incumbent
from optimizer.models.solution import Solution

EXACT_SHARE, AUTO_SHARE = 0.3, 0.6  # of the time


def quick_proofs(incumbent: Incumbent) -> None:
    incumbent.prove_infeasible(obstacles.first(incumbent.problem))
    if not incumbent.settled:
        incumbent.prove_bound(bounds.connectivity(incumbent.problem))


def construct(incumbent: Incumbent, time_share: float) -> Iterator[None]:
    """For routes that are listed: single paths, with or without backups, and splits."""
    problem = incumbent.problem
    quick_proofs(incumbent)
    if incumbent.settled:
        return
    if problem.rules.backup != "none":
        yield from gs.improve(incumbent, problem.largest_first())
    else:
        yield from greedy.improve(incumbent, incumbent.after(time_share))
    if incumbent.solution is None and problem.rules.routing == "split" and (splits := shortest.fill_in_turn(problem)):
        incumbent.offer(Solution.of(problem, splits))
    if incumbent.solution is None:
        incumbent.prove_infeasible(obstacles.small_cut(problem))
    yield
