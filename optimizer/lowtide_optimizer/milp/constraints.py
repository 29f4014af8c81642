"""The constraints that every program has, however it routes: levels, sleeping nodes, capacities and power caps.

Each function adds one family of constraints to a Pyomo model, and its docstring gives the inequality. `program.build`
calls them in order. The loads that they limit come from a routing, such as those in `routings.py`.

In the formulas, n is a node, k is a level, and a is an arc: one direction of a link. l is a ladder: the levels (cable
counts or speeds) that a link can run at, where level 0 is asleep. On a simplex network each direction has its own
cables, and so its own ladder. A terminal is a node at which some demand starts or ends.

`model` is the Pyomo object that holds the program, and a row is one of its constraints. `problem.rules` says what the
chosen optimisation model allows and minimises, and has nothing to do with flow entries. The `elastic` model may grant a
demand less than it asks for, at a penalty for the shortfall.
"""

from __future__ import annotations

from collections.abc import Mapping

import pyomo.environ as pyo

from lowtide_optimizer.milp.forest import links_needed
from lowtide_optimizer.milp.pyomo_model import Expression, Model, arc_awake, ladder_awake, value_at_level
from lowtide_optimizer.problem.problem import Ladder, Problem


def add_levels(model: Model, problem: Problem) -> None:
    """Add the binaries `level_at_least[l, k]`, which are 1 if ladder l is at level k or above.

        level_at_least[l, k] <= level_at_least[l, k - 1]

    The variables of a ladder that `is_fixed_at_top` are continuous instead, and held at 1.
    """
    ladder_levels: list[tuple[int, int]] = []
    for index, ladder in enumerate(problem.ladders):
        ladder_levels += [(index, level) for level in range(1, ladder.top_level + 1)]
    model.level_at_least = pyo.Var(ladder_levels, domain=pyo.Binary)

    for index, level in ladder_levels:
        variable = model.level_at_least[index, level]
        if is_fixed_at_top(problem, problem.ladders[index]):
            variable.domain = pyo.Reals
            variable.bounds = (1, 1)
        if level > 1:
            model.rows.add(variable <= model.level_at_least[index, level - 1])


def is_fixed_at_top(problem: Problem, ladder: Ladder) -> bool:
    """Whether a ladder's level needs no decision, because it must stay at the top or costs nothing there.

    Fixing these ladders removes binaries. If no link draws power and every node's power curve is convex, the
    `profile` model becomes a plain linear program.
    """
    must_stay_awake = ladder.min_level > 0 or problem.rules.all_awake
    return must_stay_awake or _costs_nothing_awake(problem, ladder)


def _costs_nothing_awake(problem: Problem, ladder: Ladder) -> bool:
    """Whether keeping a ladder awake adds nothing to the objective, either itself or by keeping a node awake."""
    ladder_draws_power = any(ladder.watts)
    if problem.rules.objective == "links" or ladder_draws_power:
        return False
    for end in ladder.ends:
        node = problem.nodes[end]
        draws_when_idle = node.watts != 0 or node.profile_watts(0) != 0
        if draws_when_idle and end not in problem.terminals:  # a terminal is awake in any case
            return False
    return True


def add_node_sleep(model: Model, problem: Problem) -> None:
    """Add `node_awake[n]`, which lets a node sleep only if it is not a terminal and all its links are asleep.

        node_awake[n] = 1                        for each terminal n
        node_awake[n] >= level_at_least[l, 1]    for each ladder l that ends at any other node n

    It need not be a binary: minimizing the watts pushes it down onto these bounds, which are whole numbers.
    """
    model.node_awake = pyo.Var(range(len(problem.nodes)), bounds=(0, 1))
    for terminal in problem.terminals:
        model.node_awake[terminal].setlb(1)
    for index, ladder in enumerate(problem.ladders):
        for end in set(ladder.ends) - problem.terminals:
            model.rows.add(model.node_awake[end] >= ladder_awake(model, index))


def add_terminal_links(model: Model, problem: Problem) -> None:
    """Require an awake arc out of each source, and one into each target.

        Σ level_at_least[ladder of a, 1] >= 1    over the arcs a that leave a source, or that enter a target

    Every plan meets this anyway. It is here to tighten the linear relaxation, in which links may be partly awake.
    """
    sources = {demand.source for demand in problem.demands}
    targets = {demand.target for demand in problem.demands}
    arc_sets = [problem.arcs_leaving[source] for source in sources]
    arc_sets += [problem.arcs_entering[target] for target in targets]
    for arcs in arc_sets:
        model.rows.add(pyo.quicksum(arc_awake(model, problem, arc) for arc in arcs) >= 1)


def add_link_count(model: Model, problem: Problem) -> None:
    """Require at least as many awake ladders as a forest that connects the demands has links.

        Σ level_at_least[l, 1] >= links_needed    over all ladders l

    Like `add_terminal_links`, this only tightens the linear relaxation.
    """
    if problem.demands:
        awake_count = pyo.quicksum(ladder_awake(model, index) for index in range(len(problem.ladders)))
        model.rows.add(awake_count >= links_needed(problem))


def add_link_capacities(model: Model, problem: Problem) -> None:
    """Keep each link's load within the capacity of its level, in normal operation and in every other scenario.

        Σ load[a] <= the capacity at ladder l's level    over the arcs a of each pool of l

    `model.scenario_mbps` holds further loads that must fit, such as those after each link failure.

    A pool is a set of arcs that share one capacity: both directions of a half-duplex link, and otherwise one arc.
    Each row is divided by the capacity at level 1, so that its coefficients do not grow with the speed of the link.
    """
    for arc_mbps in (model.arc_mbps, *model.scenario_mbps):
        for index, ladder in enumerate(problem.ladders):
            for pool in ladder.pools:
                load = pyo.quicksum(arc_mbps[arc] for arc in pool)
                capacity = value_at_level(model, index, ladder.capacity_mbps)
                model.rows.add((load - capacity) / ladder.capacity_mbps[1] <= 0)


def add_node_capacities(model: Model, problem: Problem) -> None:
    """Add `node_utilization[n]` for each node that has a capacity, and keep the node's load within that capacity.

    node_utilization[n] = (what n sends + Σ arc_mbps[a]) / n's capacity    over the arcs a that enter n
    node_utilization[n] <= 1
    """
    limited_nodes = [index for index, node in enumerate(problem.nodes) if node.capacity_mbps]
    model.node_utilization = pyo.Var(limited_nodes, bounds=(0, 1))
    # Only the `elastic` model sets `granted_mbps`. In the others, each demand is carried in full.
    rates = model.granted_mbps or [demand.mbps for demand in problem.demands]
    for node in limited_nodes:
        sent = sum(mbps for demand, mbps in zip(problem.demands, rates, strict=True) if demand.source == node)
        load = sent + pyo.quicksum(model.arc_mbps[arc] for arc in problem.arcs_entering[node])
        model.rows.add(model.node_utilization[node] == load / problem.node_capacity_mbps[node])


def add_domain_caps(model: Model, problem: Problem, domain_watts: Mapping[str | None, Expression]) -> None:
    """Keep the watts of each domain that has a power cap within that cap.

        domain_watts[domain] <= its cap

    A domain is a set of nodes whose watts are counted together, such as one operator's.
    """
    for domain, cap in problem.domain_caps.items():
        if pyo.is_potentially_variable(domain_watts[domain]):  # Pyomo refuses a row that has no variables
            model.rows.add(domain_watts[domain] <= cap)
