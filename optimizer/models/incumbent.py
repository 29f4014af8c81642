"""The best solution and the best bound so far, and the plan that states them truthfully."""

from __future__ import annotations

import math
import time

from optimizer import power
from optimizer.models.problem import Problem
from optimizer.models.solution import Solution, routes_of
from optimizer.network import Network
from optimizer.plan import LinkPlan, Plan, Status
from optimizer.settings import Settings

OPTIMALITY_GAP = 1e-6


class Incumbent:
    def __init__(self, problem: Problem, deadline: float) -> None:
        self.problem = problem
        self.deadline = deadline  # on the clock of time.monotonic
        self.solution: Solution | None = None
        self.watts = math.inf
        self.bound: float | None = None
        self._why_infeasible: str | None = None

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def settled(self) -> bool:
        """Whether nothing is left to prove."""
        return self._why_infeasible is not None or self._optimal

    @property
    def _optimal(self) -> bool:
        return self.bound is not None and self.bound >= self.watts * (1 - OPTIMALITY_GAP)

    def offer(self, solution: Solution | None, *, capped: bool = True) -> None:
        if solution is None or (capped and solution.domains_over_cap()):
            return
        if (watts := sum(solution.domain_watts().values())) < self.watts:
            self.solution, self.watts = solution, watts

    def prove_bound(self, bound: float | None) -> None:
        if bound is not None and (self.bound is None or bound > self.bound):
            self.bound = bound

    def prove_infeasible(self, why: str | None) -> None:
        if self.solution is None:  # a solution in hand outweighs a solver's rounding
            self._why_infeasible = self._why_infeasible or why

    def plan(self) -> Plan:
        network, settings = self.problem.network, self.problem.settings
        if self.solution is None:
            if self._why_infeasible:
                return no_plan(network, settings, "infeasible", self._why_infeasible)
            return out_of_time(network, settings).model_copy(update={"bound": self.bound})
        watts = round(self.watts, 9)
        return Plan(
            version=1,
            model=settings.model,
            method=settings.method,
            status="optimal" if self._optimal else "feasible",
            objective=watts,
            bound=watts if self._optimal else self.bound and round(self.bound, 9),
            watts=watts,
            power_figures=network.power_figures,
            settings=settings,
            links={link_id: LinkPlan(level=level) for link_id, level in self.solution.link_levels().items()},
            routes=routes_of(self.problem, self.solution.splits),
        )


def no_plan(network: Network, settings: Settings, status: Status, reason: str) -> Plan:
    """Word that there is no plan. It lists every link awake, which is the safe way to be."""
    return Plan(
        version=1,
        model=settings.model,
        method=settings.method,
        status=status,
        reason=reason,
        settings=settings,
        links={link_id: LinkPlan(level=level) for link_id, level in power.top_levels(network).items()},
    )


def out_of_time(network: Network, settings: Settings) -> Plan:
    reason = f"none was found in {settings.time_limit:g} s; a longer --time-limit may find one"
    return no_plan(network, settings, "unknown", reason)
