"""`minpower`: one path for each demand, and the fewest watts."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import pyomo.environ as pyo

from optimizer.models import blocks, bounds, greedy, highs, obstacles
from optimizer.models.blocks import Model
from optimizer.models.curves import Curves
from optimizer.models.incumbent import Incumbent
from optimizer.models.problem import Problem
from optimizer.models.solution import Solution

# With more path variables than this for each second left, HiGHS would hardly get to start.
VARIABLES_PER_SECOND = 4000


def exact(incumbent: Incumbent) -> Iterator[None]:
    """The integer program, started from the greedy plan."""
    yield from _start(incumbent, time_share=0.3)
    yield from _solve_program(incumbent)


def auto(incumbent: Incumbent) -> Iterator[None]:
    """As `exact`, but a program too large for the time gives way to its relaxation, for a bound."""
    problem = incumbent.problem
    yield from _start(incumbent, time_share=0.6)
    too_large = len(problem.demands) * len(problem.arcs) > VARIABLES_PER_SECOND * incumbent.seconds_left
    if too_large and incumbent.solution is not None:
        _prove_relaxed_bound(incumbent)
    else:
        yield from _solve_program(incumbent)


def formulate(
    problem: Problem, add_routing: Callable[[Model, Problem], None], curves: Curves, start: Solution | None = None
) -> Model:
    model = blocks.new_model()
    blocks.add_ladders(model, problem)
    blocks.add_node_sleep(model, problem)
    blocks.add_connectivity(model, problem)
    add_routing(model, problem)
    blocks.add_link_capacities(model, problem)
    blocks.add_node_capacities(model, problem)
    if start is not None:
        blocks.start_from(model, start)
    watts = blocks.domain_watts(model, problem, curves.add_to(model))
    blocks.add_domain_caps(model, problem, watts)
    model.objective = pyo.Objective(expr=pyo.quicksum(watts.values()))
    return model


def _start(incumbent: Incumbent, time_share: float) -> Iterator[None]:
    incumbent.prove_infeasible(obstacles.first(incumbent.problem, single_path=True, capped=True))
    if not incumbent.settled:
        incumbent.prove_bound(bounds.connectivity(incumbent.problem))
        yield from greedy.improve(incumbent, time.monotonic() + time_share * incumbent.seconds_left)


def _solve_program(incumbent: Incumbent) -> Iterator[None]:
    problem, curves = incumbent.problem, Curves(incumbent.problem)
    while not incumbent.settled and incumbent.seconds_left > 0:
        model = formulate(problem, blocks.add_single_paths, curves, incumbent.solution)
        outcome = highs.run(model, incumbent.deadline, problem.settings.seed, warm=incumbent.solution is not None)
        if outcome.infeasible:
            incumbent.prove_infeasible(obstacles.in_general(problem, capped=True))
        if outcome.solved:
            incumbent.offer(Solution.of_paths(problem, blocks.read_single_paths(model, problem)))
        incumbent.prove_bound(outcome.bound)
        yield
        if not (outcome.optimal and curves.refine(model)):
            return


def _prove_relaxed_bound(incumbent: Incumbent) -> None:
    """Letting demands split can only lower the watts, and needs one flow for each target, not for each demand."""
    problem = incumbent.problem
    if not incumbent.settled and incumbent.seconds_left > 0:
        model = formulate(problem, blocks.add_split_flows, Curves(problem))
        incumbent.prove_bound(highs.run(model, incumbent.deadline, problem.settings.seed).bound)
