"""`elastic`, by Karbowski and Jaskóła: rates are decisions, and a shortfall is weighed against watts.

HiGHS solves no mixed-integer quadratic programs, so each penalty is the highest of some tangents. That never
overstates it, so the bound is true. Tangents are added at each solution until the plan is within 0.01% of the bound.
"""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.environ as pyo

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.heuristics import elastic_rates
from lowtide_optimizer.milp import constraints, program
from lowtide_optimizer.milp.constraints import Model
from lowtide_optimizer.milp.routings import SinglePaths, add_conservation, read_paths
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

FIRST_TANGENTS = 20
NEAR = 1e-7


def exact(incumbent: Incumbent) -> Iterator[None]:
    quick.quick_proofs(incumbent)
    if not (incumbent.settled or incumbent.solution):
        yield from elastic_rates.improve(incumbent, incumbent.after(first_plans.TIME_SHARE))
    yield from program.solve(incumbent, ElasticPaths(incumbent.problem, incumbent.cost))


class Penalties:
    """`granted` is their v, as a share of the rate asked, V. Their (35) is penalty >= (V - v)² / 2, by its tangents."""

    def __init__(self, problem: Problem, known_cost: float) -> None:
        self._demands = problem.demands
        # Squares of gigabits are too large for HiGHS's tolerances, so penalties are in hundredths of a known cost.
        self._unit = max(1.0, min(known_cost, sum(demand.mbps**2 / 2 for demand in problem.demands)) / 100)
        self._knots = [[k / FIRST_TANGENTS for k in range(FIRST_TANGENTS + 1)] for _ in problem.demands]

    def add_to(self, model: Model) -> None:
        model.granted = pyo.Var(range(len(self._demands)), bounds=(0, 1))
        model.penalty = pyo.Var(range(len(self._demands)), bounds=(0, None))
        for d, (demand, knots) in enumerate(zip(self._demands, self._knots, strict=True)):
            for x in knots:
                slope = demand.mbps**2 * (1 - x) / self._unit
                model.rows.add(model.penalty[d] >= slope * ((1 + x) / 2 - model.granted[d]))
        model.rates = [demand.mbps * model.granted[d] for d, demand in enumerate(self._demands)]
        model.shortfall = self._unit * pyo.quicksum(model.penalty.values())

    def start_from(self, model: Model, solution: Solution) -> None:
        for d, (demand, mbps) in enumerate(zip(self._demands, solution.rates, strict=True)):
            model.granted[d].set_value(mbps / demand.mbps if demand.mbps else 1)
            model.penalty[d].set_value((demand.mbps - mbps) ** 2 / 2 / self._unit)

    def refine(self, solution: Solution) -> bool:
        """Add a tangent at each of a solution's rates. False if all were there."""
        refined = False
        for demand, mbps, knots in zip(self._demands, solution.rates, self._knots, strict=True):
            if demand.mbps and all(abs(mbps / demand.mbps - knot) > NEAR for knot in knots):
                knots.append(mbps / demand.mbps)
                refined = True
        return refined


class ElasticPaths(SinglePaths):
    """Their w is here `flow`, a share of the rate asked."""

    def __init__(self, problem: Problem, known_cost: float) -> None:
        super().__init__(problem)
        self._penalties = Penalties(problem, known_cost)
        self._found: list[Solution | None] = []

    def size(self) -> int:
        return 2 * super().size()

    def add_to(self, model: Model) -> None:
        super().add_to(model)  # their (21), (22) and (25)
        problem, demands = self.problem, list(enumerate(self.problem.demands))
        self._penalties.add_to(model)
        self._add_flows(model)
        model.carried = [pyo.quicksum(demand.mbps * model.flow[d, a] for d, demand in demands) for a in problem.arcs]

    def _add_flows(self, model: Model) -> None:
        """flow = granted * uses, by their (28) to (31). Conserving it too is redundant, and tightens the bound."""
        problem, demands = self.problem, range(len(self.problem.demands))
        model.flow = pyo.Var(demands, problem.arcs, bounds=(0, 1))
        for (d, arc), flow in model.flow.items():
            model.rows.add(flow <= model.uses[d, arc])
            model.rows.add(flow <= model.granted[d])
            model.rows.add(flow >= model.granted[d] - (1 - model.uses[d, arc]))
        for d, demand in enumerate(problem.demands):
            supply = {demand.source: model.granted[d], demand.target: -model.granted[d]}
            add_conservation(model, problem, [model.flow[d, arc] for arc in problem.arcs], supply)

    def start_from(self, model: Model, solution: Solution) -> bool:
        super().start_from(model, solution)
        self._penalties.start_from(model, solution)
        for (d, arc), flow in model.flow.items():
            flow.set_value(model.granted[d].value * model.uses[d, arc].value)
        return True

    def read(self, model: Model) -> list[Solution | None]:
        """The model's own rates, and the best ones on its paths and levels."""
        problem, paths = self.problem, read_paths(self.problem, model.uses)
        own = [demand.mbps * min(1, max(0, model.granted[d].value)) for d, demand in enumerate(problem.demands)]
        best = elastic_rates.grant(problem, paths, constraints.read_levels(model, problem))
        self._found = [Solution.of_paths(problem, paths, rates=own), best]
        return [*self._found, *map(elastic_rates.under_caps, filter(None, self._found))]

    def refine(self, model: Model) -> bool:
        return sum(map(self._penalties.refine, filter(None, self._found))) > 0
