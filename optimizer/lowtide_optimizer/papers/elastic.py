"""The `elastic` model, by Karbowski and Jaskóła: the plan chooses each demand's rate, as well as its one path.

Granting a demand less than it asked for costs a quadratic penalty, which is weighed against the watts. So there is a
plan even when the traffic exceeds the capacity. `milp/penalties.py` replaces the penalties by tangents, and more are
added at each solution until the plan is within 0.01% of the lower bound on the cost, which is that weighted sum.

Equation numbers are the paper's. An arc is one direction of a link. The incumbent is the record of the best solution
and bound so far.

`model` is the Pyomo object that holds the program, and a row is one of its constraints. HiGHS is the solver.
"""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.environ as pyo

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.heuristics import elastic_rates
from lowtide_optimizer.milp import flows, program
from lowtide_optimizer.milp.penalties import ShortfallPenalties
from lowtide_optimizer.milp.pyomo_model import Model, read_levels
from lowtide_optimizer.milp.routings import SinglePaths
from lowtide_optimizer.papers.first_plans import HEURISTIC_TIME_SHARE
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution


def exact(incumbent: Incumbent) -> Iterator[None]:
    """Find a quick first plan, and then solve the mixed-integer program. It yields whenever it has news to report."""
    quick.prove_without_solver(incumbent)
    if not incumbent.is_proved and incumbent.solution is None:
        yield from elastic_rates.improve(incumbent, incumbent.deadline_for_share(HEURISTIC_TIME_SHARE))
    yield from program.solve(incumbent, ElasticPaths(incumbent.problem, incumbent.cost))


class ElasticPaths(SinglePaths):
    """One path for each demand, at a rate that the program chooses. Shares are of the rate that the demand asked for.

        on_path[d, a]         the paper's u, from `SinglePaths`: 1 if demand d's path uses arc a
        granted_share[d]      its v, from `ShortfallPenalties`: the share that demand d is granted
        granted_flow[d, a]    its w: the share that crosses arc a, which is the product of those two

    `known_cost` is the cost of the best plan so far, by which the penalties are scaled.
    """

    def __init__(self, problem: Problem, known_cost: float) -> None:
        super().__init__(problem)
        self._penalties = ShortfallPenalties(problem, known_cost)
        self._last_solutions: list[Solution] = []  # where `refine` adds tangents

    def variable_count(self) -> int:
        """Two variables for each demand and arc: `on_path` and `granted_flow`."""
        return 2 * super().variable_count()

    def add_to(self, model: Model) -> None:
        """Add the paths, the rates with their penalties, and the loads that the two make together."""
        problem = self.problem
        super().add_to(model)  # the paper's (21), (22) and (25)
        self._penalties.add_to(model)
        self._add_granted_flows(model)
        self._add_granted_flow_conservation(model)
        # These replace the loads that `SinglePaths` worked out from the rates asked for.
        asked_mbps = {index: demand.mbps for index, demand in enumerate(problem.demands)}
        model.arc_mbps = flows.arc_loads(problem, model.granted_flow, asked_mbps)

    def _add_granted_flows(self, model: Model) -> None:
        """The paper's (28) to (31), which state granted_flow = granted_share * on_path in linear terms.

        0 <= granted_flow[d, a] <= on_path[d, a]
        granted_flow[d, a] <= granted_share[d]
        granted_flow[d, a] >= granted_share[d] - (1 - on_path[d, a])
        """
        model.granted_flow = pyo.Var(range(len(self.problem.demands)), self.problem.arcs, bounds=(0, 1))
        for (index, arc), granted_flow in model.granted_flow.items():
            on_path = model.on_path[index, arc]
            granted_share = model.granted_share[index]
            model.rows.add(granted_flow <= on_path)
            model.rows.add(granted_flow <= granted_share)
            model.rows.add(granted_flow >= granted_share - (1 - on_path))

    def _add_granted_flow_conservation(self, model: Model) -> None:
        """Make `granted_flow[d, a]` a flow of `granted_share[d]` from each demand d's source to its target.

        With whole paths that follows from the other rows. It is here to tighten the linear relaxation.
        """
        problem = self.problem
        for index, demand in enumerate(problem.demands):
            granted_share = model.granted_share[index]
            supply = {demand.source: granted_share, demand.target: -granted_share}
            flows.add_conservation(model, problem, flows.flow_of(problem, model.granted_flow, index), supply)

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Set the paths, the rates and their products to those of a known solution."""
        super().set_start(model, solution)
        self._penalties.set_start(model, solution)
        for (index, arc), granted_flow in model.granted_flow.items():
            granted_flow.set_value(model.granted_share[index].value * model.on_path[index, arc].value)
        return True

    def read_solutions(self, model: Model) -> list[Solution | None]:
        """Return the paths that HiGHS chose, as solutions at two sets of rates.

        The first has the rates that HiGHS chose. The second has the best rates for the same levels, under the true
        quadratic penalties.

        A link's level is its number of awake cables or its speed. Either solution may put a domain (a set of nodes)
        over its power cap, so each is also returned slowed down as far as the caps require. The first two are
        remembered for `refine`.
        """
        problem = self.problem
        paths = flows.read_paths(problem, model.on_path)
        model_rates = []
        for index, demand in enumerate(problem.demands):
            granted_share = min(1, max(0, model.granted_share[index].value))  # HiGHS may stray just past a bound
            model_rates.append(demand.mbps * granted_share)
        at_model_rates = Solution.from_paths(problem, paths, rates=model_rates)
        at_best_rates = elastic_rates.grant_best_rates(problem, paths, read_levels(model, problem))

        self._last_solutions = [solution for solution in (at_model_rates, at_best_rates) if solution is not None]
        within_caps = [elastic_rates.scale_rates_to_caps(solution) for solution in self._last_solutions]
        return [*self._last_solutions, *within_caps]

    def refine(self, model: Model) -> bool:
        """Add tangents at the rates of the solutions that were last read. Return whether any of them was new."""
        refined = False
        for solution in self._last_solutions:
            if self._penalties.refine(solution):
                refined = True
        return refined
