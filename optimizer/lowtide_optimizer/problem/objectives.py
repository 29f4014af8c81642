"""The objectives, as costs: lower is better, so one that is maximised is negated."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

ByDomain = dict[str | None, float]


def sign(problem: Problem) -> int:
    """What turns a cost into the objective that a plan states."""
    return -1 if problem.rules.fairness in ("saving", "share") else 1


def cost(solution: Solution) -> float:
    problem = solution.problem
    if problem.rules.fairness:
        return max(domain_costs(solution).values(), default=0.0)
    if problem.rules.objective == "links":
        return len({ladder.link.id for ladder, level in zip(problem.ladders, solution.levels, strict=True) if level})
    watts = sum(solution.domain_watts().values())
    if problem.rules.objective == "elastic":
        weight = problem.settings.power_weight
        return weight * watts + (1 - weight) * shortfall(problem, solution.rates)
    return watts


def shortfall(problem: Problem, rates: Sequence[float]) -> float:
    return sum((demand.mbps - mbps) ** 2 / 2 for demand, mbps in zip(problem.demands, rates, strict=True))


def domain_costs(solution: Solution) -> ByDomain:
    switched = _switched_watts(solution.problem, solution.levels, solution.awake_nodes())
    return costs_of_domains(solution.problem, solution.domain_watts(), switched)


def costs_of_domains(problem: Problem, watts: ByDomain, switched: ByDomain) -> ByDomain:
    """How badly each domain fares under the fairness rule. `switched` are its watts without the profiles."""
    if problem.rules.fairness == "consumption":
        return watts
    most = all_awake_watts(problem)
    if problem.rules.fairness == "share":
        return {
            domain: 100 * (switched[domain] - all_awake) / all_awake for domain, all_awake in most.items() if all_awake
        }
    return {domain: switched[domain] - all_awake for domain, all_awake in most.items()}


def all_awake_watts(problem: Problem) -> ByDomain:
    """By domain, profiles aside."""
    return _switched_watts(problem, [ladder.top for ladder in problem.ladders], range(len(problem.nodes)))


def _switched_watts(problem: Problem, levels: Sequence[int], awake: Collection[int]) -> ByDomain:
    watts: ByDomain = defaultdict(float)
    for i, node in enumerate(problem.nodes):
        watts[node.domain] += node.watts * (i in awake)
    for ladder, level in zip(problem.ladders, levels, strict=True):
        for end in ladder.ends:
            watts[problem.nodes[end].domain] += ladder.watts[level] / 2
    return watts


def grain(problem: Problem) -> float:
    """A step that every plan's cost is a whole number of, or 0 if none is known. A bound can be rounded up to it."""
    rules = problem.rules
    if rules.objective == "links":
        return 1
    if rules.objective == "elastic" or rules.fairness == "share" or any(node.profile for node in problem.nodes):
        return 0
    steps = {watts / (2 if rules.fairness else 1) for ladder in problem.ladders for watts in ladder.watts}
    milliwatts = [1000 * watts for watts in steps.union(node.watts for node in problem.nodes)]
    whole = all(math.isclose(each, round(each), rel_tol=1e-13) for each in milliwatts)
    return math.gcd(*map(round, milliwatts)) / 1000 if whole else 0
