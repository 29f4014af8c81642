"""The best solution and the best bound so far, and the plan that states them truthfully."""

from __future__ import annotations

import math
import time

from lowtide_optimizer.model import power
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Plan, Status
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Data, Solution

OPTIMALITY_GAP = 1e-6
ELASTIC_GAP, PROFILE_GAP = 1e-4, 1e-5  # where curves are approached by lines
TIE = 1e-6


class Incumbent:
    """Costs and bounds are in the sense of `scores.cost`. Between equal costs, fewer watts win."""

    def __init__(self, problem: Problem, deadline: float, previous: Plan | None = None, solver_gap: float = 0) -> None:
        self.problem = problem
        self.previous = previous  # the plan in force
        self.deadline = deadline  # on the clock of time.monotonic
        self.solver_gap = solver_gap  # how far from its bound HiGHS may stop
        self.solution: Solution | None = None
        self.cost = self.watts = math.inf
        self.bound: float | None = None
        self._least_watts: float | None = None
        self._grain = objectives.grain(problem)
        gap = PROFILE_GAP if any(node.profile for node in problem.nodes) else OPTIMALITY_GAP
        self._gap = ELASTIC_GAP if problem.rules.objective == "elastic" else gap
        self._why_infeasible: str | None = None
        self._why_unknown: str | None = None

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def after(self, time_share: float) -> float:
        """When a share of the time that is left will have passed."""
        return time.monotonic() + time_share * self.seconds_left

    @property
    def settled(self) -> bool:
        """Whether nothing is left to prove."""
        return self._why_infeasible is not None or self.meets(self.bound, self.cost)

    @property
    def finished(self) -> bool:
        """Whether nothing is left to find either. Under a fairness rule, there may still be watts to save."""
        two_stages = self.problem.rules.fairness and self.solution
        return self.settled and (not two_stages or self.meets(self._least_watts, self.watts))

    def meets(self, bound: float | None, cost: float) -> bool:
        return bound is not None and cost < math.inf and bound >= cost - max(self._gap * abs(cost), 1e-10)

    def offer(self, solution: Solution | None) -> None:
        if solution is None:
            return
        if over := solution.domains_over_cap():
            self.give_up(f"every plan that this method found in the time puts a domain over its cap, such as {over[0]}")
            return
        self._why_infeasible = None
        cost, watts = objectives.cost(solution), sum(solution.domain_watts().values())
        tied = bool(self.problem.rules.fairness) and math.isclose(cost, self.cost, rel_tol=TIE, abs_tol=TIE)
        if watts < self.watts if tied else (cost, watts) < (self.cost, self.watts):
            self.solution, self.cost, self.watts = solution, cost, watts

    def prove_bound(self, bound: float | None) -> None:
        if bound is not None and self._grain:
            doubt = OPTIMALITY_GAP * abs(bound) + 1e-3 * self._grain  # a solver's bound may be a little high
            bound = max(bound, self._grain * math.ceil((bound - doubt) / self._grain))
        if bound is not None and (self.bound is None or bound > self.bound):
            self.bound = bound

    def prove_least_watts(self, watts: float | None) -> None:
        """No plan that has the best cost draws fewer."""
        if watts is not None:
            self._least_watts = max(watts, self._least_watts or 0)

    def prove_infeasible(self, why: str | None) -> None:
        if self.solution is None:  # a solution in hand outweighs a solver's rounding
            self._why_infeasible = self._why_infeasible or why

    def give_up(self, why: str) -> None:
        """Say why there is no plan, although there may be one."""
        self._why_unknown = why

    def plan(self) -> Plan:
        return Plan.model_validate(self.plan_data())

    def plan_data(self) -> Data:
        routes = self.solution.route_data() if self.solution else []
        return self._without_routes().model_dump() | {"routes": routes}

    def _without_routes(self) -> Plan:
        network, settings, sign = self.problem.network, self.problem.settings, objectives.sign(self.problem)
        bound = None if self.bound is None else _rounded(sign * min(self.bound, self.cost))
        if self.solution is None:
            if self._why_infeasible:
                return no_plan(network, settings, "infeasible", self._why_infeasible)
            unknown = out_of_time(network, settings)
            return unknown.model_copy(update={"bound": bound, "reason": self._why_unknown or unknown.reason})
        objective = _rounded(sign * self.cost)
        return Plan(
            version=1,
            model=settings.model,
            method=settings.method,
            status="optimal" if self.settled else "feasible",
            objective=objective,
            bound=objective if self.settled and self._gap == OPTIMALITY_GAP else bound,
            watts=_rounded(self.watts),
            power_figures=network.power_figures,
            settings=settings,
            links=_link_plans(self.solution),
        )


def _link_plans(solution: Solution) -> dict[str, LinkPlan]:
    """An ospf plan names each link's ends, so that it can be exported without its network."""
    weights, levels, problem = solution.weights, solution.link_levels(), solution.problem
    return {
        link.id: LinkPlan(
            level=levels[link.id],
            weight=(weights[2 * i], weights[2 * i + 1]) if weights and any(power.each_way(levels[link.id])) else None,
            ends=(link.a, link.b) if problem.rules.routing == "ecmp" else None,
        )
        for i, link in enumerate(problem.network.links)
    }


def _rounded(value: float) -> float:
    return float(f"{value:.12g}") + 0.0  # adding 0.0 turns -0.0 into 0.0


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
