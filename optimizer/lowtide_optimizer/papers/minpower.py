"""`minpower`: one path for each demand, and the fewest watts. It may add backups, and a first stage for fairness."""

from __future__ import annotations

from collections.abc import Iterator

from optimizer.models import program, starts
from optimizer.models.incumbent import Incumbent
from optimizer.models.problem import Problem
from optimizer.models.protection import ProtectedPaths
from optimizer.models.routings import Routing, SinglePaths


def exact(incumbent: Incumbent) -> Iterator[None]:
    yield from starts.construct(incumbent)
    yield from program.solve(incumbent, _routing(incumbent.problem))


def _routing(problem: Problem) -> Routing:
    return SinglePaths(problem) if problem.rules.backup == "none" else ProtectedPaths(problem)
