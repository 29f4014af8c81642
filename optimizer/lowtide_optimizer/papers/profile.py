"""The `profile` model: Energy Profile Aware Routing (EPAR), as Garroppo, Giordano, Nencioni and Pagano solve it.

A node's profile is the curve of its watts against its load, and demands may split over any paths. The paper's
equations are in these parts of `milp/`:

    (1)        minimize the sum of the nodes' profiles    profiles.ProfileCurves
    (2)        flow conservation                          routings.SplitFlows
    (3)        each link's load fits                      constraints.add_link_capacities
    (4), (5)   each node's load fits                      constraints.add_node_capacities

The paper's heuristic is in `dpra.py`. The incumbent is the record of the best solution so far, and of the best lower
bound on the watts.
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.profiles import ProfileCurves
from lowtide_optimizer.milp.routings import SplitFlows
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.problem.incumbent import Incumbent


def exact(incumbent: Incumbent) -> Iterator[None]:
    """Solve the program, with straight lines in place of the curves. It yields whenever it has news to report.

    By default the lines are refined until the plan is within 0.001% of the bound. With `--segments`, each curve is
    that many fixed chords. The plan is then the best on those chords, although its watts are stated on the true curves.
    """
    problem = incumbent.problem
    if problem.settings.segments is None:
        yield from first_plans.find_first_plan(incumbent)
        yield from program.solve(incumbent, SplitFlows(problem))
        return

    # Here a heuristic plan is only a fallback. Found first, it could displace the plan that the chords choose.
    quick.prove_without_solver(incumbent)
    chords = ProfileCurves(problem, problem.settings.segments)
    yield from program.solve(incumbent, SplitFlows(problem), chords)
    if incumbent.solution is None:
        yield from first_plans.find_first_plan(incumbent)
    if not chords.never_overestimates:  # then that program proved no bound
        program.prove_split_flow_bound(incumbent)
