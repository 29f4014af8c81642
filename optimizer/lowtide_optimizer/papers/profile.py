"""`profile`: Energy Profile Aware Routing, as Garroppo, Giordano, Nencioni and Pagano solve it.

min the sum of each node's profile at its load   curves.Curves, their (1)
flow conservation                                routings.SplitFlows, (2)
each link's load fits                            blocks.add_link_capacities, (3)
each node's load fits                            blocks.add_node_capacities, (4) and (5)
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.profiles import Curves
from lowtide_optimizer.milp.routings import SplitFlows
from lowtide_optimizer.papers import fair, first_plans
from lowtide_optimizer.problem.incumbent import Incumbent


def exact(incumbent: Incumbent) -> Iterator[None]:
    """With `--segments`, the plan is the best on those chords, although its watts are on the true curves."""
    problem = incumbent.problem
    if problem.settings.segments is None:
        yield from fair.exact(incumbent)  # it refines the curves until the plan is within 0.01% of the bound
        return
    quick.quick_proofs(incumbent)
    chords = Curves(problem, problem.settings.segments)
    yield from program.solve(incumbent, SplitFlows(problem), chords)
    if incumbent.solution is None:
        yield from first_plans.construct(incumbent)
    if not chords.never_above:
        program.prove_relaxed_bound(incumbent, incumbent.deadline)
