"""What can be proved of a problem without a solver."""

from __future__ import annotations

import networkx as nx

from lowtide_optimizer.problem import infeasibility, objectives
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem


def quick_proofs(incumbent: Incumbent) -> None:
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.first(problem))
    if incumbent.settled:
        return
    if problem.rules.objective == "links":
        incumbent.prove_bound(links_needed(problem))
        return
    by_domain = _least_domain_watts(problem)
    watts = max(_forest_watts(problem), sum(by_domain.values()))
    incumbent.prove_least_watts(watts)
    if problem.rules.fairness:
        incumbent.prove_bound(max(objectives.costs_of_domains(problem, by_domain, by_domain).values(), default=0.0))
    else:
        incumbent.prove_bound(watts * (problem.settings.power_weight if problem.rules.objective == "elastic" else 1))


def links_needed(problem: Problem) -> int:
    """Joining each group of nodes that talk to each other takes one link fewer than it has nodes."""
    return sum(len(group) - 1 for group in problem.groups)


def _forest_watts(problem: Problem) -> float:
    """The terminals, the links kept awake, and the lightest forest with enough links.

    It is exact when every node talks and the traffic fits a tree, which is the usual state of a network at night.
    """
    watts = sum(problem.nodes[i].watts + problem.nodes[i].profile_watts(0) for i in problem.terminals)
    watts += sum(ladder.watts[ladder.floor] for ladder in problem.ladders)
    graph = nx.MultiGraph()
    for ladder in problem.ladders:
        graph.add_edge(*ladder.ends, weight=0 if ladder.floor else min(ladder.watts[1:]))
    forest = sorted(data["weight"] for *_, data in nx.minimum_spanning_edges(graph))
    return float(watts + sum(forest[: links_needed(problem)]))


def _least_domain_watts(problem: Problem) -> dict[str | None, float]:
    """Profiles aside: the terminals, and half of the lightest links that give each a path and any backup."""
    watts = dict.fromkeys((node.domain for node in problem.nodes), 0.0)
    sources, targets = ({demand[end] for demand in problem.demands} for end in (0, 1))
    copies = 1 if problem.rules.backup == "none" else 2
    for n in sorted(problem.terminals):
        ways = [problem.leaving[n]] * (n in sources) + [problem.entering[n]] * (n in targets)
        for arcs in ways if problem.network.duplex == "simplex" else ways[:1]:
            lightest = sorted(min(problem.ladders[problem.ladder_of[arc]].watts[1:]) for arc in arcs)
            watts[problem.nodes[n].domain] += sum(lightest[:copies]) / 2
        watts[problem.nodes[n].domain] += problem.nodes[n].watts
    return watts
