"""The `fair` model, by Altan Akın and Gözüpek: the most saving for the domain that saves least, then the fewest watts.

A domain is a set of nodes whose watts are counted together, such as one operator's. Demands may split over any paths.
The paper's equations are in these parts of `milp/`:

    (1), (2)   maximize the least saving of any domain     objective.add_cost
    (3)        each domain stays under its power cap       constraints.add_domain_caps
    (4)        flow conservation                           routings.SplitFlows
    (5)        a link carries load only if it is awake     constraints.add_link_capacities

The paper's objective leaves the other domains free to waste power, so `program.solve` adds a second stage, which
minimizes the watts. The paper's heuristic is in `bmdgr.py`.

The incumbent is the record of the best solution so far, and of the best bound on the objective.
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.routings import SplitFlows
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.problem.incumbent import Incumbent


def exact(incumbent: Incumbent) -> Iterator[None]:
    """Find a quick first plan, and then solve the mixed-integer program. It yields whenever it has news to report."""
    yield from first_plans.find_first_plan(incumbent)
    yield from program.solve(incumbent, SplitFlows(incumbent.problem))
