"""`fair`, by Altan Akın and Gözüpek: the most saving for the domain that saves least, and then the fewest watts.

max Z                                   blocks.cost, their (1) and (2)
each domain under its cap               blocks.add_domain_caps, (3)
flow conservation                       routings.SplitFlows, (4)
each link's load fits, if it is awake   blocks.add_link_capacities, (5)
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.routings import SplitFlows
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.problem.incumbent import Incumbent


def exact(incumbent: Incumbent) -> Iterator[None]:
    yield from first_plans.construct(incumbent)
    yield from program.solve(incumbent, SplitFlows(incumbent.problem))
