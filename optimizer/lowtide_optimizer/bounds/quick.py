"""What can be proved about a problem at once, without a solver: that it has no plan, or a first bound on its cost.

Methods call `prove_without_solver` before they start. It must stay fast, so this module does not import Pyomo.

A terminal is a node at which some demand starts or ends. A ladder is the list of levels that a link, or one direction
of a simplex link, can run at. Its `floor` is the lowest level allowed, which is above 0 if it must stay awake.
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

    It is exact when every node is a terminal and the traffic fits on a tree, which is usual for a network at night.
    """
    terminals = [problem.nodes[terminal] for terminal in problem.terminals]
    watts = sum(node.watts + node.profile_watts(0) for node in terminals)
    watts += sum(ladder.watts[ladder.min_level] for ladder in problem.ladders)

    graph = nx.MultiGraph()
    for ladder in problem.ladders:
        extra_watts = 0 if ladder.min_level else _least_awake_watts(ladder)  # one that must stay awake is counted above
        graph.add_edge(*ladder.ends, weight=extra_watts)
    # The lightest forest with k links is the k lightest links of a minimum spanning forest.
    spanning_watts = sorted(attributes["weight"] for *_, attributes in nx.minimum_spanning_edges(graph))
    return float(watts + sum(spanning_watts[: links_needed(problem)]))


def _least_domain_watts(problem: Problem) -> dict[str | None, float]:
    """A bound on each domain's watts, profiles aside: its terminals, and its half of the links that they must have."""
    sources = {demand.source for demand in problem.demands}
    targets = {demand.target for demand in problem.demands}
    watts = dict.fromkeys((node.domain for node in problem.nodes), 0.0)
    for terminal in sorted(problem.terminals):
        node = problem.nodes[terminal]
        if problem.network.duplex == "simplex":
            if terminal in sources:
                watts[node.domain] += _least_access_watts(problem, problem.arcs_leaving[terminal])
            if terminal in targets:
                watts[node.domain] += _least_access_watts(problem, problem.arcs_entering[terminal])
        else:  # the same links serve both directions
            watts[node.domain] += _least_access_watts(problem, problem.arcs_leaving[terminal])
        watts[node.domain] += node.watts
    return watts


def _least_access_watts(problem: Problem, arcs: Sequence[int]) -> float:
    """One end's half of the watts of the lightest of these arcs, or of the lightest two if demands need backups."""
    lightest_first = sorted(_least_awake_watts(problem.ladders[problem.ladder_of[arc]]) for arc in arcs)
    return sum(lightest_first[: paths_per_demand(problem)]) / 2


def _least_awake_watts(ladder: Ladder) -> float:
    return min(ladder.watts[1:])
