"""Build a whole mixed-integer program around a routing, and solve it with HiGHS.

A routing is the part of a program that routes the demands. The results go to an `Incumbent`, which keeps the best
solution so far and the best lower bound on the cost. The cost is the objective, usually the watts. The functions that
solve are generators. They yield after each run of HiGHS, so that the caller can report progress before the process is
killed at its deadline.

Curves, such as a node's watts against its load, are approximated by straight lines, so a program may be built and
solved several times, each time with its lines refined at the last solution. Under a fairness rule, the cost is that of
the domain (a set of nodes, such as one operator's) that fares worst. There are then two stages: the first finds the
least cost, and the second finds the fewest watts among the plans with that cost.

`model` is the Pyomo object that holds the program, and a row is one of its constraints. `problem.rules` says what the
chosen optimisation model allows and minimises, and has nothing to do with flow entries.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import pyomo.environ as pyo

from lowtide_optimizer.milp import constraints, highs, objective, pyomo_model
from lowtide_optimizer.milp.profiles import ProfileCurves
from lowtide_optimizer.milp.pyomo_model import Model
from lowtide_optimizer.milp.routings import Routing, SplitFlows
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.solution import Solution

# Pyomo needs over a kilobyte for each variable, so a larger program would take many gigabytes to build.
MAX_VARIABLES = 3_000_000
# The first of two stages gets most of the time, since it decides the objective. The second only breaks ties.
FIRST_STAGE_TIME_SHARE = 0.7
# The share by which the second stage may exceed the first stage's cost, so that rounding cannot make it infeasible.
SECOND_STAGE_TOLERANCE = 1e-7


def build(routing: Routing, curves: ProfileCurves, start: Solution | None = None) -> Model:
    """Build the program for a routing's problem. `pyomo_model.py` says what the attributes of the result mean.

    If the routing can take it, `start` is written into the variables, for HiGHS to start from.
    """
    problem = routing.problem
    model = pyomo_model.new_model()
    constraints.add_levels(model, problem)
    constraints.add_node_sleep(model, problem)
    constraints.add_terminal_links(model, problem)
    constraints.add_link_count(model, problem)
    routing.add_to(model)
    constraints.add_link_capacities(model, problem)
    constraints.add_node_capacities(model, problem)

    # The start is set here, because the curves and the cost work out their own variables' values from it.
    model.has_start = False
    if start is not None and routing.set_start(model, start):
        pyomo_model.set_start(model, start)
        model.has_start = True

    profile_watts = curves.add_to(model)
    domain_watts = objective.watts_by_domain(model, problem, profile_watts)
    constraints.add_domain_caps(model, problem, domain_watts)
    model.watts = pyo.quicksum(domain_watts.values())
    model.objective = pyo.Objective(expr=objective.add_cost(model, problem, domain_watts))
    return model


def solve(incumbent: Incumbent, routing: Routing, curves: ProfileCurves | None = None) -> Iterator[None]:
    """Solve the program for a routing, in one stage or two, until the plan is optimal or the deadline comes.

    A program with more than MAX_VARIABLES is not built, and the incumbent is given that reason instead.
    """
    curves = curves or ProfileCurves(incumbent.problem)
    variable_count = routing.variable_count()
    if variable_count > MAX_VARIABLES:
        incumbent.give_up(
            f"the exact model would have {variable_count:,} variables, and {MAX_VARIABLES:,} is the limit"
        )
        return
    if not incumbent.problem.rules.fairness:
        yield from minimize_cost(incumbent, routing, curves, time_share=1)
        return
    yield from minimize_cost(incumbent, routing, curves, FIRST_STAGE_TIME_SHARE)
    if incumbent.solution is None:  # the second stage cannot begin without one
        yield from minimize_cost(incumbent, routing, curves, time_share=1)
    if incumbent.solution is not None:
        yield from _minimize_watts_at_best_cost(incumbent, routing, curves)


def minimize_cost(incumbent: Incumbent, routing: Routing, curves: ProfileCurves, time_share: float) -> Iterator[None]:
    """The first stage: solve and refine the program for at most a share of the time that is left."""
    deadline = incumbent.deadline_for_share(time_share)
    # Curves that overestimate give plans, but prove nothing about the true problem.
    on_bound = incumbent.prove_bound if curves.never_overestimates else None
    while not incumbent.is_proved and time.monotonic() < deadline:
        model = build(routing, curves, incumbent.solution)
        outcome = _solve_and_offer(incumbent, routing, model, deadline, on_bound)
        if curves.never_overestimates:
            record_proofs(incumbent, outcome)
        yield
        if not outcome.optimal:
            return
        curves_changed = curves.refine(model)
        routing_changed = routing.refine(model)
        if not (curves_changed or routing_changed):
            return


def _minimize_watts_at_best_cost(incumbent: Incumbent, routing: Routing, curves: ProfileCurves) -> Iterator[None]:
    """The second stage, under a fairness rule: minimize the watts, while no domain fares worse than the worst does now.

    worst_domain_cost <= the incumbent's cost
    """
    while incumbent.seconds_left > 0 and not incumbent.finished:
        model = build(routing, curves, incumbent.solution)
        tolerance = SECOND_STAGE_TOLERANCE * max(1, abs(incumbent.cost))
        model.rows.add(model.worst_domain_cost <= incumbent.cost + tolerance)
        model.objective.set_value(model.watts)
        outcome = _solve_and_offer(incumbent, routing, model, incumbent.deadline, on_bound=None)
        incumbent.prove_least_watts(outcome.bound if curves.never_overestimates else None)
        yield
        if not outcome.optimal or incumbent.bound_meets_cost(outcome.bound, incumbent.watts):
            return
        if not curves.refine(model):
            return


def _solve_and_offer(
    incumbent: Incumbent, routing: Routing, model: Model, deadline: float, on_bound: Callable[[float], None] | None
) -> highs.Outcome:
    """Run HiGHS once on a model, and offer its solutions to the incumbent. `on_bound` gets each bound on the way."""
    if time.monotonic() >= deadline:  # building the model took all the time
        return highs.Outcome()
    solver = highs.Solver(model, incumbent.problem.settings.seed)
    if on_bound:
        solver.report_bounds_to(on_bound)
    outcome = solver.run(deadline, warm_start=model.has_start, gap=incumbent.solver_gap)
    if outcome.has_solution:
        for solution in routing.read_solutions(model):
            incumbent.offer(solution)
    return outcome


def prove_split_flow_bound(incumbent: Incumbent) -> None:
    """Raise the incumbent's bound by solving, once, the program in which demands split freely and have no backups.

    That program allows every plan that any other does, so its optimum is a bound on theirs. It is skipped if the
    optimum or infeasibility is already proved, or if no time is left.
    """
    if incumbent.is_proved or incumbent.seconds_left <= 0:
        return
    problem = incumbent.problem
    model = build(SplitFlows(problem), ProfileCurves(problem))
    record_proofs(incumbent, highs.solve_once(model, incumbent.deadline, problem.settings.seed))


def record_proofs(incumbent: Incumbent, outcome: highs.Outcome) -> None:
    """Pass a bound, or a proof that there is no plan, to the incumbent. The program must allow every valid plan."""
    incumbent.prove_bound(outcome.bound)
    if outcome.infeasible:
        incumbent.prove_infeasible(infeasibility.explain_solver_proof(incumbent.problem))
