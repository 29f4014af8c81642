"""Find a first plan by heuristics, before an exact method solves its mixed-integer program.

HiGHS starts from that plan, and there is an answer even if the time runs out before HiGHS finds one of its own.

The incumbent is the record of the best solution so far, and of the best lower bound on the cost (the objective).
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.heuristics import greedy
from lowtide_optimizer.papers import gs, shortest
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.solution import Solution

# The share of the remaining time for which a heuristic may improve its plan. The program should get most of it.
HEURISTIC_TIME_SHARE = 0.3


def find_first_plan(incumbent: Incumbent) -> Iterator[None]:
    """Give the incumbent a quick bound and, if it has none, a first plan. It yields whenever it has news to report.

    This serves the models with single paths, with or without backups, and those whose demands split freely. `ospf` and
    `elastic` have heuristics of their own. If no plan is found, it looks for a proof that there is none:
    a cut, or division of the nodes in two, whose links cannot carry the traffic that must cross it.
    """
    problem = incumbent.problem
    quick.prove_without_solver(incumbent)
    if incumbent.is_proved or incumbent.solution is not None:
        return
    if problem.rules.backup != "none":
        yield from gs.run_in_order(incumbent, problem.demands_largest_first())
    else:
        yield from greedy.improve(incumbent, incumbent.deadline_for_share(HEURISTIC_TIME_SHARE))

    if incumbent.solution is None and problem.rules.routing == "split":  # demands may fit only if they are split
        splits = shortest.route_largest_first(problem)
        if splits:
            incumbent.offer(Solution.from_splits(problem, splits))
    if incumbent.solution is None:
        incumbent.prove_infeasible(infeasibility.find_overloaded_cut(problem))
    yield
