"""The `minpower` model, which is the default: one path for each demand, and the fewest watts.

`--backup` adds a link-disjoint backup for each path. `--fairness` first makes the domain that fares worst fare as well
as it can, and only then minimizes the watts.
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
