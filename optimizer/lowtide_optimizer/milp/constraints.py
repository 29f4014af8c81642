"""The families of constraints that the exact models are built from, one function each.

The routing comes from `routings.py`, or from the model's own file.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from lowtide_optimizer.bounds.quick import links_needed
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Ladder, Problem
from lowtide_optimizer.problem.solution import Solution

Model = Any  # a Pyomo model, whose attributes are made as it is built


def new_model() -> Model:
    model = pyo.ConcreteModel()
    model.rows = pyo.ConstraintList()
    model.situations, model.rates = [], None
    return model


def add_ladders(model: Model, problem: Problem) -> None:
    """on[l, k] <= on[l, k - 1], where on[l, k] says that ladder l is at level k or above."""
    rungs = [(i, k) for i, ladder in enumerate(problem.ladders) for k in range(1, ladder.top + 1)]
    model.on = pyo.Var(rungs, domain=pyo.Binary)
    for i, k in rungs:
        if is_fixed(problem, problem.ladders[i]):
            model.on[i, k].domain, model.on[i, k].bounds = pyo.Reals, (1, 1)
        if k > 1:
            model.rows.add(model.on[i, k] <= model.on[i, k - 1])


def is_fixed(problem: Problem, ladder: Ladder) -> bool:
    return ladder.floor > 0 or _is_free(problem, ladder)


def _is_free(problem: Problem, ladder: Ladder) -> bool:
    """Whether keeping it awake costs nothing. Fixing those makes a linear program of a convex `profile`."""
    free_ends = all(
        n in problem.terminals or not (problem.nodes[n].watts or problem.nodes[n].profile_watts(0)) for n in ladder.ends
    )
    return problem.rules.all_awake or (free_ends and not any(ladder.watts) and problem.rules.objective != "links")


def at_level(model: Model, ladder: int, by_level: Sequence[float]) -> Any:
    """The entry of a table, such as a ladder's watts, at the level that the ladder is at."""
    return pyo.quicksum((by_level[k] - by_level[k - 1]) * model.on[ladder, k] for k in range(1, len(by_level)))


def add_node_sleep(model: Model, problem: Problem) -> None:
    """awake[n] >= on[l, 1] for each ladder l at n, and awake[n] = 1 where a demand ends."""
    model.awake = pyo.Var(range(len(problem.nodes)), bounds=(0, 1))  # whole wherever `on` is
    for terminal in problem.terminals:
        model.awake[terminal].setlb(1)
    for i, ladder in enumerate(problem.ladders):
        for end in set(ladder.ends) - problem.terminals:
            model.rows.add(model.awake[end] >= model.on[i, 1])


def add_connectivity(model: Model, problem: Problem) -> None:
    """Each source has an awake way out and each target a way in, and there are enough awake links for a forest."""
    sources, targets = {d.source for d in problem.demands}, {d.target for d in problem.demands}
    for arcs in [*(problem.leaving[node] for node in sources), *(problem.entering[node] for node in targets)]:
        model.rows.add(pyo.quicksum(model.on[problem.ladder_of[arc], 1] for arc in arcs) >= 1)
    if problem.demands:
        model.rows.add(pyo.quicksum(model.on[i, 1] for i in range(len(problem.ladders))) >= links_needed(problem))


def add_link_capacities(model: Model, problem: Problem) -> None:
    """In every situation, each pool's load <= the room at its ladder's level. Rows are scaled to the first rung."""
    for carried in (model.carried, *model.situations):
        for i, ladder in enumerate(problem.ladders):
            for pool in ladder.pools:
                load = pyo.quicksum(carried[arc] for arc in pool)
                model.rows.add((load - at_level(model, i, ladder.capacity)) / ladder.capacity[1] <= 0)


def add_node_capacities(model: Model, problem: Problem) -> None:
    """busy[n] = (what enters n + what it sends) / its capacity, and busy[n] <= 1."""
    limited = [i for i, node in enumerate(problem.nodes) if node.capacity_mbps]
    model.busy = pyo.Var(limited, bounds=(0, 1))
    rates = model.rates or [demand.mbps for demand in problem.demands]
    for i in limited:
        sent = sum(mbps for demand, mbps in zip(problem.demands, rates, strict=True) if demand.source == i)
        load = sent + pyo.quicksum(model.carried[arc] for arc in problem.entering[i])
        model.rows.add(model.busy[i] == load / problem.node_capacity[i])


def domain_watts(model: Model, problem: Problem, profile_watts: dict[int, Any]) -> dict[str | None, Any]:
    """Each domain's awake nodes and their profiles, and half of the link at each link end."""
    terms: dict[str | None, list[Any]] = defaultdict(list)
    for i, node in enumerate(problem.nodes):
        terms[node.domain] += [node.watts * model.awake[i], profile_watts.get(i, 0)]
    for i, ladder in enumerate(problem.ladders):
        for end in ladder.ends:
            terms[problem.nodes[end].domain].append(at_level(model, i, ladder.watts) / 2)
    return {domain: pyo.quicksum(parts) for domain, parts in terms.items()}


def add_domain_caps(model: Model, problem: Problem, watts: dict[str | None, Any]) -> None:
    """Each domain's watts <= its cap."""
    for domain, cap in problem.caps.items():
        if pyo.is_potentially_variable(watts[domain]):
            model.rows.add(watts[domain] <= cap)


def cost(model: Model, problem: Problem, watts: dict[str | None, Any]) -> Any:
    """The model's objective, as `scores.cost` has it."""
    if problem.rules.fairness:
        return _add_worst_domain(model, problem, watts)
    if problem.rules.objective == "links":
        return _add_links_awake(model, problem)
    if problem.rules.objective == "elastic":
        weight = problem.settings.power_weight
        return weight * pyo.quicksum(watts.values()) + (1 - weight) * model.shortfall
    return pyo.quicksum(watts.values())


def _add_worst_domain(model: Model, problem: Problem, watts: dict[str | None, Any]) -> Any:
    """worst >= each domain's watts, or minus its saving, or minus its saving in percent."""
    switched, most = domain_watts(model, problem, {}), objectives.all_awake_watts(problem)
    costs = {
        "consumption": list(watts.values()),
        "saving": [switched[domain] - most[domain] for domain in most],
        "share": [100 * (switched[domain] - most[domain]) / most[domain] for domain in most if most[domain]] or [0],
    }[problem.rules.fairness or ""]
    model.worst = pyo.Var(initialize=max(map(pyo.value, costs)) if model.warm else None)
    for domain_cost in costs:
        model.rows.add(model.worst >= domain_cost)
    return model.worst


def _add_links_awake(model: Model, problem: Problem) -> Any:
    """lit[link] >= on[l, 1] for each of its ladders."""
    model.lit = pyo.Var(problem.arcs[::2], domain=pyo.Binary)
    for arc, lit in model.lit.items():
        ways = [model.on[i, 1] for i in {problem.ladder_of[arc], problem.ladder_of[arc ^ 1]}]
        lit.set_value(max(on.value or 0 for on in ways))
        for on in ways:
            model.rows.add(lit >= on)
    return pyo.quicksum(model.lit.values())


def start_from(model: Model, solution: Solution) -> None:
    """Set the variables of the blocks above to a solution."""
    problem = solution.problem
    for (i, k), on in model.on.items():
        on.set_value(max(on.lb, int(solution.levels[i] >= k)))
    lit = {end for i, ladder in enumerate(problem.ladders) if model.on[i, 1].value for end in ladder.ends}
    for i, awake in model.awake.items():
        awake.set_value(int(i in lit or i in problem.terminals))
    for i, busy in model.busy.items():
        busy.set_value(min(1.0, solution.node_mbps[i] / problem.node_capacity[i]))


def read_levels(model: Model, problem: Problem) -> list[int]:
    return [
        sum(model.on[i, k].value > 0.5 for k in range(1, ladder.top + 1)) for i, ladder in enumerate(problem.ladders)
    ]


def read_awake_arcs(model: Model, problem: Problem) -> set[int]:
    return {arc for arc in problem.arcs if model.on[problem.ladder_of[arc], 1].value > 0.5}
