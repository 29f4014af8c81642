"""The families of constraints that the exact models are built from, one function each.

A routing block defines `model.carried[arc]`, the Mb/s on each arc. The other blocks use only that.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from optimizer.models.bounds import links_needed
from optimizer.models.flows import as_split, take_paths
from optimizer.models.problem import Arcs, Problem
from optimizer.models.solution import Solution, Split

Model = Any  # a Pyomo model, whose attributes are made as it is built


def new_model() -> Model:
    model = pyo.ConcreteModel()
    model.rows = pyo.ConstraintList()
    return model


def add_ladders(model: Model, problem: Problem) -> None:
    """on[l, k] <= on[l, k - 1], where on[l, k] says that ladder l is at level k or above."""
    rungs = [(i, k) for i, ladder in enumerate(problem.ladders) for k in range(1, ladder.top + 1)]
    model.on = pyo.Var(rungs, domain=pyo.Binary)
    for i, k in rungs:
        model.on[i, k].setlb(int(k <= problem.ladders[i].floor))
        if k > 1:
            model.rows.add(model.on[i, k] <= model.on[i, k - 1])


def at_level(model: Model, ladder: int, by_level: Sequence[float]) -> Any:
    """The entry of a table, such as a ladder's watts, at the level that the ladder is at."""
    return pyo.quicksum((by_level[k] - by_level[k - 1]) * model.on[ladder, k] for k in range(1, len(by_level)))


def add_node_sleep(model: Model, problem: Problem) -> None:
    """awake[n] >= on[l, 1] for each ladder l at n, and awake[n] = 1 where a demand ends."""
    model.awake = pyo.Var(range(len(problem.nodes)), domain=pyo.Binary)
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


def add_conservation(model: Model, problem: Problem, flow: Sequence[Any], supply: dict[int, Any]) -> None:
    """At every node, flow out - flow in = supply."""
    for node, leaving in enumerate(problem.leaving):
        if leaving:
            model.rows.add(pyo.quicksum(flow[arc] - flow[arc ^ 1] for arc in leaving) == supply.get(node, 0))


def add_single_paths(model: Model, problem: Problem) -> None:
    """uses[d, a] is a unit flow from d's source to its target, and over each ladder l it is at most on[l, 1]."""
    model.uses = pyo.Var(range(len(problem.demands)), problem.arcs, domain=pyo.Binary)
    for d, demand in enumerate(problem.demands):
        uses = [model.uses[d, arc] for arc in problem.arcs]
        add_conservation(model, problem, uses, {demand.source: 1, demand.target: -1})
        for i, ladder in enumerate(problem.ladders):
            model.rows.add(pyo.quicksum(uses[arc] for arc in ladder.arcs) <= model.on[i, 1])
    model.carried = [
        pyo.quicksum(demand.mbps * model.uses[d, arc] for d, demand in enumerate(problem.demands) if demand.mbps)
        for arc in problem.arcs
    ]


def add_split_flows(model: Model, problem: Problem) -> None:
    """share[t, a] is the part of all the traffic for t that crosses a, and over each ladder is at most on[l, 1]."""
    senders = _senders(problem)
    model.share = pyo.Var(list(senders), problem.arcs, bounds=(0, 1))
    totals = {target: sum(sent.values()) for target, sent in senders.items()}
    for target, sent in senders.items():
        shares = [model.share[target, arc] for arc in problem.arcs]
        add_conservation(model, problem, shares, {s: mbps / totals[target] for s, mbps in sent.items()} | {target: -1})
        for i, ladder in enumerate(problem.ladders):
            model.rows.add(pyo.quicksum(shares[arc] for arc in ladder.arcs) <= model.on[i, 1])
    model.carried = [pyo.quicksum(mbps * model.share[t, arc] for t, mbps in totals.items()) for arc in problem.arcs]


def _senders(problem: Problem) -> dict[int, dict[int, float]]:
    senders: dict[int, dict[int, float]] = defaultdict(dict)
    for demand in problem.demands:
        if demand.mbps:
            senders[demand.target][demand.source] = demand.mbps
    return senders


def add_link_capacities(model: Model, problem: Problem) -> None:
    """The load of each pool <= the room at its ladder's level. Rows are scaled to the first rung."""
    for i, ladder in enumerate(problem.ladders):
        for pool in ladder.pools:
            load = pyo.quicksum(model.carried[arc] for arc in pool)
            model.rows.add((load - at_level(model, i, ladder.room)) / ladder.room[1] <= 0)


def add_node_capacities(model: Model, problem: Problem) -> None:
    """busy[n] = (what enters n + what it sends) / its capacity, and busy[n] <= 1."""
    limited = [i for i, node in enumerate(problem.nodes) if node.capacity_mbps]
    model.busy = pyo.Var(limited, bounds=(0, 1))
    for i in limited:
        sent = sum(demand.mbps for demand in problem.demands if demand.source == i)
        load = sent + pyo.quicksum(model.carried[arc] for arc in problem.entering[i])
        model.rows.add(model.busy[i] == load / problem.node_room[i])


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
    for domain, cap in problem.network.caps.items():
        if pyo.is_potentially_variable(watts[domain]):
            model.rows.add(watts[domain] <= cap)


def start_from(model: Model, solution: Solution) -> None:
    """Set the variables of the blocks above, single paths included, to a solution."""
    problem = solution.problem
    for (i, k), on in model.on.items():
        on.set_value(int(solution.levels[i] >= k))
    lit = {end for ladder, level in zip(problem.ladders, solution.levels, strict=True) if level for end in ladder.ends}
    for i, awake in model.awake.items():
        awake.set_value(int(i in lit or i in problem.terminals))
    for i, busy in model.busy.items():
        busy.set_value(min(1.0, solution.node_mbps[i] / problem.node_room[i]))
    for (d, arc), uses in model.uses.items():
        uses.set_value(int(arc in solution.splits[d][0][1]))


def read_single_paths(model: Model, problem: Problem) -> list[Arcs]:
    """A unit flow may hold loops beside its path. Leaving them out only lightens the loads."""
    paths = []
    for d, demand in enumerate(problem.demands):
        flow = {arc: 1.0 for arc in problem.arcs if model.uses[d, arc].value > 0.5}
        paths.append(next(iter(take_paths(problem, demand, flow, 1))))
    return paths


def read_split_flows(model: Model, problem: Problem) -> list[Split]:
    """A demand that is too small to show in the flows gets no paths."""
    flows = {
        target: {arc: sum(sent.values()) * model.share[target, arc].value for arc in problem.arcs}
        for target, sent in _senders(problem).items()
    }
    return [as_split(take_paths(problem, d, flows.get(d.target, {}), d.mbps)) for d in problem.demands]
