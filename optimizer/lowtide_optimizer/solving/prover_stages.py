"""The programs that the prover solves to raise the lower bound on the cost, from the smallest to the largest.

    1. Levels only        Nothing is routed. Valid inequalities alone say how many cables must be awake.
    2. Flows by target    Demands may split freely, with one flow for each target.
    3. Flows by demand    The same with one flow for each demand, which is tighter where demands need backups.
    4. The exact model

Each is a relaxation of the next, so its optimum is a bound. A relaxation is first solved as a linear program, by the
cutting-plane method: solve it, add inequalities that its solution violates, and solve it again. The inequalities are
handed on to the next program. Later it may be solved with whole levels, by branch and bound. A program that is too
large for the time left is skipped. All this runs in the process that `prover.py` starts.

The cost is the objective, usually the watts, and the incumbent is the record of the best solution and bound so far. A
link's level is its number of awake cables or its speed, and its ladder is the list of its levels. A routing is the part
of a program that routes the demands.

`problem.rules` says what the chosen optimisation model allows and minimises, and has nothing to do with flow entries.
The `elastic` model may grant a demand less than it asks for, at a penalty for the shortfall. HiGHS is the solver.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import partial

from lowtide_optimizer.bounds.cutsets import CutSets
from lowtide_optimizer.bounds.relaxations import LevelsOnly, RelaxedFlows, SuggestLevels, Tightened, flows_by_target
from lowtide_optimizer.milp import constraints, highs, program
from lowtide_optimizer.milp.profiles import ProfileCurves
from lowtide_optimizer.milp.routings import Routing
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.search import packing
from lowtide_optimizer.search.kernels import rng
from lowtide_optimizer.solving import methods

# The cutting-plane method gains less with each round. It stops after this many, or once the last STALL_ROUNDS together
# have raised the bound by less than the share STALL_GAIN.
MAX_CUT_ROUNDS = 60
STALL_ROUNDS = 5
STALL_GAIN = 2e-4

# With more variables than this for each second that is left, HiGHS would hardly get to start.
VARIABLES_PER_SECOND = 6000
# How many times longer these programs take for each variable than the flows by target do.
BY_DEMAND_SLOWNESS = 8
EXACT_SLOWNESS = 20

# The shares of the remaining time that a step may take when a stronger one is still to come.
CUT_ROUNDS_TIME_SHARE = 0.5
LEVELS_TIME_SHARE = 0.3
FLOWS_TIME_SHARE = 0.3


def prove(incumbent: Incumbent, suggest: SuggestLevels) -> None:
    """Raise the incumbent's bound as far as the time allows. Levels that look promising are passed to `suggest`.

    With `--iterations` only the linear programs run, because how far the others get depends on the clock. Otherwise,
    if every link's level is fixed, the relaxations have nothing to choose, and only the exact model is solved.
    """
    problem = incumbent.problem
    rng.seed(problem.settings.seed)  # the search for narrow cuts draws from it
    has_levels_to_choose = not all(constraints.is_fixed_at_top(problem, ladder) for ladder in problem.ladders)
    if not has_levels_to_choose and not _must_be_repeatable(problem):
        _solve_exact_model(incumbent)
        return

    cuts = _new_cut_sets(problem)
    levels_only = Tightened(LevelsOnly(problem), cuts, suggest)
    _run_cutting_planes(incumbent, levels_only)
    bound_without_flows = incumbent.bound

    by_target = Tightened(flows_by_target(problem, incumbent.cost), cuts, suggest)
    if _has_time_for(incumbent, by_target):
        _run_cutting_planes(incumbent, by_target)
    if _must_be_repeatable(problem):
        return

    if not _has_time_for(incumbent, by_target):
        _branch_and_bound(incumbent, levels_only, time_share=1)
    elif incumbent.bound == bound_without_flows:  # the flows added nothing, so the smaller program may be enough
        _branch_and_bound(incumbent, levels_only, LEVELS_TIME_SHARE)

    if problem.rules.routing == "split":  # then the flows by target are the exact model
        _run_to_end(program.solve(incumbent, by_target))
    else:
        by_demand = Tightened(RelaxedFlows(problem, by_demand=True), cuts, suggest)
        _solve_flows_then_exact_model(incumbent, by_target, by_demand)


def _solve_flows_then_exact_model(incumbent: Incumbent, by_target: Tightened, by_demand: Tightened) -> None:
    """Run the last stages for a problem whose demands may not split freely.

    The size of `by_demand` also serves as an estimate of the exact model's size.
    """
    exact_model_is_promising = _has_time_for(incumbent, by_demand, EXACT_SLOWNESS)
    flows = by_target
    if incumbent.problem.rules.backup != "none" and _has_time_for(incumbent, by_demand, BY_DEMAND_SLOWNESS):
        flows = by_demand
        _run_cutting_planes(incumbent, flows)
    if _has_time_for(incumbent, flows):
        _branch_and_bound(incumbent, flows, FLOWS_TIME_SHARE if exact_model_is_promising else 1)
    if not incumbent.finished and _has_time_for(incumbent, by_demand):
        _solve_exact_model(incumbent)


def _must_be_repeatable(problem: Problem) -> bool:
    """Whether the run must give the same answer every time, which is what `--iterations` asks for."""
    return problem.settings.iterations is not None


def _new_cut_sets(problem: Problem) -> CutSets:
    """An empty store of inequalities, which finds cuts that are short of capacity with the search's compiled code."""
    # An elastic demand may be granted nothing, so all that it is sure to need is a path.
    required = problem.with_zero_traffic() if problem.rules.objective == "elastic" else problem
    traffic = packing.traffic_matrix(required)
    return CutSets(problem, traffic, find_narrow_cuts=partial(packing.tight_cut_sides, problem, traffic))


def _has_time_for(incumbent: Incumbent, routing: Routing, slowness: float = 1) -> bool:
    """Whether a program is small enough for the memory and the time left. Each variable counts `slowness` times."""
    max_variables = min(program.MAX_VARIABLES, VARIABLES_PER_SECOND * incumbent.seconds_left)
    return slowness * routing.variable_count() < max_variables


def _run_cutting_planes(incumbent: Incumbent, routing: Tightened) -> None:
    """Solve a routing's linear relaxation, and add inequalities that it violates for as long as the bound rises."""
    if incumbent.is_proved:
        return
    problem = incumbent.problem
    time_share = 1 if _must_be_repeatable(problem) else CUT_ROUNDS_TIME_SHARE
    last_round_time = incumbent.deadline_for_share(time_share)
    model = program.build(routing, ProfileCurves(problem))
    solver = highs.Solver(model, problem.settings.seed, relaxed=True)
    bounds: list[float] = []  # one for each round
    while len(bounds) < MAX_CUT_ROUNDS and not incumbent.is_proved:
        outcome = solver.run(incumbent.deadline)
        program.record_proofs(incumbent, outcome)
        if outcome.bound is None:
            return
        bounds.append(outcome.bound)
        if _has_stalled(bounds) or time.monotonic() > last_round_time:
            break
        if not routing.cuts.add_violated(model):
            break
    routing.cuts.forget_slack_inequalities(model)


def _has_stalled(bounds: Sequence[float]) -> bool:
    """Whether the last few rounds together have hardly raised the bound."""
    if len(bounds) <= STALL_ROUNDS:
        return False
    gain = bounds[-1] - bounds[-1 - STALL_ROUNDS]
    return gain < STALL_GAIN * abs(bounds[-1])


def _branch_and_bound(incumbent: Incumbent, routing: Routing, time_share: float) -> None:
    """Solve a relaxation with whole levels, for at most a share of the time that is left."""
    _run_to_end(program.minimize_cost(incumbent, routing, ProfileCurves(incumbent.problem), time_share))


def _solve_exact_model(incumbent: Incumbent) -> None:
    exact = methods.load(incumbent.problem.settings.model, "exact")
    _run_to_end(exact(incumbent))


def _run_to_end(steps: Iterator[None]) -> None:
    """Run a method to its end. Its yields are ignored, because the prover's incumbent reports each gain itself."""
    for _ in steps:
        pass
