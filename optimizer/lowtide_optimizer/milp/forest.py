"""How many links must stay awake for the demands to have paths at all, whatever their rates.

Both a constraint in `constraints.py` and a lower bound on the watts in `bounds/quick.py` use this count. It has a
module of its own because `bounds/quick.py` must not wait for Pyomo to load.
"""

from __future__ import annotations

from lowtide_optimizer.problem.problem import Problem


def links_needed(problem: Problem) -> int:
    """The fewest links that could connect every demand's source to its target.

    Nodes that exchange traffic, directly or through others, form a group. The awake links must connect each group,
    and even a tree over n nodes has n - 1 links.
    """
    return sum(len(group) - 1 for group in problem.terminal_groups)
