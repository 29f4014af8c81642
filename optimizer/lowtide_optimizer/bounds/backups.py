"""What a problem's kind of backup (none, shared or dedicated) means for the bounds."""

from __future__ import annotations

from lowtide_optimizer.problem.problem import Problem


def paths_per_demand(problem: Problem) -> int:
    """How many link-disjoint paths each demand needs: two with backups of either kind, and otherwise one."""
    return 1 if problem.rules.backup == "none" else 2


def reserved_copies(problem: Problem) -> int:
    """How many times each demand's rate is certain to be reserved.

    A dedicated backup reserves it a second time. A shared backup may need no capacity of its own, so it is not counted.
    """
    return 2 if problem.rules.backup == "dedicated" else 1
