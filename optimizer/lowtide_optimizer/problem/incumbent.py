"""The incumbent: the best solution that any method has found so far, and what has been proved about the optimum.

Every method is handed an `Incumbent`. It offers solutions to it, tells it of the bounds that it proves, and asks it how
much time is left. At any moment the incumbent can be turned into a `Plan` whose status claims no more than was proved.

A solution's *cost* is the number that solvers minimise, usually its watts (see `objectives.cost`); it is not an OSPF
cost. A *bound* is a cost that no solution can go below. A *domain* is a group of nodes, which may have a cap on its
watts. Under a *fairness rule* the cost is that of the worst-off domain, and there are two stages: first the least cost,
and then the fewest watts at that cost.

`problem.rules` defines the *model*, which is the variant of the problem that the user chose with `--model`; these are
not a switch's flow rules. The *elastic* model may grant a demand less than it asks for.
"""

from __future__ import annotations

import math
import time

from lowtide_optimizer.model import power
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Plan, Status
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import PlanData, Solution

# A cost is optimal once a bound is within this fraction of it. It allows only for the solvers' rounding.
OPTIMALITY_GAP = 1e-6
# Wider gaps for objectives with curves. Solvers approach those by lines, so a bound would never quite meet the cost.
ELASTIC_GAP = 1e-4
PROFILE_GAP = 1e-5
# The gap that is allowed at a cost of 0, where a relative gap would allow nothing.
ABSOLUTE_GAP = 1e-10
# Under a fairness rule, costs this close are equal and the watts decide. Otherwise rounding would decide.
TIE_TOLERANCE = 1e-6
# When every possible cost is a multiple of some step, a bound is rounded up to the next multiple. But a solver's bound
# may be a little too high, so it is not rounded up if it passes a multiple by only this fraction of a step.
STEP_TOLERANCE = 1e-3


class Incumbent:
    """Keeps the best solution that is offered, and the best bound that is proved. At equal costs, fewer watts win."""

    def __init__(self, problem: Problem, deadline: float, previous: Plan | None = None, solver_gap: float = 0) -> None:
        self.problem = problem
        self.deadline = deadline  # on the clock of `time.monotonic`
        self.previous = previous  # the current plan, if any, for a search to start from
        self.solver_gap = solver_gap  # the relative gap at which the integer-programming solver may stop
        self._optimality_gap = _optimality_gap(problem)
        self._cost_step = objectives.cost_step(problem)  # every cost is a multiple of it; 0 if none is known

        # The best solution so far.
        self.solution: Solution | None = None
        self.cost = math.inf
        self.watts = math.inf

        # What is known about the optimum.
        self.bound: float | None = None
        self._watts_bound: float | None = None  # for the second stage under a fairness rule
        self._why_infeasible: str | None = None
        self._why_unknown: str | None = None

    @property
    def seconds_left(self) -> float:
        """The time until the deadline, which is negative once that has passed."""
        return self.deadline - time.monotonic()

    def deadline_for_share(self, time_share: float) -> float:
        """Return the deadline for a step that may take this share of the time that is left."""
        return time.monotonic() + time_share * self.seconds_left

    @property
    def is_proved(self) -> bool:
        """Whether the best cost is proved to be optimal, or the problem is proved to be infeasible."""
        return self._why_infeasible is not None or self.bound_meets_cost(self.bound, self.cost)

    @property
    def finished(self) -> bool:
        """Whether solving can stop: it is `is_proved` and, under a fairness rule, the watts are proved optimal too."""
        if not self.is_proved:
            return False
        if self.problem.rules.fairness and self.solution is not None:
            return self.bound_meets_cost(self._watts_bound, self.watts)
        return True

    def bound_meets_cost(self, bound: float | None, cost: float) -> bool:
        """Whether a lower bound is close enough to a cost to prove that cost optimal."""
        if bound is None or cost == math.inf:
            return False
        allowed_gap = max(self._optimality_gap * abs(cost), ABSOLUTE_GAP)
        return bound >= cost - allowed_gap

    def offer(self, solution: Solution | None) -> None:
        """Keep a solution if it is within the domains' caps and is the best so far. None is ignored.

        One that is over a cap is recorded as the reason why no plan was found. Any other solution cancels an earlier
        proof of infeasibility.
        """
        if solution is None:
            return
        if domains := solution.domains_over_cap():
            self.give_up(
                f"every plan that this method found in the time puts a domain over its cap, such as {domains[0]}"
            )
            return
        self._why_infeasible = None  # a valid solution outweighs a proof, which may be due to a solver's rounding
        cost = objectives.cost(solution)
        watts = sum(solution.domain_watts().values())
        if self._is_improvement(cost, watts):
            self.solution = solution
            self.cost = cost
            self.watts = watts

    def _is_improvement(self, cost: float, watts: float) -> bool:
        """Whether a solution with this cost and these watts beats the best so far."""
        if self.problem.rules.fairness:
            is_tie = math.isclose(cost, self.cost, rel_tol=TIE_TOLERANCE, abs_tol=TIE_TOLERANCE)
        else:
            is_tie = cost == self.cost
        return watts < self.watts if is_tie else cost < self.cost

    def prove_bound(self, bound: float | None) -> None:
        """Record that no solution costs less than `bound`, unless a higher bound is known. None is ignored.

        If every cost is a whole multiple of some step, the bound is first rounded up to one.
        """
        if bound is None:
            return
        costs_come_in_steps = self._cost_step != 0
        if costs_come_in_steps:
            possible_error = OPTIMALITY_GAP * abs(bound) + STEP_TOLERANCE * self._cost_step
            whole_steps = math.ceil((bound - possible_error) / self._cost_step)
            bound = max(bound, self._cost_step * whole_steps)
        if self.bound is None or bound > self.bound:
            self.bound = bound

    def prove_least_watts(self, watts: float | None) -> None:
        """Record that no solution with the optimal cost draws fewer watts than this. None is ignored."""
        if watts is not None:
            self._watts_bound = max(watts, self._watts_bound or 0)

    def prove_infeasible(self, why: str | None) -> None:
        """Record that the problem has no solution, and why. The first reason is kept, and None is ignored.

        It is also ignored if there is a solution already, because the proof must then be due to a solver's rounding.
        """
        if self.solution is None:
            self._why_infeasible = self._why_infeasible or why

    def give_up(self, why: str) -> None:
        """Record why a method found no solution although there may be one. The plan says so if none is ever found."""
        self._why_unknown = why

    def plan(self) -> Plan:
        """Return the best solution as a plan or, if there is none, a plan that says why."""
        return Plan.model_validate(self.plan_data())

    def plan_data(self) -> PlanData:
        """Return the result of `plan` as plain data, which is much faster to make when there are many routes."""
        if self.solution is None:
            return self._plan_without_solution().model_dump() | {"routes": []}
        return self._plan_without_routes(self.solution).model_dump() | {"routes": self.solution.route_data()}

    def _plan_without_solution(self) -> Plan:
        """Return a plan whose status is `infeasible` or `unknown`, with the reason."""
        network = self.problem.network
        settings = self.problem.settings
        if self._why_infeasible:
            return no_plan(network, settings, "infeasible", self._why_infeasible)
        plan = out_of_time(network, settings)
        return plan.model_copy(update={"bound": self._objective_bound(), "reason": self._why_unknown or plan.reason})

    def _plan_without_routes(self, solution: Solution) -> Plan:
        """Return the plan of the best solution, with everything except its routes."""
        settings = self.problem.settings
        objective = _rounded(objectives.sign(self.problem) * self.cost)
        # If the gap that is left can only be rounding, the plan shows none.
        is_gap_closed = self.is_proved and self._optimality_gap == OPTIMALITY_GAP
        return Plan(
            version=1,
            model=settings.model,
            method=settings.method,
            status="optimal" if self.is_proved else "feasible",
            objective=objective,
            bound=objective if is_gap_closed else self._objective_bound(),
            watts=_rounded(self.watts),
            power_figures=self.problem.network.power_figures,
            settings=settings,
            links=_link_plans(solution),
        )

    def _objective_bound(self) -> float | None:
        """Return the bound as a plan states it: with the objective's sign, and never beyond the best solution."""
        if self.bound is None:
            return None
        return _rounded(objectives.sign(self.problem) * min(self.bound, self.cost))


def _optimality_gap(problem: Problem) -> float:
    """Return the fraction of the cost by which a bound may fall short, and still prove it optimal for this problem."""
    if problem.rules.objective == "elastic":
        return ELASTIC_GAP
    if any(node.profile for node in problem.nodes):
        return PROFILE_GAP
    return OPTIMALITY_GAP


def _link_plans(solution: Solution) -> dict[str, LinkPlan]:
    """Return the `links` of a plan: each link's level (0 is asleep) and, if it is awake, any OSPF weights.

    An ospf plan also names each link's two nodes, so that it can be exported without its network.
    """
    problem = solution.problem
    levels = solution.link_levels()
    link_plans = {}
    for i, link in enumerate(problem.network.links):
        level = levels[link.id]
        weight = None
        is_awake = any(power.each_way(level))
        if solution.weights and is_awake:
            weight = (solution.weights[2 * i], solution.weights[2 * i + 1])  # from a to b, and from b to a
        ends = (link.a, link.b) if problem.rules.routing == "ecmp" else None
        link_plans[link.id] = LinkPlan(level=level, weight=weight, ends=ends)
    return link_plans


def _rounded(value: float) -> float:
    """Round to 12 significant digits, which hides the noise in a sum of floats."""
    return float(f"{value:.12g}") + 0.0  # adding 0.0 turns -0.0 into 0.0


def no_plan(network: Network, settings: Settings, status: Status, reason: str) -> Plan:
    """Return a `Plan` that reports that none was found. It lists every link as fully awake, which is the safe state."""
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
    """Return a `Plan` that reports that none was found within the time limit."""
    reason = f"none was found in {settings.time_limit:g} s; a longer --time-limit may find one"
    return no_plan(network, settings, "unknown", reason)
