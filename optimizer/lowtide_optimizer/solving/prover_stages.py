"""The prover's programs, from the smallest up. Each relaxes the next, and hands on the cuts that it found."""

from __future__ import annotations

import time
from collections import deque

from lowtide_optimizer.bounds.cutsets import CutSets
from lowtide_optimizer.bounds.relaxations import Flows, LevelsOnly, Suggest, Tightened, flows_for
from lowtide_optimizer.milp import constraints, highs, program
from lowtide_optimizer.milp.profiles import Curves
from lowtide_optimizer.milp.routings import Routing
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.solving import methods

MOST_ROUNDS, STALLED_ROUNDS, STALLED_GAIN = 60, 5, 2e-4
# With more variables than this for each second left, HiGHS would hardly get to start.
VARIABLES_PER_SECOND = 6000
BY_DEMAND_SLOWNESS, EXACT_SLOWNESS = 8, 20  # for each variable, beside a flow for each target
LEVELS_SHARE, FLOWS_SHARE = 0.3, 0.3  # of the time that is left


def prove(incumbent: Incumbent, suggest: Suggest) -> None:
    """With `--iterations`, only the linear programs run: how far the others get depends on the clock."""
    problem, repeatable = incumbent.problem, incumbent.problem.settings.iterations is not None
    rng.seed(problem.settings.seed)
    cuts, exact = CutSets(problem), methods.load(problem.settings.model, "exact")
    if not repeatable and all(constraints.is_fixed(problem, ladder) for ladder in problem.ladders):
        deque(exact(incumbent), 0)  # there are no levels to bound
        return
    _cut_rounds(incumbent, levels := Tightened(LevelsOnly(problem), cuts, suggest), repeatable)
    cuts_alone, flows = incumbent.bound, Tightened(flows_for(problem, incumbent.cost), cuts, suggest)
    if _fits(incumbent, flows):
        _cut_rounds(incumbent, flows, repeatable)
    if repeatable:
        return
    if not _fits(incumbent, flows):
        _branch(incumbent, levels, 1)
    elif incumbent.bound == cuts_alone:
        _branch(incumbent, levels, LEVELS_SHARE)
    if problem.rules.routing == "split":
        deque(program.solve(incumbent, flows), 0)
        return
    by_demand = Tightened(Flows(problem, by_demand=True), cuts, suggest)
    exact_fits = _fits(incumbent, by_demand, EXACT_SLOWNESS)
    if problem.rules.backup != "none" and _fits(incumbent, by_demand, BY_DEMAND_SLOWNESS):
        _cut_rounds(incumbent, flows := by_demand, repeatable)
    if _fits(incumbent, flows):
        _branch(incumbent, flows, FLOWS_SHARE if exact_fits else 1)
    if not incumbent.finished and _fits(incumbent, by_demand):
        deque(exact(incumbent), 0)


def _branch(incumbent: Incumbent, routing: Routing, time_share: float) -> None:
    deque(program.first_stage(incumbent, routing, Curves(incumbent.problem), time_share), 0)


def _fits(incumbent: Incumbent, routing: Routing, slowness: float = 1) -> bool:
    return slowness * routing.size() < min(program.MOST_VARIABLES, VARIABLES_PER_SECOND * incumbent.seconds_left)


def _cut_rounds(incumbent: Incumbent, routing: Tightened, patient: bool) -> None:
    """Solve the linear program, and add the cuts that it breaks, while that raises the bound."""
    if incumbent.settled:
        return
    problem, until = incumbent.problem, incumbent.after(1 if patient else 0.5)
    model = program.formulate(routing, Curves(problem))
    solver, found = highs.Solver(model, problem.settings.seed, relaxed=True), list[float]()
    while len(found) < MOST_ROUNDS and not incumbent.settled:
        outcome = solver.run(incumbent.deadline)
        if outcome.infeasible:
            incumbent.prove_infeasible(infeasibility.in_general(problem))
        if outcome.bound is None:
            return
        incumbent.prove_bound(outcome.bound)
        found.append(outcome.bound)
        stalled = len(found) > STALLED_ROUNDS and found[-1] - found[-1 - STALLED_ROUNDS] < STALLED_GAIN * abs(found[-1])
        if stalled or time.monotonic() > until or not routing.cuts.separate(model):
            break
    routing.cuts.keep_tight(model)
