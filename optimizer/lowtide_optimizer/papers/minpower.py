"""`minpower`: one path for each demand, and the fewest watts. It may add backups, and a first stage for fairness."""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.protection import ProtectedPaths
from lowtide_optimizer.milp.routings import Routing, SinglePaths
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem


def exact(incumbent: Incumbent) -> Iterator[None]:
    yield from first_plans.construct(incumbent)
    yield from program.solve(incumbent, _routing(incumbent.problem))


def _routing(problem: Problem) -> Routing:
    return SinglePaths(problem) if problem.rules.backup == "none" else ProtectedPaths(problem)
