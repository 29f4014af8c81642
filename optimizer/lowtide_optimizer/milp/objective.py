"""The cost that a program minimizes, as a linear expression in the model's variables.

These are the formulas of `problem/objectives.py`, which scores a finished solution, and the two must agree. The cost is
the objective, such as the watts, and has nothing to do with a link's OSPF cost. An objective that is maximized, such as
a saving, is negated. A domain is a set of nodes whose watts are counted together; in a network with no domains, every
node is in the domain None.

A fairness rule makes the cost that of the domain which fares worst. A ladder is the list of levels (cable counts or
speeds) that a link can run at, where level 0 is asleep. On a simplex network each direction has its own cables, and so
its own ladder.

`model` is the Pyomo object that holds the program, and a row is one of its constraints. `problem.rules` says what the
chosen optimisation model allows and minimises, and has nothing to do with flow entries. Its objective `links` counts
the awake links. Its objective `elastic` weighs the watts against a penalty for granting demands less than they ask for.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import pyomo.environ as pyo

from lowtide_optimizer.milp.pyomo_model import Expression, Model, link_ladders_awake, value_at_level
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem

DomainWatts = dict[str | None, Expression]


def watts_by_domain(model: Model, problem: Problem, profile_watts: Mapping[int, Expression]) -> DomainWatts:
    """Each domain's watts: those of its awake nodes, and half of a link's for each link end that it holds.

    `profile_watts` gives, by node, the further watts that depend on the node's load.
    """
    terms: dict[str | None, list[Expression]] = defaultdict(list)
    for index, node in enumerate(problem.nodes):
        terms[node.domain].append(node.watts * model.node_awake[index])
        terms[node.domain].append(profile_watts.get(index, 0))
    for index, ladder in enumerate(problem.ladders):
        for end in ladder.ends:
            domain = problem.nodes[end].domain
            terms[domain].append(value_at_level(model, index, ladder.watts) / 2)
    return {domain: pyo.quicksum(domain_terms) for domain, domain_terms in terms.items()}


def add_cost(model: Model, problem: Problem, domain_watts: DomainWatts) -> Expression:
    """Return the cost under the problem's rules, after adding any variables and rows that it needs."""
    if problem.rules.fairness:
        return _add_worst_domain_cost(model, _fairness_costs(model, problem, domain_watts))
    if problem.rules.objective == "links":
        return _add_awake_link_count(model, problem)
    watts = pyo.quicksum(domain_watts.values())
    if problem.rules.objective == "elastic":
        power_weight = problem.settings.power_weight
        return power_weight * watts + (1 - power_weight) * model.shortfall_penalty
    return watts


def _fairness_costs(model: Model, problem: Problem, domain_watts: DomainWatts) -> list[Expression]:
    """How badly each domain fares under the fairness rule: its watts, minus its saving, or minus its percent saved."""
    if problem.rules.fairness == "consumption":
        return list(domain_watts.values())

    # A saving is measured against having everything awake, and leaves out the watts that depend on a node's load.
    watts = watts_by_domain(model, problem, profile_watts={})
    all_awake = objectives.all_awake_watts(problem)
    if problem.rules.fairness == "saving":
        return [watts[domain] - full_watts for domain, full_watts in all_awake.items()]
    percent_changes = [
        100 * (watts[domain] - full_watts) / full_watts for domain, full_watts in all_awake.items() if full_watts != 0
    ]
    return percent_changes or [0]  # if no domain draws any power, the cost is 0


def _add_worst_domain_cost(model: Model, domain_costs: list[Expression]) -> Expression:
    """Add and return the variable `worst_domain_cost`. Minimizing it minimizes the highest of the domains' costs.

    worst_domain_cost >= cost[domain]    for each domain
    """
    start_value = max(map(pyo.value, domain_costs)) if model.has_start else None
    model.worst_domain_cost = pyo.Var(initialize=start_value)
    for domain_cost in domain_costs:
        model.rows.add(model.worst_domain_cost >= domain_cost)
    return model.worst_domain_cost


def _add_awake_link_count(model: Model, problem: Problem) -> Expression:
    """Add the binaries `link_awake[link]`, and return their sum. A link is awake if either of its directions is.

    link_awake[link] >= level_at_least[l, 1]    for each ladder l of the link
    """
    forward_arcs = problem.arcs[::2]  # one for each link
    model.link_awake = pyo.Var(forward_arcs, domain=pyo.Binary)
    for arc, link_awake in model.link_awake.items():
        ladders_awake = link_ladders_awake(model, problem, arc)
        link_awake.set_value(max(awake.value or 0 for awake in ladders_awake))  # to match any start
        for awake in ladders_awake:
            model.rows.add(link_awake >= awake)
    return pyo.quicksum(model.link_awake.values())
