"""Build an exact model around a routing, and solve it for an incumbent."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import pyomo.environ as pyo

from lowtide_optimizer.milp import constraints, highs
from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.milp.profiles import Curves
from lowtide_optimizer.milp.routings import Routing, SplitFlows
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.solution import Solution

MOST_VARIABLES = 3_000_000  # Pyomo needs over a kilobyte for each
FIRST_STAGE_SHARE = 0.7
HELD = 1e-7  # how far the second stage may stray from the first's value, for rounding


def formulate(routing: Routing, curves: Curves, start: Solution | None = None) -> Model:
    """`model.watts` is the watts, and `model.warm` says if it holds the start."""
    model, problem = constraints.new_model(), routing.problem
    constraints.add_ladders(model, problem)
    constraints.add_node_sleep(model, problem)
    constraints.add_connectivity(model, problem)
    routing.add_to(model)
    constraints.add_link_capacities(model, problem)
    constraints.add_node_capacities(model, problem)
    model.warm = start is not None and routing.start_from(model, start)
    if start is not None and model.warm:
        constraints.start_from(model, start)
    watts = constraints.domain_watts(model, problem, curves.add_to(model))
    constraints.add_domain_caps(model, problem, watts)
    model.watts = pyo.quicksum(watts.values())
    model.objective = pyo.Objective(expr=constraints.cost(model, problem, watts))
    return model


def solve(incumbent: Incumbent, routing: Routing, curves: Curves | None = None) -> Iterator[None]:
    """Under a fairness rule, a second stage then finds the fewest watts at the first's value."""
    curves, two_stages = curves or Curves(incumbent.problem), bool(incumbent.problem.rules.fairness)
    if routing.size() > MOST_VARIABLES:
        incumbent.give_up(
            f"the exact model would have {routing.size():,} variables, and {MOST_VARIABLES:,} is the limit"
        )
        return
    yield from first_stage(incumbent, routing, curves, FIRST_STAGE_SHARE if two_stages else 1)
    if two_stages and incumbent.solution is None:
        yield from first_stage(incumbent, routing, curves, 1)
    if two_stages and incumbent.solution is not None:
        yield from _second_stage(incumbent, routing, curves)


def prove_relaxed_bound(incumbent: Incumbent, until: float) -> None:
    """Letting demands split as they like, with no backups, can only lower the cost."""
    problem = incumbent.problem
    if not incumbent.settled and incumbent.seconds_left > 0:
        outcome = highs.run(formulate(SplitFlows(problem), Curves(problem)), until, problem.settings.seed)
        incumbent.prove_bound(outcome.bound)
        if outcome.infeasible:
            incumbent.prove_infeasible(infeasibility.in_general(problem))


def first_stage(incumbent: Incumbent, routing: Routing, curves: Curves, time_share: float) -> Iterator[None]:
    until = incumbent.after(time_share)
    while not incumbent.settled and time.monotonic() < until:
        model = formulate(routing, curves, incumbent.solution)
        outcome = _run(incumbent, routing, model, until, incumbent.prove_bound if curves.never_above else None)
        if curves.never_above:
            incumbent.prove_bound(outcome.bound)
            if outcome.infeasible:
                incumbent.prove_infeasible(infeasibility.in_general(incumbent.problem))
        yield
        if not (outcome.optimal and curves.refine(model) | routing.refine(model)):
            return


def _second_stage(incumbent: Incumbent, routing: Routing, curves: Curves) -> Iterator[None]:
    while incumbent.seconds_left > 0 and not incumbent.finished:
        model = formulate(routing, curves, incumbent.solution)
        model.rows.add(model.worst <= incumbent.cost + HELD * max(1, abs(incumbent.cost)))
        model.objective.set_value(model.watts)
        outcome = _run(incumbent, routing, model, incumbent.deadline, None)
        incumbent.prove_least_watts(outcome.bound if curves.never_above else None)
        yield
        if not outcome.optimal or incumbent.meets(outcome.bound, incumbent.watts) or not curves.refine(model):
            return


def _run(
    incumbent: Incumbent, routing: Routing, model: Model, until: float, on_bound: Callable[[float], None] | None
) -> highs.Outcome:
    if time.monotonic() >= until:
        return highs.Outcome()
    solver = highs.Solver(model, incumbent.problem.settings.seed)
    if on_bound:
        solver.watch(on_bound)
    outcome = solver.run(until, warm=model.warm, gap=incumbent.solver_gap)
    for solution in routing.read(model) if outcome.solved else ():
        incumbent.offer(solution)
    return outcome
