"""Proofs that need no solver: that a problem has no plan, or a first lower bound on its cost (the objective).

Methods call `prove_without_solver` before they start, and it writes to their `Incumbent`, the record of the best
solution and bound so far. It must stay fast, so this module does not import Pyomo.

A terminal is a node at which some demand starts or ends. A domain is a set of nodes whose watts are counted together.
An arc is one direction of a link. A ladder is the list of levels (cable counts or speeds) that a link can run at, where
level 0 is asleep. On a simplex network each direction has its own cables, and so its own ladder. A ladder's `min_level`
is the lowest level allowed, which is above 0 if it must stay awake.
"""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx

from lowtide_optimizer.bounds.backups import paths_per_demand
from lowtide_optimizer.milp.forest import links_needed
from lowtide_optimizer.problem import infeasibility, objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Ladder, Problem


def prove_without_solver(incumbent: Incumbent) -> None:
    """Give the incumbent an obvious reason why there is no plan, or else a first bound on the cost and the watts."""
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.find_simple_cause(problem))
    if incumbent.is_proved:
        return
    if problem.rules.objective == "links":
        incumbent.prove_bound(links_needed(problem))
        return

    domain_watts = _least_domain_watts(problem)
    watts = max(_forest_watts(problem), sum(domain_watts.values()))
    incumbent.prove_least_watts(watts)
    if problem.rules.fairness:
        domain_costs = objectives.domain_costs_from_watts(problem, domain_watts, domain_watts)
        incumbent.prove_bound(max(domain_costs.values(), default=0.0))
    elif problem.rules.objective == "elastic":
        incumbent.prove_bound(watts * problem.settings.power_weight)  # at best, there is no shortfall to add
    else:
        incumbent.prove_bound(watts)


def _forest_watts(problem: Problem) -> float:
    """A bound on the watts: the idle terminals, the links that must stay awake, and the lightest large enough forest.

    A forest is lighter if its links draw fewer watts, and large enough if it has as many links as the demands need.
    The bound is exact when every node is a terminal and the traffic fits on a tree, which is usual at night.
    """
    terminals = [problem.nodes[terminal] for terminal in problem.terminals]
    watts = sum(node.watts + node.profile_watts(0) for node in terminals)
    watts += sum(ladder.watts[ladder.min_level] for ladder in problem.ladders)

    graph = nx.MultiGraph()
    for ladder in problem.ladders:
        must_stay_awake = ladder.min_level > 0
        extra_watts = 0 if must_stay_awake else _least_awake_watts(ladder)  # if it must, its watts are counted above
        graph.add_edge(*ladder.ends, weight=extra_watts)
    # The lightest forest with k links is the k lightest links of a minimum spanning forest.
    spanning_watts = sorted(attributes["weight"] for *_, attributes in nx.minimum_spanning_edges(graph))
    return float(watts + sum(spanning_watts[: links_needed(problem)]))


def _least_domain_watts(problem: Problem) -> dict[str | None, float]:
    """A lower bound on each domain's watts: its terminals, and its half of the links that they must have.

    The watts that depend on a node's load are left out.
    """
    sources = {demand.source for demand in problem.demands}
    targets = {demand.target for demand in problem.demands}
    watts = dict.fromkeys((node.domain for node in problem.nodes), 0.0)
    for terminal in sorted(problem.terminals):
        node = problem.nodes[terminal]
        if problem.network.duplex == "simplex":
            if terminal in sources:
                watts[node.domain] += _least_attachment_watts(problem, problem.arcs_leaving[terminal])
            if terminal in targets:
                watts[node.domain] += _least_attachment_watts(problem, problem.arcs_entering[terminal])
        else:  # the same links serve both directions
            watts[node.domain] += _least_attachment_watts(problem, problem.arcs_leaving[terminal])
        watts[node.domain] += node.watts
    return watts


def _least_attachment_watts(problem: Problem, arcs: Sequence[int]) -> float:
    """The least watts that a node pays to stay attached to the network by one of these arcs, or two with backup paths.

    It pays half of a link's watts, and the node at the other end pays the rest.
    """
    ladder_indices = [problem.ladder_of[arc] for arc in arcs]
    lightest_first = sorted(_least_awake_watts(problem.ladders[index]) for index in ladder_indices)
    return sum(lightest_first[: paths_per_demand(problem)]) / 2


def _least_awake_watts(ladder: Ladder) -> float:
    return min(ladder.watts[1:])
