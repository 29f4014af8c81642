"""The `minpower` model, which is the default: one path for each demand, and the fewest watts.

`--backup` gives each demand a backup path that shares no link with its active path. `--fairness` first does the best
that it can for the domain (a set of nodes, such as one operator's) that fares worst, and only then minimizes the watts.

The incumbent is the record of the best solution so far, and of the best lower bound on the objective.
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.protection import ProtectedPaths
from lowtide_optimizer.milp.routings import SinglePaths
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.problem.incumbent import Incumbent


def exact(incumbent: Incumbent) -> Iterator[None]:
    """Find a quick first plan, and then solve the mixed-integer program. It yields whenever it has news to report."""
    yield from first_plans.find_first_plan(incumbent)
    problem = incumbent.problem
    routing = SinglePaths(problem) if problem.rules.backup == "none" else ProtectedPaths(problem)
    yield from program.solve(incumbent, routing)
