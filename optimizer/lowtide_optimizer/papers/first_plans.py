"""What runs before any exact model, so that there is an answer whenever the time runs out."""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.heuristics import greedy
from lowtide_optimizer.papers import gs, shortest
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.solution import Solution

TIME_SHARE = 0.3


def construct(incumbent: Incumbent) -> Iterator[None]:
    """For routes that are listed: single paths, with or without backups, and splits."""
    problem = incumbent.problem
    quick.quick_proofs(incumbent)
    if incumbent.settled or incumbent.solution:
        return
    if problem.rules.backup != "none":
        yield from gs.improve(incumbent, problem.largest_first())
    else:
        yield from greedy.improve(incumbent, incumbent.after(TIME_SHARE))
    if incumbent.solution is None and problem.rules.routing == "split" and (splits := shortest.fill_in_turn(problem)):
        incumbent.offer(Solution.of(problem, splits))
    if incumbent.solution is None:
        incumbent.prove_infeasible(infeasibility.small_cut(problem))
    yield
