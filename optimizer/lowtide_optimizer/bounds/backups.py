"""How many paths, and how much capacity, each demand is sure to need once its backup path is counted.

The lower bounds on a plan's watts are built from these two counts. A backup path shares no link with the demand's
active path, and takes over when a link on that path fails. `problem.rules.backup` is one of:

    none         demands have no backup paths
    dedicated    each demand's rate is reserved on its backup path too, all the time
    shared       backup paths share spare capacity, which only has to cover the worst single link failure
"""

from __future__ import annotations

from lowtide_optimizer.problem.problem import Problem


def paths_per_demand(problem: Problem) -> int:
    """How many link-disjoint paths each demand needs: two with a backup path of either kind, and otherwise one."""
    return 1 if problem.rules.backup == "none" else 2


def reserved_copies(problem: Problem) -> int:
    """How many times each demand's rate is certain to be reserved.

    A dedicated backup path reserves it a second time. A shared one may need no capacity of its own, so it is not
    counted.
    """
    return 2 if problem.rules.backup == "dedicated" else 1
