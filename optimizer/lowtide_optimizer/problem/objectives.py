"""The objective of each model, worked out for a solution.

Solvers always minimise a *cost*, which has nothing to do with OSPF's. For most models it is the objective itself. An
objective that is maximised, such as the saving of the domain that saves least, is negated to make a cost, and `sign`
turns it back.

Under a fairness rule each domain (a group of nodes) has a cost of its own, and the worst of them is the solution's. A
domain's *switched* watts are those of its awake nodes and links, without the nodes' load-dependent profiles.

A *ladder* is a link, or one direction of a link that has its own cables each way. Its *level* says how much of it is
awake, and 0 is asleep.

`problem.rules` defines the *model*, which is the variant of the problem that the user chose with `--model`; these are
not a switch's flow rules. The *elastic* model may grant a demand less than it asks for. `rules.objective` is "watts",
"links" (the number of awake links) or "elastic". `rules.fairness` is None, or judges each domain by the watts that it
draws ("consumption"), the watts that it saves ("saving") or the percentage that it saves ("share").
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution

ByDomain = dict[str | None, float]  # a network without domains has the one domain None

MILLIWATTS_PER_WATT = 1000
# How close a wattage must be to a whole number of milliwatts to count as one. It allows only for a float's rounding.
WHOLE_NUMBER_TOLERANCE = 1e-13


def sign(problem: Problem) -> int:
    """Return the factor that turns a cost into the objective that a plan states: -1 if that is maximised, or else 1."""
    return -1 if problem.rules.fairness in ("saving", "share") else 1


def cost(solution: Solution) -> float:
    """Return the solution's cost under its problem's model. Lower is better."""
    problem = solution.problem
    if problem.rules.fairness:
        return max(domain_costs(solution).values(), default=0.0)
    if problem.rules.objective == "links":
        return _count_awake_links(solution)
    watts = sum(solution.domain_watts().values())
    if problem.rules.objective == "elastic":
        power_weight = problem.settings.power_weight
        return power_weight * watts + (1 - power_weight) * _shortfall_penalty(problem, solution.rates)
    return watts


def _count_awake_links(solution: Solution) -> int:
    """Return how many links are awake. A link counts once, even if each direction has a ladder of its own."""
    ladder_levels = zip(solution.problem.ladders, solution.levels, strict=True)
    return len({ladder.link.id for ladder, level in ladder_levels if level > 0})


def _shortfall_penalty(problem: Problem, rates: Sequence[float]) -> float:
    """Return the elastic model's penalty for granting these rates: the sum of (asked - granted)² / 2."""
    return sum((demand.mbps - mbps) ** 2 / 2 for demand, mbps in zip(problem.demands, rates, strict=True))


def domain_costs(solution: Solution) -> ByDomain:
    """Return each domain's cost in this solution, under the problem's fairness rule."""
    switched_watts = _switched_watts(solution.problem, solution.levels, solution.awake_nodes())
    return domain_costs_from_watts(solution.problem, solution.domain_watts(), switched_watts)


def domain_costs_from_watts(problem: Problem, watts: ByDomain, switched_watts: ByDomain) -> ByDomain:
    """Return each domain's cost under the fairness rule, given its watts with and without the nodes' profiles.

    The cost is the watts drawn for `consumption`. It is the negated watts saved for `saving`, and the negated
    percentage saved for `share`. A domain that draws nothing even when all awake has no percentage, and is left out of
    `share`.
    """
    if problem.rules.fairness == "consumption":
        return watts
    costs: ByDomain = {}
    for domain, full_watts in all_awake_watts(problem).items():
        change_watts = switched_watts[domain] - full_watts
        if problem.rules.fairness != "share":
            costs[domain] = change_watts
        elif full_watts != 0:
            costs[domain] = 100 * change_watts / full_watts
    return costs


def all_awake_watts(problem: Problem) -> ByDomain:
    """Return what each domain draws with every node and link fully awake, without the nodes' profiles."""
    top_levels = [ladder.top_level for ladder in problem.ladders]
    return _switched_watts(problem, top_levels, range(len(problem.nodes)))


def _switched_watts(problem: Problem, levels: Sequence[int], awake_nodes: Collection[int]) -> ByDomain:
    """Return the watts of each domain's awake nodes, without profiles. Each end of a link adds half its watts."""
    watts: ByDomain = defaultdict(float)
    for i, node in enumerate(problem.nodes):
        watts[node.domain] += node.watts if i in awake_nodes else 0.0
    for ladder, level in zip(problem.ladders, levels, strict=True):
        for end in ladder.ends:
            watts[problem.nodes[end].domain] += ladder.watts[level] / 2
    return watts


def cost_step(problem: Problem) -> float:
    """Return a step that every possible cost is a whole multiple of, or 0 if none is known.

    A lower bound can be rounded up to such a multiple. If every cable draws 2 W, a bound of 7.1 W proves 8 W.
    """
    rules = problem.rules
    if rules.objective == "links":
        return 1
    has_profiles = any(node.profile for node in problem.nodes)
    if rules.objective == "elastic" or rules.fairness == "share" or has_profiles:
        return 0

    # Every cost is made of these wattages. A single domain may have just one end of a link, and so half of its watts.
    wattages = {node.watts for node in problem.nodes}
    for ladder in problem.ladders:
        wattages.update(watts / 2 if rules.fairness else watts for watts in ladder.watts)

    whole_milliwatts = []
    for watts in wattages:
        milliwatts = MILLIWATTS_PER_WATT * watts
        if not math.isclose(milliwatts, round(milliwatts), rel_tol=WHOLE_NUMBER_TOLERANCE):
            return 0
        whole_milliwatts.append(round(milliwatts))
    return math.gcd(*whole_milliwatts) / MILLIWATTS_PER_WATT
